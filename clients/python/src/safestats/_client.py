"""The client, and how to get one."""

from . import _messages, _profile
from ._datasets import DatasetCalls
from ._display import Display
from ._messages import Service
from ._profile import FilePath
from ._statistics import StatisticsCalls
from ._transport import Transport, route


class Client(DatasetCalls, StatisticsCalls):
    """One organisation's service. `connect` makes it, and there is nothing to close."""

    def service(self) -> Service:
        """Says who the token is, and whether the peer answers."""
        return _messages.service(self._transport.call("GET", route("service")))

    def __repr__(self) -> str:
        return f"<safestats.Client {self._transport.url}>"


def connect(
    profile: FilePath | None = None,
    *,
    url: str | None = None,
    token: str | None = None,
    ca: FilePath | None = None,
    quiet: bool = False,
    retry_seconds: float = 60,
) -> Client:
    """Connects to your own organisation's service, and checks the token.

    Give a profile's path, or `url` and `token` with an optional `ca`, or nothing to use the profile
    that `SAFESTATS_PROFILE` names. `quiet` turns off notices and progress. A later call that meets
    an outage is repeated for up to `retry_seconds`.
    """
    display = Display(quiet)
    transport = Transport(_profile.find(profile, url, token, ca), display, retry_seconds)
    transport.attempt("GET", route("service"))
    return Client(transport, display)
