"""What goes in as a frame is what the two services then hold."""

import tracemalloc
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import safestats
from safestats import Column

FLOATS = [1e-07, 0.1, 1.234, 4.35]
BIG = 2**62 + 1
DAYS = ["1969-12-31", "2024-03-04"]


def stored(client, name, column="x"):
    table = client.stat(name, f"SORT([{column}])")
    return list(table.text.dropna() if table.text.notna().any() else table.value)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(
            {
                "double": [*FLOATS, np.nan],
                "single": np.array([*FLOATS, np.nan], "float32"),
                "nullable": pd.array([*FLOATS, None], "Float32"),
                "sparse": pd.arrays.SparseArray(np.array([*FLOATS, np.nan], "float32")),
                "levels": pd.Categorical(np.array([*FLOATS, np.nan], "float32")),
                "decimal": [*(Decimal(str(x)) for x in FLOATS), Decimal("NaN")],
                "mixed": [np.float32(1e-07), np.float64(0.1), "1.234", Decimal("4.350"), pd.NA],
            }
        ),
        pl.DataFrame(
            {
                "double": [*FLOATS, float("nan")],
                "single": pl.Series([*FLOATS, None], dtype=pl.Float32),
                "decimal": [*(Decimal(f"{x:.7f}") for x in FLOATS), None],
            }
        ),
    ],
    ids=["pandas", "polars"],
)
def test_fractions_keep_their_digits_and_gain_none(north, name, frame):
    north.create_dataset(
        name, [Column(c, "number", min=0, max=5, decimals=7) for c in frame.columns]
    )
    assert north.upload(name, frame).notices == ()
    table = north.stat(name, [f"SORT({column})" for column in frame.columns])
    assert list(table.value) == FLOATS * len(frame.columns)


@pytest.mark.parametrize(
    ("frame", "base"),
    [
        (pd.DataFrame({"x": pd.array([BIG + 1, None, BIG + 2], "Int64"), "y": 0.5}), BIG),
        (pd.DataFrame({"x": [10**30 + 1, None, 10**30 + 2]}, dtype=object), 10**30),
        (pd.DataFrame({"x": [Decimal(10**30 + 1), None, Decimal(10**30 + 2)]}), 10**30),
        (pl.DataFrame({"x": [BIG + 1, None, BIG + 2]}), BIG),
    ],
)
def test_big_integers_keep_their_last_digit(north, name, frame, base):
    north.create_dataset(name, [Column("x", "number", min=base, max=base + 3)])
    north.upload(name, frame)
    assert list(north.stat(name, "FREQUENCY(x)").value) == [0, 1, 1, 0]


def test_a_double_keeps_all_seventeen_digits(north, name):
    north.create_dataset(name, [Column("x", "number", min=0, max=1, decimals=17)])
    north.upload(name, pd.DataFrame({"x": [0.1 + 0.2, 1 / 3]}))
    assert stored(north, name) == [0.1 + 0.2, 1 / 3]


@pytest.mark.parametrize("library", [pd, pl])
def test_dates_are_kept_as_their_zone_has_them(north, name, library):
    dates = [*map(date.fromisoformat, DAYS), None]
    if library is pd:
        stamps = pd.Series(pd.to_datetime(dates))
        columns = {"zoned": stamps.dt.tz_localize("Asia/Tokyo"), "text": [*DAYS, None]}
    else:
        stamps = pl.Series(dates).cast(pl.Datetime("ns"))
        columns = {"zoned": stamps.dt.replace_time_zone("Asia/Tokyo")}
    frame = library.DataFrame({"dates": dates, "stamps": stamps, **columns})

    north.upload(name, frame, create=True)

    table = north.stat(name, [f"SORT({column})" for column in frame.columns])
    assert list(table.text) == DAYS * len(frame.columns)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"x": [datetime(2024, 3, 4, 9, 30)]}), "'x' has a time of day"),
        (pd.DataFrame({"x": [pd.Timestamp(1)]}), "time of day"),
        (pd.DataFrame({"x": [pd.Timestamp(1)]}, dtype=object), "time of day"),
        (pl.DataFrame({"x": pl.Series([1]).cast(pl.Datetime("ns"))}), "time of day"),
        (pl.DataFrame({"x": [datetime(2024, 3, 4, 9, 30)]}), "time of day"),
        (pd.DataFrame({"x": [timedelta(1)]}), "duration"),
        (pl.DataFrame({"x": [time(9)]}), "type time"),
        (pd.DataFrame({"x": [b"1"]}), "type bytes"),
        (pl.DataFrame({"x": [[1]]}), "type list"),
        (pd.DataFrame({"x": ["\ud800"]}, dtype=object), "Unicode"),
        (pd.DataFrame({("x", "y"): [1]}), "several levels"),
    ],
)
def test_what_cannot_be_kept_is_refused(north, name, frame, message):
    with pytest.raises(safestats.FrameError, match=message):
        north.upload(name, frame, create=True)
    with pytest.raises(safestats.NotFound):
        north.dataset(name)


