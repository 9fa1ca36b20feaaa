"""A study of two hospitals' SYNTHETIC patients: a first table, a Cox model and survival curves.

Each step is run by one hospital, with its own profile and its own file. docs/study.md has them in
order. It needs the package in clients/python, and matplotlib.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import safestats
from safestats import Column

DATASET = "synthetic-study"
FOLLOW_UP_DAYS = 1095

# What the hospitals agree on beforehand. It comes from the study's plan, and from neither file.
SCHEMA = [
    Column("arm", "category", values=["control", "treated"], required=True),
    Column("age", "number", min=18, max=100, required=True),
    Column("stage", "category", values=["early", "late"], required=True),
    Column("bmi", "number", min=12, max=60, decimals=1),
    Column("days", "number", min=0, max=FOLLOW_UP_DAYS, required=True),
    Column("died", "number", min=0, max=1, required=True),
]
MODEL = "COX(days, died, HSTACK(arm, age, stage), TRUE)"
TEST = "LOGRANK(days, died, arm)"
CURVE = f"SURVIVAL(days, died, {{{', '.join(map(str, range(90, FOLLOW_UP_DAYS, 90)))}}}, TRUE)"


def invent(file: Path, seed: int, rows: int = 120) -> None:
    """Writes a hospital's file. Treatment halves the hazard, and a late stage doubles it."""
    random = np.random.default_rng(seed)
    treated, late = random.random(rows) < 0.5, random.random(rows) < 0.4
    age = random.normal(62, 11, rows).clip(18, 100).round()
    hazard = 0.5**treated * 2.0**late * np.exp(0.03 * (age - 62)) / 1200
    death = random.exponential(1 / hazard)
    last_seen = random.uniform(400, 2000, rows).clip(max=FOLLOW_UP_DAYS)
    bmi = random.normal(27, 4, rows).clip(12, 60).round(1)
    patients = {
        "patient": [f"SYNTHETIC-{seed}-{row:03}" for row in range(rows)],
        "arm": np.where(treated, "treated", "control"),
        "age": age.astype(int),
        "stage": np.where(late, "late", "early"),
        "bmi": np.where(random.random(rows) < 0.15, np.nan, bmi),
        "days": np.ceil(np.minimum(death, last_seen)).astype(int),
        "died": (death <= last_seen).astype(int),
    }
    pd.DataFrame(patients).to_csv(file, index=False)


def create(profile: Path) -> None:
    """Creates the empty dataset at both hospitals."""
    safestats.connect(profile).create_dataset(DATASET, SCHEMA)


def upload(profile: Path, file: Path) -> None:
    """Sets this hospital's rules, and then adds its rows."""
    client = safestats.connect(profile)
    if client.dataset(DATASET).schema != safestats.Schema(SCHEMA):
        raise SystemExit("the dataset does not have the schema that was agreed")
    client.set_policy(DATASET, safestats.Policy(min_rows=5, allow=[], deny=["SORT"]))
    done = client.upload(DATASET, pd.read_csv(file), replace=True)
    print(f"Uploaded {done.rows} rows.")


def analyse(profile: Path, folder: Path) -> None:
    """Asks three questions, which the other hospital must approve, and writes the results."""
    client = safestats.connect(profile)
    model_job = client.submit(DATASET, [MODEL, TEST])
    curve_job = client.submit(DATASET, CURVE, by="arm")
    table = first_table(client.describe(DATASET, by="arm"))

    fitted = client.wait(model_job)
    model = fitted.model().set_index("term")
    ratios = model[["estimate", "lower", "upper"]].apply(np.exp).join(model["p"])
    ratios = ratios.rename(columns={"estimate": "hazard ratio"})
    log_rank = fitted.table().set_index(["formula", "label"])["value"][TEST, ""]
    curves = client.wait(curve_job).table()

    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "first-table.csv")
    ratios.to_csv(folder / "model.csv")
    curves.to_csv(folder / "survival.csv", index=False)
    plot(curves, log_rank).savefig(folder / "survival.png", dpi=150)
    rounded = ratios.rename_axis(None).to_string(float_format="{:#.3g}".format)
    print("Synthetic data", table.to_string(), rounded, sep="\n\n")


def review(profile: Path) -> None:
    """Shows a steward each job that waits, and asks for a decision."""
    client = safestats.connect(profile)
    for job in client.approvals():
        if input(f"{job}\nApprove? [y/N] ").strip().lower() == "y":
            client.approve(job)
        else:
            client.reject(job, "not in the study's plan")


def first_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The baseline characteristics, with a column for each arm. A suppressed figure is `nan`."""
    columns = {}
    for arm, rows in summary.groupby("arm", sort=False):
        value = rows.set_index(["formula", "label"])["value"].to_dict()
        n = value["COUNT([arm])", ""]
        cells = {"n": f"{n:.0f}"}
        for name in ("age", "bmi"):
            mean, sd = value[f"AVERAGE([{name}])", ""], value[f"STDEV.S([{name}])", ""]
            cells[f"{name}, mean (SD)"] = f"{mean:.1f} ({sd:.1f})"
        cells["bmi missing"] = f"{value['COUNTBLANK([bmi])', '']:.0f}"
        for stage in ("early", "late"):
            count = value["FREQUENCY([stage])", stage]
            cells[f"{stage} stage"] = f"{count:.0f} ({count / n:.0%})"
        columns[arm] = cells
    return pd.DataFrame(columns)


def plot(curves: pd.DataFrame, log_rank: float) -> Figure:
    """Only the estimates at the times asked for were opened, so it shows points and not steps."""
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for arm, rows in curves.groupby("arm", sort=False):
        value = rows.set_index("label")["value"]
        times = [label for label in value.index if label.isdigit()]
        days = [0, *map(int, times)]
        alive = np.array([1, *value[times]])
        margin = 1.96 * np.array([0, *value.reindex([f"se({time})" for time in times])])
        axes.plot(days, alive, marker="o", markersize=4, label=str(arm))
        axes.fill_between(days, (alive - margin).clip(0), (alive + margin).clip(max=1), alpha=0.15)
    axes.set(xlabel="Days", ylabel="Survival, with 95% interval", ylim=(0, 1.02))
    axes.set_title("Kaplan-Meier estimates (synthetic data)")
    axes.legend(title=f"Log-rank p = {log_rank:.2g}", loc="lower left", frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    steps = parser.add_subparsers(required=True)
    for step, arguments in (
        (invent, ["file", "seed"]),
        (create, ["profile"]),
        (upload, ["profile", "file"]),
        (analyse, ["profile", "folder"]),
        (review, ["profile"]),
    ):
        command = steps.add_parser(step.__name__, help=step.__doc__)
        command.set_defaults(step=step)
        for name in arguments:
            command.add_argument(name, type=int if name == "seed" else Path)
    given = vars(parser.parse_args())
    try:
        given.pop("step")(**given)
    except safestats.Error as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
