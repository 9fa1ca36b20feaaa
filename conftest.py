"""Fixtures for the tests of both scripts/ and clients/python."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import pair
import safestats

ROOT = Path(__file__).resolve().parent


@pytest.fixture(scope="session")
def binary():
    path = Path(os.environ.get("SAFESTATS_BINARY", ""))
    if not path.is_file():
        pytest.fail("set SAFESTATS_BINARY to the path of a built safestats", pytrace=False)
    return path.resolve()


@pytest.fixture(scope="session")
def sides(binary, tmp_path_factory):
    with pair.running(binary, tmp_path_factory.mktemp("pair")) as sides:
        yield sides


@pytest.fixture(scope="session")
def stubs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stubs")
    outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I", ROOT / "proto", *outputs]
    subprocess.run([*protoc, "safestats/v1/safestats.proto"], check=True)
    # The package looks for stubs when it is imported, which was before these were made.
    safestats.__path__.append(str(folder / "safestats"))
    return folder
