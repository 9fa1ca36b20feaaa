#!/usr/bin/env python3
"""Measures the error of noisy SafeStats results beside OpenDP's, at the same epsilon.

    python3 -m venv /tmp/opendp && /tmp/opendp/bin/pip install opendp
    /tmp/opendp/bin/python scripts/compare_opendp.py target/release/safestats

The rows are synthetic, and each organisation uploads half. For both systems, neighbours replace one
row. OpenDP gets a vector of the table's public length with a symmetric distance of 2, in which a
row outside the sample is a 0, and the least noise that its own privacy map accepts. Its resize is
left out, because that doubles a sum's sensitivity.

A job divides its epsilon equally among its releases. So one that asks the same of 20 copies of a
column, for 20 times the epsilon, gives 20 independent trials.

Errors are root mean squares, with their standard errors. Coverage is how often our 95% interval
held the exact answer.
"""

import argparse
import csv
import math
import random
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import opendp.prelude as dp

import pair

ROWS = 1001
COPIES = 20
# Replacing a row is removing one and adding another.
ONE_REPLACED = 2
MOST_AGE, MOST_COST = 120, 100_000
# OpenDP's time grows with its candidates. These are closer than the 32 values in one of our leaves.
COST_CANDIDATES = range(0, MOST_COST + 1, 25)
QUARTILES = (0.25, 0.5, 0.75)
# Counts and means are quick, and get this many times the trials.
QUICK = 4

# One trial's estimates.
Draw = Callable[[], Sequence[float]]


@dataclass(frozen=True)
class Column:
    """Whole numbers from 0 to `most`."""

    most: int
    cells: Sequence[int | None]

    @property
    def values(self) -> list[int]:
        return [cell for cell in self.cells if cell is not None]


@dataclass(frozen=True)
class Case:
    name: str
    # With {0} for the number of a column's copy. Together they make one release.
    formulas: list[str]
    exact: Sequence[float]
    rivals: dict[str, Draw]
    repeats: int = 1


def make_table() -> dict[str, Column]:
    coins = random.Random(1)
    costs = [min(round(coins.lognormvariate(9.9, 0.6)), MOST_COST) for _ in range(ROWS)]
    return {
        "age": Column(MOST_AGE, [coins.randrange(18, 100) for _ in costs]),
        "smoker": Column(1, [coins.randrange(2) for _ in costs]),
        "cost": Column(MOST_COST, costs),
        "refund": Column(MOST_COST, [cost if coins.random() < 0.7 else None for cost in costs]),
    }


def space(bounds: tuple[int, int] | None = None) -> Any:
    domain = dp.vector_domain(dp.atom_domain(bounds=bounds, T=int), size=ROWS)
    return domain, dp.symmetric_distance()


def calibrated(make: Callable[[float], Any], epsilon: float) -> Any:
    """The measurement whose scale spends exactly epsilon, by OpenDP's own account."""
    measurement = make(make(1.0).map(ONE_REPLACED) / epsilon)
    if not math.isclose(spent := measurement.map(ONE_REPLACED), epsilon):
        raise SystemExit(f"OpenDP would spend {spent} in place of {epsilon}")
    return measurement


def laplace(transformation: Any, epsilon: float) -> Any:
    return calibrated(lambda scale: transformation >> dp.m.then_laplace(scale), epsilon)


def their_sum(cells: list[int], least: int, most: int, epsilon: float, over: int = 1) -> Draw:
    measurement = laplace(space((least, most)) >> dp.t.then_sum(), epsilon)
    return lambda: [measurement(cells) / over]


def their_histogram(column: Column, epsilon: float) -> Draw:
    counts = dp.t.then_count_by_categories(list(range(column.most + 1)), null_category=False)
    measurement, values = laplace(space() >> counts, epsilon), column.values
    return lambda: measurement(values)


