"""The columns of a pandas or a Polars frame, behind one interface."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from . import _cells
from ._errors import FrameError

if TYPE_CHECKING:
    import polars as pl
    from numpy.typing import NDArray


class FrameColumn(Protocol):
    name: str
    is_float32: bool

    def values(self, start: int, stop: int) -> Iterable[object]:
        """The values in these rows, with all their digits and no more."""

    def levels(self) -> Iterable[object] | None:
        """The categories that its type lists, if it lists any."""


def columns(frame: object) -> list[FrameColumn]:
    if isinstance(frame, pd.DataFrame):
        return _pandas_columns(frame)
    # Whoever has a Polars frame has imported Polars.
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(frame, polars.DataFrame):
        return [_PolarsColumn(series) for series in frame.get_columns()]
    raise TypeError(f"upload a pandas or Polars DataFrame, or a path, not a {type(frame).__name__}")


def _pandas_columns(frame: pd.DataFrame) -> list[FrameColumn]:
    if frame.columns.nlevels > 1:
        raise FrameError("the frame's columns have several levels; give each one name")
    index = [
        (name, frame.index.get_level_values(level).to_series())
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    return [_PandasColumn(str(name), series) for name, series in [*index, *frame.items()]]


class _PandasColumn:
    def __init__(self, name: str, series: pd.Series[Any]) -> None:
        self.name = name
        self._series = series
        # Nullable, Arrow and sparse types each wrap one of NumPy's.
        dtype = series.dtype
        stored = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        self._narrow = next((kind for kind in (np.float32, np.float16) if stored == kind), None)
        self.is_float32 = self._narrow is np.float32
        self._levels = None
        if isinstance(dtype, pd.CategoricalDtype):
            levels = dtype.categories.to_series()
            self._levels = list(_PandasColumn(name, levels).values(0, len(levels)))

    def values(self, start: int, stop: int) -> Iterable[object]:
        part = self._series.iloc[start:stop]
        if self._narrow is not None:
            return list(part.to_numpy(dtype=self._narrow, na_value=np.nan))
        if (levels := self._levels) is not None:
            return [None if code < 0 else levels[code] for code in part.cat.codes.tolist()]
        if part.dtype.kind == "M" and not isinstance(part.dtype, pd.ArrowDtype | pd.SparseDtype):
            return _dates(part.dt.tz_localize(None).to_numpy())
        return part.tolist()

    def levels(self) -> list[object] | None:
        return self._levels


def _dates(stamps: NDArray[np.datetime64]) -> list[str]:
    """This is many times faster than making a `Timestamp` of each."""
    days, is_missing = stamps.astype("datetime64[D]"), np.isnat(stamps)
    if not (is_missing | (days == stamps)).all():
        raise _cells.Unwritable(_cells.TIME_OF_DAY)
    return list(np.where(is_missing, "", np.datetime_as_string(days)).tolist())


class _PolarsColumn:
    def __init__(self, series: pl.Series) -> None:
        import polars as pl

        self.name = series.name
        self._series = series
        self.is_float32 = series.dtype == pl.Float32

    def values(self, start: int, stop: int) -> Iterable[object]:
        import polars as pl

        part = self._series.slice(start, stop - start)
        if part.dtype.is_float() and part.dtype != pl.Float64:
            return list(part.to_numpy())
        # Python's datetime would drop the nanoseconds unseen.
        if part.dtype == pl.Datetime and (part.dt.nanosecond() != 0).any():
            raise _cells.Unwritable(_cells.TIME_OF_DAY)
        return part.to_list()

    def levels(self) -> list[object] | None:
        import polars as pl

        dtype = self._series.dtype
        return dtype.categories.to_list() if isinstance(dtype, pl.Enum) else None
