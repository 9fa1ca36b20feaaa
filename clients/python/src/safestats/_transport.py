"""REST calls, and their repetition.

`http.client` follows no redirect and reads no proxy setting, so the token and the rows go to the
profile's URL alone. Each call has its own connection, so a client can be shared by threads.
"""

import http.client
import json
import os
import random
import re
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any
from urllib.parse import quote, urlencode

from . import _text
from ._display import Display
from ._errors import BY_STATUS, ProfileError, ServiceError, Unavailable
from ._profile import Profile

Json = dict[str, Any]
Query = Mapping[str, object]

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
# An upload may wait for its turn, and ends only once the peer has its shares.
_UPLOAD_SECONDS = 900
_LONGEST_PAUSE = 5
_GATEWAY_FAULTS = (502, 503, 504)


def route(*parts: str) -> str:
    return "/v1/" + "/".join(quote(part, safe="") for part in parts)


class Transport:
    def __init__(self, profile: Profile, display: Display, retry_seconds: float) -> None:
        self._profile = profile
        self._display = display
        self._retry_seconds = retry_seconds
        self.url = profile.url.geturl()

    def call(
        self,
        method: str,
        path: str,
        body: Json | Callable[[], Iterable[bytes]] | None = None,
        query: Query | None = None,
        on_repeat: Callable[[ServiceError], Json] | None = None,
    ) -> Json:
        """Makes a call that is safe to repeat, until the service answers or the time is up.

        A `body` that is a function gives a file from its start. `on_repeat` judges the refusal of
        a later attempt, which may be due to an earlier one's success.
        """
        deadline, pause = None, 0.1
        while True:
            try:
                return self.attempt(method, path, body, query)
            except Unavailable as error:
                if deadline is None:
                    deadline = time.monotonic() + self._retry_seconds
                    if self._retry_seconds > 0:
                        self._display.say(f"Trying again: {error}")
                left = deadline - time.monotonic()
                if left <= 0:
                    raise
            except ServiceError as error:
                if deadline is None or on_repeat is None:
                    raise
                return on_repeat(error)
            time.sleep(min(pause * random.uniform(0.5, 1), left))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def pages(self, path: str, key: str, query: Query) -> Iterator[Json]:
        token = None
        while True:
            page = self.call("GET", path, query={**query, "page_token": token})
            yield from page.get(key, ())
            if not (token := page.get("nextPageToken")):
                return

    def attempt(
        self,
        method: str,
        path: str,
        body: Json | Callable[[], Iterable[bytes]] | None = None,
        query: Query | None = None,
    ) -> Json:
        headers = {"authorization": f"Bearer {self._profile.token}"}
        if re.fullmatch(r"[!-~]+", trace := os.environ.get("TRACEPARENT", "")):
            headers["traceparent"] = trace
        target = quote(self._profile.url.path, safe="/%") + path + _encoded(query or {})
        with closing(self._connection()) as connection:
            with self._network():
                connection.connect()
                connection.sock.settimeout(_UPLOAD_SECONDS if callable(body) else _ANSWER_SECONDS)
            if callable(body):
                headers["content-type"] = "application/octet-stream"
                headers["transfer-encoding"] = "chunked"
                with self._network():
                    connection.request(method, target, headers=headers)
                self._stream(connection, body())
            else:
                headers["content-type"] = "application/json"
                content = None if body is None else json.dumps(body).encode()
                with self._network():
                    connection.request(method, target, content, headers)
            with self._network(), connection.getresponse() as response:
                status, answer = response.status, response.read()
        return self._decoded(status, answer)

    def _connection(self) -> http.client.HTTPConnection:
        host, tls = self._profile.url.netloc, self._profile.tls
        if tls is None:
            return http.client.HTTPConnection(host, timeout=_CONNECT_SECONDS)
        return http.client.HTTPSConnection(host, timeout=_CONNECT_SECONDS, context=tls)

    def _stream(self, connection: http.client.HTTPConnection, pieces: Iterable[bytes]) -> None:
        """The service stores a file only at its last, empty chunk. If `pieces` raises, that is
        never sent."""
        for piece in filter(None, pieces):
            if not self._send(connection, piece):
                return
        self._send(connection, b"")

    def _send(self, connection: http.client.HTTPConnection, piece: bytes) -> bool:
        # A service that refuses a file stops reading it, and its answer then says why.
        with self._network(), suppress(ConnectionError, ssl.SSLError):
            connection.send(b"%x\r\n%b\r\n" % (len(piece), piece))
            return True
        return False

    @contextmanager
    def _network(self) -> Iterator[None]:
        try:
            yield
        except ssl.SSLCertVerificationError as error:
            raise ProfileError(
                f"the certificate of {self.url} is not trusted: {error.verify_message}; "
                "check the url and the ca"
            ) from None
        except (OSError, http.client.HTTPException) as error:
            message = f"cannot reach the service at {self.url}: {self._shown(str(error))}"
            raise Unavailable(message, "UNAVAILABLE") from None

    def _decoded(self, status: int, content: bytes) -> Json:
        try:
            answer = json.loads(content)
        except ValueError:
            answer = None
        match status, answer:
            case 200, dict():
                return dict(answer)
            case _, {"error": {"status": str(code), "message": str(message)}}:
                raise BY_STATUS.get(code, ServiceError)(self._shown(message), code)
        message = f"{self.url} answered with HTTP {status}, and not as a SafeStats service does"
        if status in _GATEWAY_FAULTS:
            raise Unavailable(message, "UNAVAILABLE")
        if 300 <= status < 400:
            message += "; redirects are not followed, so give the service's own url"
        raise ServiceError(message)

    def _shown(self, message: str) -> str:
        """A proxy may echo the request's headers."""
        return _text.lines(message.replace(f"Bearer {self._profile.token}", "Bearer ..."))


def _encoded(query: Query) -> str:
    given = {
        name: "true" if value is True else value
        for name, value in query.items()
        if value is not None and value is not False
    }
    text = urlencode(given, doseq=True, quote_via=quote)
    return f"?{text}" if text else ""
