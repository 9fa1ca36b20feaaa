"""What an upload sends: a file's own bytes, or a frame as CSV that is made a piece at a time."""

import csv
import io
import os
import string
from collections.abc import Iterable, Iterator, Sized
from pathlib import Path
from typing import Any, cast

from . import _cells, _frames, _reading
from ._errors import FrameError
from ._reading import Reading
from ._schema import Column, Schema
from ._text import plain

_PIECE_BYTES = 1 << 20
_PIECE_CELLS = 10_000
_LEAST_PIECE_ROWS = 200
_FLOAT32_EXACT_WHOLE = 2**24

# The reader skips or refuses rows that look blank, or like comments, totals, ruled lines or another
# header. A row that begins with a number is none of those, so a frame gets this first column.
_GUARD = "safestats_row"
_SKIPPED = "skipped columns that the schema lacks: "

# What means "missing" in a file. A frame has missing values of its own, so there these are text.
_MARKERS = [
    *("NA", "N/A", "#N/A", "#NA", "<NA>", "n.a.", "NaN", "NaT", "#NULL!", "?", ".", "._", r"\N"),
    *("null", "(null)", "[null]", "<null>", "<nil>"),
    *("None", "nil", "missing", "nothing", "undefined"),
    *(f".{letter}" for letter in string.ascii_lowercase),
]


class Source:
    """A file. `options` are the reading options, as the query has them."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.options = _reading.query(reading)
        path.stat()
        if not path.is_file():
            raise ValueError(f"{path} is not a regular file, which could be read more than once")
        self._path = path

    def pieces(self) -> Iterator[tuple[bytes, float]]:
        """Each piece comes with the part of the whole that precedes it."""
        with self._path.open("rb") as file:
            size, sent = os.fstat(file.fileno()).st_size, 0
            while piece := file.read(_PIECE_BYTES):
                yield piece, sent / max(size, 1)
                sent += len(piece)

    def proposal_options(self) -> dict[str, Any]:
        return self.options

    def refined(self, proposed: Schema) -> Schema:
        """The proposal, with what only the source knows."""
        return proposed

    def check(self, schema: Schema) -> None:
        """Refuses what the service would misread under this schema."""

    def omitted(self, schema: Schema) -> list[str]:
        """The names for the option `omit`, which the service refuses unless the schema has them."""
        return list(self.options["omit"])

    def notices(self, notices: Iterable[str]) -> tuple[str, ...]:
        """The service's notices, for the user."""
        return tuple(notices)


class FrameSource(Source):
    def __init__(self, frame: object, reading: Reading) -> None:
        columns = _frames.columns(frame)
        self.options = _reading.query(reading)
        for name in self.options.keys() & _reading.FOR_FILES:
            if self.options[name]:
                raise ValueError(f"{name}= is for files, and not for a frame")
        self._rows = len(cast(Sized, frame))
        self._renames = {plain(old): new for old, new in (reading.get("rename") or {}).items()}
        self._recoded = set(map(plain, reading.get("recode") or ()))
        self._missing = set(map(plain, self.options["missing"]))
        omitted = set(map(plain, self.options["omit"]))
        self._columns = [column for column in columns if self._read_as(column) not in omitted]
        self._unsent = omitted & set(map(self._read_as, columns))
        self.options |= {"encoding": "utf-8", "delimiter": ",", "decimal_mark": "point"}
        self.options["not_missing"] += [m for m in _MARKERS if plain(m) not in self._missing]

    def pieces(self) -> Iterator[tuple[bytes, float]]:
        yield _csv([[_GUARD, *(column.name for column in self._columns)]]), 0
        step = max(_LEAST_PIECE_ROWS, _PIECE_CELLS // max(1, len(self._columns)))
        for start in range(0, self._rows, step):
            stop = min(start + step, self._rows)
            texts = [_texts(column, start, stop) for column in self._columns]
            yield _csv(zip(["1"] * (stop - start), *texts, strict=True)), start / self._rows

    def proposal_options(self) -> dict[str, Any]:
        # The omitted columns are not sent at all.
        return self.options | {"omit": [_GUARD]}

    def refined(self, proposed: Schema) -> Schema:
        """A categorical column keeps its levels and their order, which sets a model's reference."""
        return Schema(map(self._with_levels, proposed.columns))

    def check(self, schema: Schema) -> None:
        for column in (self._find(key) for key in schema.columns if key.type == "key"):
            if column is None or not column.is_float32:
                continue
            keys = filter(None, _texts(column, 0, self._rows))
            if any(abs(float(key)) >= _FLOAT32_EXACT_WHOLE for key in keys):
                raise FrameError(
                    f"the key column {column.name!r} is of 32-bit floats, which have lost digits "
                    f"from {_FLOAT32_EXACT_WHOLE:,} up; read it as text or integers"
                )

    def omitted(self, schema: Schema) -> list[str]:
        unwanted = self._unsent - {plain(column.name) for column in schema.columns}
        return [name for name in self.options["omit"] if plain(name) not in unwanted]

    def notices(self, notices: Iterable[str]) -> tuple[str, ...]:
        guard = f'{_SKIPPED}"{_GUARD}"'
        return tuple(text.replace(f"{guard}, ", _SKIPPED) for text in notices if text != guard)

    def _read_as(self, column: _frames.FrameColumn) -> str:
        return plain(self._renames.get(plain(column.name), column.name))

    def _find(self, wanted: Column) -> _frames.FrameColumn | None:
        return next((c for c in self._columns if self._read_as(c) == plain(wanted.name)), None)

    def _with_levels(self, proposed: Column) -> Column:
        column = self._find(proposed)
        if (
            column is None
            or proposed.type in ("key", "date")
            or plain(proposed.name) in self._recoded
        ):
            return proposed
        values: dict[str, str] = {}
        for level in map(_cells.text, column.levels() or ()):
            if plain(level) not in {"", *self._missing}:
                first = values.setdefault(plain(level), level.strip())
                if first != level.strip():
                    raise FrameError(
                        f"the levels {first!r} and {level!r} of the column {column.name!r} would "
                        "be one category, since case and spacing do not count; rename one"
                    )
        if not values:
            return proposed
        return Column(proposed.name, "category", values=tuple(values.values()))


def source(data: object, reading: Reading) -> Source:
    if isinstance(data, str | os.PathLike):
        return Source(Path(data).expanduser(), reading)
    return FrameSource(data, reading)


def _texts(column: _frames.FrameColumn, start: int, stop: int) -> list[str]:
    try:
        return list(map(_cells.text, column.values(start, stop)))
    except _cells.Unwritable as error:
        raise FrameError(f"a value in the column {column.name!r} {error}") from None


def _csv(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    try:
        return text.getvalue().encode()
    except UnicodeEncodeError:
        raise FrameError("the frame holds text that is not valid Unicode") from None
