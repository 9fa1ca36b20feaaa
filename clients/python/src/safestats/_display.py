"""Notices and progress, for a terminal, a notebook or a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from . import _text

_BAR_WIDTH = 24
# Work that is done sooner than this shows no bar.
_REDRAW_SECONDS = 0.25


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(getattr(ipython, "get_ipython", lambda: None)(), "kernel")


def _stream() -> TextIO:
    """A notebook shows stderr as it does a failure."""
    return sys.stdout if _in_notebook() else sys.stderr


class Display:
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._drawn = 0

    def say(self, text: str) -> None:
        if not self._quiet:
            self._erase()
            print(_text.lines(text), file=_stream(), flush=True)

    @contextmanager
    def progress(self) -> Iterator[Callable[[str, float | None], None]]:
        """Gives a function that shows what goes on, and the part done, in a passing line."""
        is_live = not self._quiet and (_in_notebook() or _stream().isatty())
        start = last = time.monotonic()

        def show(doing: str, done: float | None) -> None:
            nonlocal last
            if is_live and (now := time.monotonic()) - last >= _REDRAW_SECONDS:
                last = now
                self._draw(f"{doing}{'' if done is None else _bar(done)} ({now - start:.0f} s)")

        try:
            yield show
        finally:
            self._erase()

    def _draw(self, text: str) -> None:
        print(f"\r{text:{self._drawn}}", end="", file=_stream(), flush=True)
        self._drawn = len(text)

    def _erase(self) -> None:
        if self._drawn:
            print(f"\r{'':{self._drawn}}\r", end="", file=_stream(), flush=True)
            self._drawn = 0


def _bar(done: float) -> str:
    done = min(done, 1)
    return f" [{'#' * int(done * _BAR_WIDTH):.<{_BAR_WIDTH}}] {done:4.0%}"