def test_keys_match_as_they_are_written(north, south, name):
    keys = ["007", "7", "NA", "None", "null", ".a", 'a,"b"\r\nc', "é", "9007199254740993", None]
    left = pd.DataFrame({"id": keys, "x": [2**n for n in range(len(keys))]})
    north.upload(f"{name}-left", left.set_index("id"), create=True, keys="id")
    south.create_dataset(
        f"{name}-right", [Column("no", "key"), Column("y", "number", min=1, max=3)]
    )
    for right in (
        pd.DataFrame({"no": [7.0, np.nan], "y": 1}),
        pl.DataFrame({"no": keys[2:], "y": 2}),
        pd.DataFrame({"no": pd.array([2**53 + 1, 2**53, None], "Int64"), "y": 3}),
    ):
        south.upload(f"{name}-right", right)

    north.join(name, f"{name}-left", f"{name}-right", on={"id": "no"})

    assert list(north.stat(name, "SUM(x)", by="y").value) == [2, left.x[2:-1].sum(), 256]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        (np.array([2.0**53 + 2]), safestats.InvalidRequest),
        (np.array([2**24 + 1], "float32"), safestats.FrameError),
    ],
)
def test_float_keys_that_have_lost_digits_are_refused(north, name, keys, error):
    north.create_dataset(name, [Column("id", "key")])
    with pytest.raises(error):
        north.upload(name, pd.DataFrame({"id": keys}))


@pytest.mark.parametrize(
    "texts",
    [
        [None, None, "a", None],
        ["NA", "N/A", "?", "None", "NaN", "NaT", r"\N", "NA"],
        ["a", "a", "Total"],
        ["-----", "# a comment on this", "SQL> x", "(3 rows)", "x", "sep=;"],
    ],
)
def test_no_row_is_taken_for_something_else(north, name, texts):
    frame = pd.DataFrame({"x": texts})
    north.create_dataset(name, [Column("x", "key")])
    upload = north.upload(name, frame)
    assert upload.rows == len(texts)
    assert f"{frame.x.isna().sum()} empty" in upload.notices[0]


def test_markers_are_text_unless_they_are_named(north, name):
    frame = pd.DataFrame({"region": ["NA", "EU", "?", None] * 5, "n": [1, -99, 3, None] * 5})
    north.upload(name, frame, create=True, missing=["?", -99])
    table = north.stat(name, ["FREQUENCY(region)", "SUM(n)"])
    assert dict(zip(table.label, table.value, strict=True)) == {"EU": 5, "NA": 5, "": 20}
    assert north.dataset(name).rows == 20


def test_a_proposal_keeps_levels_and_reads_truth_as_numbers(north):
    levels = ["low", "high", "unused"]
    grades = ["high", "low"] * 5
    for frame in (
        pd.DataFrame({"Grade": pd.Categorical(grades, levels), "ill": [True, False] * 5}),
        pl.DataFrame({"Grade": pl.Series(grades, dtype=pl.Enum(levels)), "ill": [True, False] * 5}),
    ):
        assert north.propose_schema(frame, rename={"Grade": "grade"}).schema.columns == (
            Column("grade", "category", values=levels),
            Column("ill", "number", min=0, max=1),
        )


def test_levels_that_differ_only_in_case_are_refused(north):
    frame = pd.DataFrame({"gene": pd.Categorical(["AA", "Aa"] * 3)})
    with pytest.raises(safestats.FrameError, match="'AA' and 'Aa'"):
        north.propose_schema(frame)


def test_a_frame_is_read_through_a_mapping(north, name):
    north.create_dataset(
        name,
        [
            Column("a:b=c", "category", values=["x=1", "y"]),
            Column("lead", "number", min=0, max=9, decimals=2),
            Column("when", "date", min=date(2020, 1, 1), max=date(2030, 1, 1)),
        ],
    )
    frame = pd.DataFrame(
        {"old": [1, 2], "lead": ["<0.5", "2"], "when": datetime(2024, 1, 1, 9), "extra": 0}
    )
    upload = north.upload(
        name,
        frame.assign(stay=timedelta(1)),
        rename={"old": "a:b=c"},
        recode={"a:b=c": {1: "x=1", 2: None}, "lead": {"<0.5": 0.25}},
        omit=["when", "stay"],
    )
    assert 'skipped columns that the schema lacks: "extra"' in upload.notices
    assert (stored(north, name, "a:b=c"), stored(north, name, "lead")) == (["x=1"], [0.25, 2])
    with pytest.raises(safestats.InvalidRequest, match="laed"):
        north.upload(name, frame, omit=["when", "laed"])
    with pytest.raises(ValueError, match="for files"):
        north.upload(name, frame, decimal_mark="comma")
    with pytest.raises(TypeError, match="renames"):
        north.upload(name, frame, renames={})
    with pytest.raises(TypeError, match="Series"):
        north.upload(name, frame.lead)


def test_a_large_frame_is_streamed(north, name):
    frame = pd.DataFrame({"x": np.arange(20_000) % 1000} | dict.fromkeys("abcdefghi", "w" * 40))
    north.create_dataset(name, [Column("x", "number", min=0, max=999)])
    tracemalloc.start()
    try:
        north.upload(name, frame)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 9 * 40 * len(frame) / 2
    assert list(north.stat(name, ["COUNT(x)", "SUM(x)"]).value) == [len(frame), frame.x.sum()]


@pytest.mark.parametrize(
    ("last", "error"), [(b"", safestats.FrameError), (10, safestats.InvalidRequest)]
)
def test_a_failure_in_the_last_row_stores_nothing(north, south, name, last, error):
    north.create_dataset(name, [Column("x", "number", min=0, max=9)])
    north.upload(name, pd.DataFrame({"x": [7]}))
    with pytest.raises(error):
        north.upload(
            name, pd.DataFrame({"x": [1] * 20_000 + [last], "pad": "p" * 100}), replace=True
        )
    assert stored(north, name) == [7]
    assert south.dataset(name).rows == 1


def test_a_refusal_arrives_while_the_frame_is_being_sent(north, name):
    north.create_dataset(name, [Column("x", "number", min=0, max=9)])
    with pytest.raises(safestats.InvalidRequest, match='no column "x"'):
        north.upload(name, pd.DataFrame({"y": ["y" * 200] * 300_000}))
