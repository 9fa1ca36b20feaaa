import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import safestats
from safestats import Column, Policy

COLUMNS = [
    Column("age", "number", min=0, max=120),
    Column("cost", "number", min=0, max=2000, decimals=2),
    Column("sex", "category", values=["female", "male"]),
    Column("ward", "category", values=["renal", "surgery", "rare"]),
    Column("seen", "date", min="2024-01-01", max="2024-12-31"),
    Column("value", "number", min=0, max=1),
    Column("label", "category", values=["x", "y"]),
]


@pytest.fixture(scope="module")
def rows(north, south):
    random, n = np.random.default_rng(1), 120
    age = random.integers(10, 90, n)
    rows = pd.DataFrame(
        {
            "age": age,
            "cost": (5 * age + random.uniform(0, 900, n)).round(2),
            "sex": random.choice(["female", "male"], n),
            "ward": [*random.choice(["renal", "surgery"], n - 2), "rare", "rare"],
            "seen": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 366, n), "D"),
            "value": random.random(n) < age / 100,
            "label": random.choice(["x", "y"], n),
        }
    )
    north.create_dataset("wards", COLUMNS)
    north.upload("wards", rows[:50])
    south.upload("wards", rows[50:])
    south.set_policy("wards", Policy(min_rows=5, allow="*"))
    return rows


def test_the_frame_has_a_row_for_each_formula_and_group(north, rows):
    table = north.stat("wards", ["MEDIAN(age)", "AVERAGE(cost)"], where="age >= 18", by=["sex"])

    assert list(table.columns) == ["formula", "sex", "label", "value", "text", "error"]
    assert list(table.formula) == ["MEDIAN(age)"] * 2 + ["AVERAGE(cost)"] * 2
    assert list(table.sex) == ["female", "male"] * 2
    adults = rows[rows.age >= 18].groupby("sex")
    assert list(table.value) == approx([*adults.age.median(), *adults.cost.mean()], rel=1e-12)
    assert (table.label == "").all()
    assert table[["text", "error"]].isna().all(axis=None)


def test_values_stay_floats_among_texts_errors_and_suppressed_cells(north, rows):
    formulas = ["FREQUENCY(ward)", "MIN(seen)", 'SUM(FILTER(cost, ward = "rare"))', "COUNT(age)"]
    table = north.stat("wards", formulas)

    counts = rows.ward.value_counts()
    assert table.value.dtype == "float64"
    expected = [counts["renal"], counts["surgery"], math.nan, math.nan, math.nan, 120]
    assert list(table.value) == approx(expected, nan_ok=True)
    assert list(table.label) == ["renal", "surgery", "rare", "", "", ""]
    assert table.error.dropna().to_dict() == {2: "#SUPPRESSED", 4: "#SUPPRESSED"}
    assert table.text.dropna().to_dict() == {3: f"{rows.seen.min():%Y-%m-%d}"}
    assert north.stat("wards", "MODE(sex)").value.dtype == "float64"


def test_a_term_never_takes_the_place_of_a_column(north, rows):
    table = north.stat("wards", "SUM(age)", by=["value", "label", " BIN(age, {200}) "])

    assert list(table.columns[1:5]) == ["[value]", "[label]", " BIN(age, {200}) ", "label"]
    assert list(table["[value]"].unique()) == ["0", "1"]
    assert list(table.value.dropna()) == list(rows.groupby(["value", "label"]).age.sum())


@pytest.mark.parametrize("let", [{"rate": "cost * 2"}, "rate = cost * 2", ["rate = cost * 2"]])
def test_definitions_name_expressions(north, rows, let):
    table = north.stat("wards", "SUM(rate)", let=let, protocol="shares")
    assert table.value.item() == approx(2 * rows.cost.sum())


def test_details_have_rows(north, rows):
    formula = 'T.TEST(FILTER(age, sex = "female"), FILTER(age, sex = "male"), 2, 3)'
    value = north.stat("wards", formula).set_index("label").value

    ages = rows.groupby("sex").age
    assert list(value.index) == ["", "df", "t"]
    assert value["t"] == approx(-ages.mean().diff().iloc[1] / math.hypot(*ages.sem()))


