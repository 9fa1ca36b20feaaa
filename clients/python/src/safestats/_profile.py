"""Where the service is, how to recognise it, and the token."""

import os
import re
import ssl
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from ._errors import ProfileError

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Profile:
    url: SplitResult
    token: str = field(repr=False)
    tls: ssl.SSLContext | None


def find(path: FilePath | None, url: str | None, token: str | None, ca: FilePath | None) -> Profile:
    """The settings come from one place, so that a token never goes to another service's URL."""
    if (url, token, ca) != (None, None, None):
        if path is not None or url is None or token is None:
            raise ProfileError("give either a profile, or both url= and token=")
        return _checked(url, token, ca)
    if path is None:
        path = os.environ.get("SAFESTATS_PROFILE")
    if not path:
        raise ProfileError("name a profile, set SAFESTATS_PROFILE, or give url= and token=")
    return _read(Path(path).expanduser())


def _read(path: Path) -> Profile:
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ProfileError(f"cannot read the profile {path}: {error.strerror}") from None
    except ValueError:
        # The parser's error can quote the file, and so the token.
        raise ProfileError(f"the profile {path} is not valid TOML") from None
    if not (
        {"url", "token"} <= settings.keys() <= {"url", "token", "ca"}
        and all(isinstance(value, str) for value in settings.values())
    ):
        raise ProfileError(f"the profile {path} must hold the strings url, token and optionally ca")
    ca = path.parent / settings["ca"] if "ca" in settings else None
    return _checked(settings["url"], settings["token"], ca)


def _checked(url: str, token: str, ca: FilePath | None) -> Profile:
    if not re.fullmatch(r"[!-~]+", token.strip()):
        raise ProfileError("the token is empty, or holds a character that no token has")
    try:
        parts = urlsplit(url.strip().rstrip("/"))
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    # The URL is not quoted, since it may be a misplaced token or hold a password.
    if not is_usable or re.search(r"[\x00-\x20@?#]", url.strip()):
        raise ProfileError("the url must be such as https://stats.example.org:7400")
    return Profile(parts, token.strip(), _tls(ca) if parts.scheme == "https" else None)


def _tls(ca: FilePath | None) -> ssl.SSLContext:
    # `create_default_context` became stricter about a chain's extensions in Python 3.13. This one
    # verifies the chain and the host's name alike in every version.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.hostname_checks_common_name = False
    # As on the command line, `ca` need not be a root.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if ca is None:
        context.load_default_certs()
        return context
    try:
        context.load_verify_locations(cafile=ca)
    except OSError as error:
        raise ProfileError(f"cannot read a certificate from the ca {ca}: {error}") from None
    return context