def their_mean(column: Column, epsilon: float, centre: int, for_sum: float) -> Draw:
    """A sum about `centre` over a count. The sum gets the part `for_sum` of epsilon."""
    centred = [0 if cell is None else cell - centre for cell in column.cells]
    total = their_sum(centred, -centre, column.most - centre, epsilon * for_sum)
    present = [int(cell is not None) for cell in column.cells]
    count = their_sum(present, 0, 1, epsilon * (1 - for_sum))
    return lambda: [min(max(centre + total()[0] / max(count()[0], 1), 0), column.most)]


def their_quantiles(
    column: Column, candidates: range, shares: Sequence[float], epsilon: float
) -> Draw:
    def quantile(share: float) -> Any:
        def make(scale: float) -> Any:
            measure = dp.max_divergence()
            return dp.m.make_private_quantile(*space(), measure, list(candidates), share, scale)

        return calibrated(make, epsilon / len(shares))

    measurements, values = [quantile(share) for share in shares], column.values
    return lambda: [measurement(values) for measurement in measurements]


def private_mean(name: str, formula: str, column: Column, epsilon: float) -> Case:
    mean, middle = statistics.fmean(column.values), column.most // 2
    # The division with the least variance. It takes the answer, so no analyst could choose it.
    best = min(1 / (1 + (abs(mean - middle) / column.most) ** (2 / 3)), 0.95)
    rivals = {
        "sum over count": their_mean(column, epsilon, 0, 0.5),
        "the same, centred": their_mean(column, epsilon, middle, 0.5),
        "centred, and divided knowing the answer": their_mean(column, epsilon, middle, best),
    }
    return Case(name, [formula], [mean], rivals, QUICK)


def cases(table: dict[str, Column], epsilon: float) -> Iterator[Case]:
    age, cost = table["age"], table["cost"]
    ages = age.values
    old = [int(years >= 65) for years in ages]
    yield Case(
        "Count under a condition",
        ["COUNT(FILTER(age{0}, age{0} >= 65))"],
        [sum(old)],
        {"sum of 0 and 1": their_sum(old, 0, 1, epsilon)},
        QUICK,
    )
    yield Case(
        "Histogram, each cell",
        ["FREQUENCY(age{0})"],
        [ages.count(years) for years in range(age.most + 1)],
        {"count by categories": their_histogram(age, epsilon)},
    )
    smokes = table["smoker"].cells
    smokers = Column(age.most, [a if s else None for a, s in zip(ages, smokes, strict=True)])
    formula = "AVERAGE(FILTER(age{0}, smoker{0} = 1))"
    yield private_mean("Mean under a condition", formula, smokers, epsilon)
    yield private_mean("Mean with missing cells", "AVERAGE(refund{0})", table["refund"], epsilon)
    yield Case(
        "Mean of a public size",
        ["AVERAGE(age{0})"],
        [statistics.fmean(ages)],
        {"sum over the size": their_sum(ages, 0, age.most, epsilon, over=ROWS)},
        QUICK,
    )
    for width, name, column, candidates in [
        ("narrow", "age", age, range(age.most + 1)),
        ("wide", "cost", cost, COST_CANDIDATES),
    ]:
        exact = statistics.quantiles(column.values, method="inclusive")
        yield Case(
            f"Median, {width}",
            [f"MEDIAN({name}{{0}})"],
            exact[1:2],
            {"private quantile": their_quantiles(column, candidates, [0.5], epsilon)},
        )
        yield Case(
            f"Three quartiles, {width}",
            [f"QUARTILE.INC({name}{{0}}, {quartile})" for quartile in (1, 2, 3)],
            exact,
            {"three private quantiles": their_quantiles(column, candidates, QUARTILES, epsilon)},
        )


