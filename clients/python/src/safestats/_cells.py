"""One value of a frame as the text that the service reads back as the same value."""

import math
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd

# From here on a float is no longer every whole number, and the service refuses it as a key.
_EXACT_WHOLE = 2**53

TIME_OF_DAY = (
    "has a time of day, which a dataset cannot hold; keep the date alone with .dt.date, or make "
    "a number of the time"
)
DURATION = "is a duration, which has no unit; make a number of it, such as days"


class Unwritable(Exception):
    """Says what is wrong with a value, without quoting it."""


def text(value: object) -> str:
    """The empty text is a missing value."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float):
        return _float(float(value))
    if isinstance(value, np.timedelta64 | timedelta):
        raise Unwritable(DURATION)
    if isinstance(value, np.integer | np.bool_):
        return str(int(value))
    if isinstance(value, np.floating):
        # Its own shortest form. As a double, the float32 0.1 is 0.10000000149011612.
        return _float(float(str(value)))
    if isinstance(value, Decimal):
        return "" if value.is_nan() else f"{value:f}"
    if isinstance(value, np.datetime64):
        return text(pd.Timestamp(value))
    if isinstance(value, date):
        return _date(value)
    if isinstance(value, UUID | pd.Interval | pd.Period):
        return str(value)
    raise Unwritable(f"is of the type {type(value).__name__}, and no number, date or text")


def _float(value: float) -> str:
    if value.is_integer() and abs(value) < _EXACT_WHOLE:
        return str(int(value))
    return "" if math.isnan(value) else repr(value)


def _date(value: date) -> str:
    """A time zone's midnight is that zone's date."""
    nanoseconds = value.nanosecond if isinstance(value, pd.Timestamp) else 0
    if isinstance(value, datetime) and (value.time() != time() or nanoseconds):
        raise Unwritable(TIME_OF_DAY)
    return f"{value.year:04}-{value.month:02}-{value.day:02}"
