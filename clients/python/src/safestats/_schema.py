"""A dataset's columns, in the API's JSON and in the command line's TOML."""

import json
import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

from . import _cells, _text
from ._profile import FilePath

Bound = int | float | Decimal | date | str


@dataclass(frozen=True)
class Column:
    """One column, with the settings of a schema file. `min` and `max` are kept as exact text."""

    name: str
    type: Literal["number", "category", "date", "key"]
    _: KW_ONLY
    min: Bound | None = None
    max: Bound | None = None
    decimals: int = 0
    round: bool = False
    required: bool = False
    values: Sequence[str] = ()
    match: Literal["text", "integer", "alphanumeric"] = "text"

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "min", _bound(self.min))
            object.__setattr__(self, "max", _bound(self.max))
            object.__setattr__(self, "values", tuple(map(_cells.text, _text.listed(self.values))))
        except _cells.Unwritable as error:
            raise ValueError(f"a setting of the column {self.name!r} {error}") from None


@dataclass(frozen=True)
class Schema:
    """A dataset's columns. Both organisations see all of it. `str` gives its TOML."""

    columns: tuple[Column, ...]

    def __init__(self, columns: Iterable[Column]) -> None:
        object.__setattr__(self, "columns", tuple(columns))

    @classmethod
    def read(cls, path: FilePath) -> Self:
        """Reads a schema file, as `--schema` does."""
        text = Path(path).expanduser().read_text(encoding="utf-8-sig")
        try:
            file = tomllib.loads(text, parse_float=Decimal)
            if file.keys() != {"column"}:
                raise ValueError("it must hold [[column]] tables and nothing else")
            return cls(Column(**column) for column in file["column"])
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path} is not a schema: {error}") from None

    def write(self, path: FilePath) -> None:
        """Writes a schema file, which the command line reads too."""
        Path(path).expanduser().write_text(f"{self}\n", encoding="utf-8")

    def __str__(self) -> str:
        return "\n\n".join(
            "\n".join(["[[column]]", *(f"{key} = {_toml(value)}" for key, value in table.items())])
            for table in to_json(self)["columns"]
        )


SchemaLike = Schema | Iterable[Column] | FilePath


def given(schema: SchemaLike) -> Schema:
    if isinstance(schema, Schema):
        return schema
    if isinstance(schema, str) or not isinstance(schema, Iterable):
        return Schema.read(schema)
    return Schema(schema)


def summary(column: Column) -> str:
    bounds = f" from {column.min} to {column.max}" if column.min else ""
    values = f" of {', '.join(column.values)}" if column.values else ""
    return f"{column.name}: {column.type}{bounds}{values}"


def to_json(schema: Schema) -> dict[str, Any]:
    def settings(column: Column) -> dict[str, Any]:
        pairs = ((field, getattr(column, field.name)) for field in fields(column))
        return {field.name: value for field, value in pairs if value != field.default}

    return {"columns": [settings(column) for column in schema.columns]}


def from_json(schema: dict[str, Any]) -> Schema:
    known = {field.name for field in fields(Column)}
    return Schema(
        Column(**{key: value for key, value in column.items() if key in known})
        for column in schema.get("columns", ())
    )


def _bound(value: Bound | None) -> str | None:
    """Equal numbers get the same text, so that columns can be compared."""
    text = _cells.text(value).strip()
    if re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d\d?)?", text):
        text = f"{Decimal(text):f}"
        return text.rstrip("0").removesuffix(".") if "." in text else text
    return text or None


def _toml(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return _text.UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
