"""Runs the steps of docs/study.md, and checks their results against both files in the clear."""

import io
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from matplotlib.image import imread
from pytest import approx

import study


def cox(rows):
    """Newton's method on Breslow's likelihood: the estimates and their standard errors."""
    x = np.column_stack([rows.arm == "treated", rows.age, rows.stage == "late"])
    died = rows.died.to_numpy() == 1
    at_risk = rows.days.to_numpy() >= rows.days.to_numpy()[died, None]
    beta = np.zeros(3)
    for _ in range(20):
        weights = at_risk * np.exp(x @ beta)
        weights /= weights.sum(axis=1, keepdims=True)
        means = weights @ x
        information = (x.T * weights.sum(axis=0)) @ x - means.T @ means
        beta += np.linalg.solve(information, (x[died] - means).sum(axis=0))
    return beta, np.sqrt(np.diag(np.linalg.inv(information)))


def kaplan_meier(rows, day):
    deaths = rows.days[(rows.died == 1) & (rows.days <= day)].value_counts()
    return np.prod([1 - count / (rows.days >= at).sum() for at, count in deaths.items()])


def test_the_study(sides, south, tmp_path, monkeypatch, capsys):
    def step(*arguments):
        monkeypatch.setattr(sys, "argv", ["study.py", *map(str, arguments)])
        study.main()

    files = [tmp_path / "north-synthetic.csv", tmp_path / "south-synthetic.csv"]
    step("create", sides[0].profile)
    frames = []
    for seed, (side, file) in enumerate(zip(sides, files, strict=True), 1):
        step("invent", file, seed)
        step("upload", side.profile, file)
        frames.append(pd.read_csv(file))
        file.unlink()

    with ThreadPoolExecutor() as threads:
        analysis = threads.submit(step, "analyse", sides[0].profile, tmp_path)
        try:
            deadline = time.monotonic() + 60
            while len(south.jobs("awaiting_approval", dataset=study.DATASET)) < 3:
                assert not analysis.done(), analysis.exception()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            monkeypatch.setattr(sys, "stdin", io.StringIO("y\n" * 100))
            step("review", sides[1].profile)
            analysis.result(timeout=300)
        finally:
            # This ends an analysis that still waits.
            south.delete_dataset(study.DATASET)

    rows = pd.concat(frames, ignore_index=True)
    assert rows.patient.str.startswith("SYNTHETIC").all()
    table = pd.read_csv(tmp_path / "first-table.csv", index_col=0)
    curves = pd.read_csv(tmp_path / "survival.csv").set_index(["arm", "label"]).value
    for arm, group in rows.groupby("arm"):
        late = group.stage == "late"
        assert table[arm]["n"] == str(len(group))
        assert table[arm]["bmi, mean (SD)"] == f"{group.bmi.mean():.1f} ({group.bmi.std():.1f})"
        assert table[arm]["bmi missing"] == str(group.bmi.isna().sum())
        assert table[arm]["late stage"] == f"{late.sum()} ({late.mean():.0%})"
        for day in range(90, 1095, 90):
            assert curves[arm, str(day)] == approx(kaplan_meier(group, day))

    model, (beta, se) = pd.read_csv(tmp_path / "model.csv"), cox(rows)
    assert list(model.term) == ["arm=treated", "age", "stage=late"]
    assert list(model["hazard ratio"]) == approx(np.exp(beta))
    assert list(model.lower) == approx(np.exp(beta - 1.959964 * se))
    assert imread(tmp_path / "survival.png").shape[:2] == (600, 960)
    assert study.MODEL in capsys.readouterr().out
