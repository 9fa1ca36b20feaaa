"""The options that say how a file or a frame is read, and their form in a query."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

from . import _cells, _text


class Reading(TypedDict, total=False):
    """As the options of `safestats upload`. The last five are for files alone."""

    rename: Mapping[str, str]
    recode: Mapping[str, Mapping[Any, object]]
    missing: object
    not_missing: _text.Texts
    omit: _text.Texts
    date_order: Literal["dmy", "mdy", "ymd"]
    skip_rows: int | str | Iterable[int | str]
    encoding: str
    delimiter: str
    decimal_mark: Literal["point", "comma"]
    sheet: str | int


FOR_FILES = ("skip_rows", "encoding", "delimiter", "decimal_mark", "sheet")
_LISTS = ("missing", "not_missing", "omit", "skip_rows")


def query(reading: Reading) -> dict[str, Any]:
    for name in reading.keys() - Reading.__annotations__.keys():
        raise TypeError(f"there is no option {name!r}")
    given: dict[str, Any] = {name: value for name, value in reading.items() if value is not None}
    try:
        return given | {
            **{name: _items(given.get(name, ())) for name in _LISTS},
            "rename": [_pair(old, new) for old, new in given.get("rename", {}).items()],
            "recode": [
                f"{_escaped(column)}:{_pair(old, new)}"
                for column, changes in given.get("recode", {}).items()
                for old, new in changes.items()
            ],
        }
    except _cells.Unwritable as error:
        raise ValueError(f"a value in the reading options {error}") from None


def _items(given: object) -> list[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [_cells.text(given)]
    # A set's order differs between runs, and a repeated request must be the same.
    texts = [_cells.text(item) for item in given]
    return sorted(texts) if isinstance(given, set | frozenset) else texts


def _pair(old: object, new: object) -> str:
    return f"{_escaped(old)}={_escaped(new)}"


def _escaped(value: object) -> str:
    text = _cells.text(value).replace("=", r"\=").replace(":", r"\:")
    # The service trims the space, which keeps a last backslash from escaping the separator.
    return f"{text} " if text.endswith("\\") else text
