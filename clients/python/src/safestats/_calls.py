"""What the groups of the client's methods share."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from ._display import Display
from ._errors import Unavailable
from ._transport import Transport


class Calls:
    def __init__(self, transport: Transport, display: Display) -> None:
        self._transport = transport
        self._display = display


def new_request_id() -> str:
    return uuid.uuid4().hex


@contextmanager
def resumable(advice: str) -> Iterator[None]:
    """Adds the advice to an interruption or an outage, after which the outcome is unknown."""
    try:
        yield
    except (KeyboardInterrupt, Unavailable) as error:
        error.args = (f"{error}\n{advice}".lstrip(),)
        raise
