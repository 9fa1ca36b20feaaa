import subprocess
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pandas as pd
import pytest

import pair
import safestats
from safestats import Column, Policy, Schema

X = Column("x", "number", min=0, max=9)


def test_a_dataset_is_created_widened_and_deleted(north, south, name):
    assert north.create_dataset(name, [X]).schema == Schema([X])
    with pytest.raises(safestats.AlreadyExists):
        south.create_dataset(name, [X])
    with pytest.raises(safestats.AlreadyExists, match="leave out create"):
        south.upload(name, pd.DataFrame({"x": [1]}), create=True)
    north.upload(name, pd.DataFrame({"x": [1, 2]}))

    wider = [replace(X, max=99.5, decimals=1), Column("c", "category", values=["a"])]
    south.alter_dataset(name, wider)
    with pytest.raises(safestats.PreconditionFailed):
        south.alter_dataset(name, [X])
    frame = pd.DataFrame({"x": [99.5], "c": "a"})
    with pytest.raises(safestats.PreconditionFailed):
        north.upload(name, frame)
    north.upload(name, frame, accept_schema=True)

    (listed,) = (dataset for dataset in south.datasets() if dataset.name == name)
    assert (listed.rows, listed.own_rows, listed.uploads) == (3, 0, 2)
    assert listed.schema == Schema(wider)
    assert south.delete_dataset(name).deleted == (name,)
    with pytest.raises(safestats.NotFound):
        south.delete_dataset(name)


def test_uploads_are_tried_replaced_and_withdrawn(north, south, name):
    north.create_dataset(name, [X])
    tried = north.upload(name, pd.DataFrame({"x": [1, 50]}), dry_run=True, bad_cells="missing")
    assert (tried.dry_run, tried.rows, tried.bad_cells, north.uploads(name)) == (True, 2, 1, [])

    first = north.upload(name, pd.DataFrame({"x": [1, 2]}))
    theirs = south.upload(name, pd.DataFrame({"x": [4]}))
    second = north.upload(name, pd.DataFrame({"x": [8]}), replace=True)
    assert second.replaced == (first.id,)
    assert [(u.id, u.own) for u in north.uploads(name)] == [(theirs.id, False), (second.id, True)]
    assert north.stat(name, "SUM(x)").value.item() == 12

    with pytest.raises(safestats.PermissionDenied):
        north.withdraw(name, theirs)
    north.withdraw(name, second)
    assert north.stat(name, "SUM(x)").value.item() == 4


def test_a_file_is_read_with_its_options(north, name, tmp_path):
    file = tmp_path / "wards.csv"
    file.write_text("Größe;note\n1,234;a\njunk;a\n-99;a\n2,500;a\n", encoding="cp1252")
    options = {"encoding": "windows-1252", "decimal_mark": "comma", "skip_rows": [3]}
    options |= {"missing": -99, "rename": {"Größe": "x"}, "omit": ["note"]}

    assert north.upload(name, file, create=True, **options).rows == 3

    assert north.stat(name, "SUM(x)").value.item() == 3.734
    with pytest.raises(FileNotFoundError):
        north.upload(name, str(tmp_path / "absent.csv"))


def test_a_refused_file_leaves_no_new_dataset(north, name):
    frame = pd.DataFrame({"x": [*range(30), "n/k"]})
    with pytest.raises(safestats.InvalidRequest, match='"n/k" in row 32'):
        north.upload(name, frame, create=True)
    assert name not in [dataset.name for dataset in north.datasets()]


def test_schema_files_are_the_command_lines(north, sides, binary, name, tmp_path):
    schema = Schema(
        [
            Column("id", "key", match="integer", required=True),
            Column("x", "number", min=-1e-5, max=Decimal("1.000000000000000001"), decimals=18),
            Column("d", "date", min=date(2020, 1, 1), max="2029-12-31"),
            Column('😀 "c"', "category", values=["a\\b", "é"]),
        ]
    )
    schema.write(tmp_path / "ours.toml")

    def command(*arguments):
        environment = pair.environment(profile=sides[0].profile)
        return subprocess.check_output([binary, "dataset", *arguments], env=environment)

    command("create", name, "--schema", tmp_path / "ours.toml")
    (tmp_path / "theirs.toml").write_bytes(command("schema", name))
    assert north.create_dataset(f"{name}-again", tmp_path / "theirs.toml").schema == schema
    with pytest.raises(ValueError, match="not a schema"):
        Schema.read(sides[0].config)


def test_a_policy_is_read_changed_and_set(north, name):
    north.create_dataset(name, [X])
    north.set_policy(name, Policy(min_rows=0, allow="COUNT", deny=["MIN"], allow_conditions=False))
    changed = north.set_policy(name, replace(north.policy(name), epsilon_budget=0))
    assert (changed.min_rows, changed.allow, changed.deny) == (0, ("COUNT",), ("MIN",))
    assert (changed.allow_conditions, changed.epsilon_budget) == (False, 0)
    assert changed.warnings


def test_a_join_takes_its_options(north, south, name):
    left = pd.DataFrame({"site": ["a", "a", "b"], "no": [1, 2, 1], "x": [1, 2, 4]})
    right = pd.DataFrame({"site": ["a", "b", "c"], "no": [2, 1, 1], "y": [10, 20, 40]})
    sources = f"{name}-left", f"{name}-right"
    north.upload(sources[0], left, create=True, keys=["site", "no"])
    south.upload(sources[1], right, create=True, keys=["site", "no"])

    job = north.join(name, *sources, on=["site", "no"], keep="left", keep_key=True, wait=False)
    north.wait(job)

    expected = left.merge(right, how="left")
    assert list(north.stat(name, ["SUM(x)", "SUM(y)"]).value) == [*expected[["x", "y"]].sum()]
    assert north.dataset(name).sources == sources
    north.join(f"{name}-rows", *sources, by_position=True)
    assert north.stat(f"{name}-rows", "SUM(x * y)").value.item() == left.x @ right.y
    with pytest.raises(safestats.JobFailed):
        north.join(f"{name}-repeats", *sources, on="site")