def test_a_model_is_a_table_of_terms(north, rows):
    model = north.model("wards", "LINEST(cost, HSTACK(age, sex), TRUE, TRUE)")

    x = np.column_stack([rows.age, rows.sex == "male", np.ones(len(rows))])
    estimates, (residual,), *_ = np.linalg.lstsq(x, rows.cost, rcond=None)
    se = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * residual / 117)
    figures = ["estimate", "se", "lower", "upper", "p"]
    assert list(model.columns) == ["formula", "term", *figures, "error"]
    assert list(model.term) == ["age", "sex=male", "intercept"]
    assert list(model.estimate) == approx(estimates)
    assert list(model.se) == approx(se)
    assert list(model.upper) == approx(estimates + 1.980448 * se)
    assert list(model.lower) == approx(estimates - 1.980448 * se)
    assert list(model.p < 0.05) == list(model.lower * model.upper > 0)


def test_odd_models_keep_their_shape(north, rows):
    repeated = north.model("wards", "=linest(cost, HSTACK(age, age), FALSE, TRUE)")
    assert list(repeated.term) == ["age", "age (2)"]
    assert repeated.estimate[0] == approx((rows.age @ rows.cost) / (rows.age @ rows.age))
    assert list(repeated.se > 0) == [True, False]

    grouped = north.model("wards", "LINEST(cost, age)", by="ward").set_index(["ward", "term"])
    renal = rows[rows.ward == "renal"]
    assert list(grouped.estimate["renal"]) == approx(np.polyfit(renal.age, renal.cost, 1))
    assert grouped.error.dropna().to_dict() == {("rare", ""): "#SUPPRESSED"}
    assert grouped.p.isna().all()
    with pytest.raises(ValueError, match="use stat"):
        north.model("wards", "SUM(age)")


def test_describe_summarises_every_column(north, rows):
    table = north.describe("wards", by="sex", where="age > 20")
    value = table.set_index(["formula", "label", "sex"]).value.sort_index()

    older = rows[rows.age > 20].groupby("sex")
    assert list(value["STDEV.S([cost])", ""]) == approx(list(older.cost.std()))
    assert list(value["QUARTILE.INC([age], 3)", ""]) == list(older.age.quantile(0.75))
    assert north.jobs(dataset="wards", limit=1)[0].title.startswith("describe")
    whole = north.describe("wards").set_index("formula")
    assert whole.value["AVERAGE([age])"] == approx(rows.age.mean())


def test_noise_is_explained_and_charged(north, south, name):
    north.create_dataset(name, COLUMNS[:1])
    south.upload(name, pd.DataFrame({"age": range(100)}))
    south.set_policy(name, Policy(epsilon_budget=1.5))

    plan = north.explain(name, "COUNT(age)", epsilon=np.float32(1))
    assert (plan.rows, plan.groups, plan.epsilon_left) == (100, 1, 1.5)
    assert plan.opens and plan.estimated_bytes > 0
    assert south.budget(name).spent == 0

    value = north.stat(name, "COUNT(age)", epsilon=1).set_index("label").value
    assert value[""] == approx(100, abs=40)
    assert value["upper"] - value[""] == plan.margins["COUNT(age)"]
    ledger = south.budget(name)
    assert (ledger.budget, ledger.spent, ledger.left, ledger.exact_jobs) == (1.5, 1, 0.5, 0)
    with pytest.raises(safestats.JobRejected):
        north.stat(name, "COUNT(age)", epsilon=1)
    with pytest.raises(safestats.InvalidRequest):
        north.stat(name, "COUNT(age)", epsilon=0)
    with pytest.raises(TypeError, match="epsilom"):
        north.stat(name, "COUNT(age)", epsilom=1)


def test_the_peer_has_only_the_results_that_are_shared(north, south, rows):
    shared = north.wait(north.submit("wards", "SUM(age)", share=True))
    assert south.wait(shared.id[:8]).table().value.item() == rows.age.sum()

    kept = north.wait(north.submit("wards", "SUM(age)"))
    with pytest.raises(safestats.JobError, match="no results here"):
        south.wait(kept).table()
    assert north.jobs("succeeded", since=timedelta(minutes=5), limit=1)[0].id == kept.id
    assert north.jobs(since=timedelta(minutes=-5)) == []


def test_a_mistake_is_a_typed_exception(north, rows):
    with pytest.raises(safestats.InvalidRequest, match="age") as raised:
        north.stat("wards", "MEDIAN(agee)")
    assert raised.value.status == "INVALID_ARGUMENT"
    with pytest.raises(safestats.NotFound):
        north.stat("absent", "MEDIAN(age)")
    with pytest.raises((safestats.NotFound, safestats.InvalidRequest)):
        north.dataset("wards/policy")
