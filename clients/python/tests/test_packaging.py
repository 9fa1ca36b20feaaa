"""The package installs, offline, as its users install it."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import pair
import safestats

PACKAGE = Path(__file__).resolve().parents[1]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


def run(*command, cwd=None, path=()):
    environment = {k: v for k, v in pair.environment().items() if not k.startswith("GIT_")}
    environment |= {"PYTHONPATH": ":".join(map(str, path)), "no_proxy": pair.LOOPBACK}
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True, timeout=120)


def pip(verb, *arguments):
    run(sys.executable, "-m", "pip", "--disable-pip-version-check", verb, *OFFLINE, *arguments)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(PACKAGE, folder / "clients/python", ignore=ignore)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
        run("git", *arguments, cwd=folder)
    return folder


def test_the_wheel_is_typed_and_leaves_room_for_grpc_stubs(repository, sides, stubs, tmp_path):
    pip("wheel", "--wheel-dir", tmp_path, repository / "clients/python")
    wheel = tmp_path / f"safestats-{safestats.__version__}-py3-none-any.whl"
    with zipfile.ZipFile(wheel) as archive:
        assert "safestats/py.typed" in archive.namelist()
        metadata = archive.read(f"safestats-{safestats.__version__}.dist-info/METADATA").decode()
    needs = [line for line in metadata.splitlines() if line.startswith("Requires-Dist")]
    assert [line.split()[1] for line in needs if "extra" not in line] == ["pandas"]

    pip("install", "--target", tmp_path / "site", wheel)

    example = PACKAGE.parents[1] / "examples/client.py"
    path = [stubs, tmp_path / "site"]
    assert "MEDIAN(age)" in run(sys.executable, example, sides[0].profile, "stubs", path=path)


def test_it_installs_from_a_git_url_and_needs_no_polars(repository, sides, name, tmp_path):
    pip("install", "--target", tmp_path, f"git+file://{repository}#subdirectory=clients/python")
    script = f"""
import sys
sys.modules["polars"] = None
import pandas, safestats
client = safestats.connect({str(sides[0].profile)!r})
client.upload({name!r}, pandas.DataFrame({{"x": [1, 2, 4]}}), create=True)
print(safestats.__file__, client.stat({name!r}, "SUM(x)").value.item())
"""
    printed = run(sys.executable, "-c", script, cwd=tmp_path, path=[tmp_path])
    assert printed.split() == [str(tmp_path / "safestats/__init__.py"), "7.0"]
