"""Small helpers for text that users pass in, and for text that is shown to them."""

import re
from collections.abc import Iterable

Texts = str | Iterable[str]

UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def listed(texts: Texts | None) -> list[str]:
    """A lone string is one item, and not its characters."""
    if texts is None:
        return []
    return [texts] if isinstance(texts, str) else list(texts)


def line(text: str) -> str:
    """The text as one line that a terminal cannot obey. The peer or a file may have written it."""
    return UNPRINTABLE.sub(lambda match: f"\\u{{{ord(match[0]):x}}}", text)


def lines(text: str) -> str:
    return "\n".join(map(line, text.split("\n")))


def plain(text: str) -> str:
    """A name or a value as the service compares it, whatever its letter case and spaces."""
    return " ".join(text.lower().split())