def upload(binary: Path, table: dict[str, Column], asker: pair.Api, sides: list[pair.Side]) -> None:
    copies = {f"{name}{copy}": column for name, column in table.items() for copy in range(COPIES)}
    columns = [
        {"name": name, "type": "number", "min": "0", "max": str(column.most)}
        | {"required": None not in column.cells}
        for name, column in copies.items()
    ]
    asker.call("POST", "/v1/datasets", {"name": "patients", "schema": {"columns": columns}})
    rows = list(zip(*(column.cells for column in copies.values()), strict=True))
    for half, side in enumerate(sides):
        file = side.folder / "rows.csv"
        with file.open("w", newline="") as text:
            csv.writer(text).writerows([list(copies), *rows[half::2]])
        command = [str(binary), "--profile", str(side.profile), "upload", "patients", str(file)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=pair.environment())


def intervals(result: pair.Json) -> list[tuple[float, float, float]]:
    """Each estimate of a result, between its limits."""
    details = result["details"]
    if "series" not in result:
        return [(details["lower"], result["number"], details["upper"])]
    margin = details["margin"]
    return [(value - margin, value, value + margin) for value in result["series"]["values"]]


def our_trials(
    api: pair.Api, case: Case, epsilon: float
) -> Iterator[list[tuple[float, float, float]]]:
    """One job's trials, one for each copy."""
    formulas = [formula.format(copy) for copy in range(COPIES) for formula in case.formulas]
    request = {"dataset": "patients", "formulas": formulas, "epsilon": round(epsilon * COPIES, 6)}
    job = api.call("POST", "/v1/jobs", request)
    while job["state"] in ("JOB_STATE_QUEUED", "JOB_STATE_RUNNING"):
        job = api.call("GET", f"/v1/jobs/{job['id']}?wait_seconds=20")
    if job["state"] != "JOB_STATE_SUCCEEDED":
        raise SystemExit(f"{case.name}: {job['state']}: {job.get('reason')}")
    found = [interval for result in job["results"] for interval in intervals(result)]
    each = len(case.exact)
    return (found[first : first + each] for first in range(0, len(found), each))


def error(trials: Sequence[Sequence[float]], exact: Sequence[float]) -> str:
    """The root mean square. Its standard error takes each trial as one observation."""
    squares = [math.dist(trial, exact) ** 2 / len(exact) for trial in trials]
    root = math.sqrt(statistics.fmean(squares))
    spread = statistics.stdev(squares) / math.sqrt(len(squares)) / (2 * root) if root else 0
    return f"{root:.4g} ± {spread:.2g}"


def compare(api: pair.Api, case: Case, epsilon: float, jobs: int) -> None:
    trials = [trial for _ in range(jobs * case.repeats) for trial in our_trials(api, case, epsilon)]
    coverage = statistics.fmean(
        lower <= exact <= upper
        for trial in trials
        for (lower, _, upper), exact in zip(trial, case.exact, strict=True)
    )
    ours = error([[value for _, value, _ in trial] for trial in trials], case.exact)
    print(f"{case.name}, {len(trials)} trials: {ours}, coverage {coverage:.1%}", flush=True)
    for method, draw in case.rivals.items():
        print(f"  OpenDP, {method}: {error([draw() for _ in trials], case.exact)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("binary", type=Path)
    parser.add_argument("--epsilon", type=float, default=1.0)
    parser.add_argument(
        "--trials", type=int, default=400, help=f"counts and means get {QUICK} times as many"
    )
    args = parser.parse_args()
    if args.trials < 1 or not args.epsilon > 0:
        parser.error("--trials and --epsilon must be positive")
    dp.enable_features("contrib")
    table = make_table()
    with tempfile.TemporaryDirectory() as folder, pair.running(args.binary, Path(folder)) as sides:
        asker, other = (pair.Api(side.port("listen"), side.token) for side in sides)
        upload(args.binary, table, asker, sides)
        other.call("PUT", "/v1/datasets/patients/policy", {"epsilon_budget": 1e9})
        print(f"{ROWS} rows, epsilon {args.epsilon:g}; OpenDP {version('opendp')}")
        for case in cases(table, args.epsilon):
            compare(asker, case, args.epsilon, math.ceil(args.trials / COPIES))


if __name__ == "__main__":
    main()
