"""A job's results as frames."""

import math
import re
from collections.abc import Iterator, Sequence

import pandas as pd

from ._messages import Json

_SUPPRESSED = "#SUPPRESSED"
_INTERCEPT = "intercept"
_MODEL = re.compile(r"[\s=(]*(?:_xlfn\.)?(LINEST|LOGEST|LOGISTIC|COX)\s*\(", re.IGNORECASE)

# Each frame's columns after `formula` and the groups, with their types.
_VALUES = {"label": "str", "value": "float64", "text": "str", "error": "str"}
_FIGURES = ("se", "lower", "upper", "p")
_TERMS = {"term": "str", **dict.fromkeys(["estimate", *_FIGURES], "float64"), "error": "str"}

Row = tuple[object, ...]


def model_function(formula: str) -> str | None:
    match = _MODEL.match(formula)
    return match[1].upper() if match else None


def values(results: Sequence[Json], by: Sequence[str]) -> pd.DataFrame:
    rows = [(*_place(result, by), *row) for result in results for row in _value_rows(result)]
    return _frame(rows, by, _VALUES)


def terms(results: Sequence[Json], by: Sequence[str]) -> pd.DataFrame:
    models = (result for result in results if model_function(result["formula"]))
    rows = [(*_place(result, by), *row) for result in models for row in _term_rows(result)]
    return _frame(rows, by, _TERMS)


def _place(result: Json, by: Sequence[str]) -> Row:
    return result["formula"], *(result["group"][term] for term in by)


def _frame(rows: list[Row], by: Sequence[str], rest: dict[str, str]) -> pd.DataFrame:
    types = {"formula": "str"}
    for term in by:
        while term in types or term in rest:
            term = f"[{term}]"
        types[term] = "str"
    return pd.DataFrame(
        {
            name: pd.Series([row[at] for row in rows], dtype=dtype)
            for at, (name, dtype) in enumerate((types | rest).items())
        }
    )


def _value_rows(result: Json) -> Iterator[Row]:
    series = result.get("series", {})
    labels, numbers = series.get("labels", []), series.get("values", [])
    if numbers:
        for label, number in zip(labels or [""] * len(numbers), map(float, numbers), strict=True):
            yield label, number, None, _SUPPRESSED if math.isnan(number) else None
    elif labels:
        yield from (("", math.nan, label, None) for label in labels)
    else:
        yield "", float(result.get("number", math.nan)), result.get("text"), result.get("error")
    for name, number in sorted(result.get("details", {}).items()):
        yield name, float(number), None, None


def _term_rows(result: Json) -> Iterator[Row]:
    if "series" not in result:
        yield "", math.nan, *[math.nan] * len(_FIGURES), result.get("error")
        return
    details, function = result.get("details", {}), model_function(result["formula"])
    labels, estimates = list(result["series"]["labels"]), list(result["series"]["values"])
    intercept = []
    if function != "COX":
        estimate, _ = float(estimates.pop()), labels.pop()
        # With `const` false the series still ends in an intercept, which has no standard error.
        errors = sum(name.startswith("se(") for name in details)
        if errors != len(labels):
            intercept = [(_INTERCEPT, estimate)]
    names = _distinct(labels[::-1], {name for name, _ in intercept})
    for name, estimate in [*zip(names, estimates[::-1], strict=True), *intercept]:
        figures = (float(details.get(f"{figure}({name})", math.nan)) for figure in _FIGURES)
        yield name, float(estimate), *figures, None


def _distinct(labels: list[str], taken: set[str]) -> Iterator[str]:
    """The names that the details use, where a second `x` is `x (2)`."""
    for label in labels:
        name, number = label, 1
        while name in taken or (number > 1 and name in labels):
            number += 1
            name = f"{label} ({number})"
        taken.add(name)
        yield name
