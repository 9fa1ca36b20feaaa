import importlib
import io
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

import pair

ROOT = Path(__file__).resolve().parents[2]


def run(*command, **variables):
    environment = os.environ | {"no_proxy": pair.LOOPBACK} | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def printed(done):
    assert done.returncode == 0, done.stderr
    return {(f, sex): float(n) for f, sex, n in map(str.split, done.stdout.splitlines())}


def rest(side):
    return pair.Api(side.port("listen"), side.token)


@pytest.fixture
def example(stubs, monkeypatch):
    monkeypatch.setenv("no_proxy", pair.LOOPBACK)
    monkeypatch.syspath_prepend(stubs)
    return importlib.import_module("client")


def test_curl_prints_the_statistics(sides):
    assert printed(run(ROOT / "examples/curl.sh", sides[0].profile)) == {
        ("MEDIAN(age)", "female"): 51,
        ("MEDIAN(age)", "male"): 58,
        ("AVERAGE(age)", "female"): 56,
        ("AVERAGE(age)", "male"): pytest.approx(53.4, rel=1e-12),
    }
    assert rest(sides[1]).call("GET", "/v1/datasets/curl-example")["rows"] == "10"


def test_curl_stops_at_a_refusal(sides):
    done = run(ROOT / "examples/curl.sh", sides[0].profile, "not a name")
    assert (done.returncode, done.stdout) == (1, "")
    assert "INVALID_ARGUMENT" in done.stderr


def test_python_prints_the_statistics(sides, stubs):
    done = run(sys.executable, ROOT / "examples/client.py", sides[1].profile, PYTHONPATH=str(stubs))
    ages = [18 + i * i % 73 for i in range(10_000)]
    groups = {"male": ages[::3], "female": ages[1::3] + ages[2::3]}
    functions = {"MEDIAN(age)": statistics.median, "STDEV.S(age)": statistics.stdev}
    expected = {(f, sex): functions[f](groups[sex]) for f in functions for sex in groups}
    assert printed(done) == pytest.approx(expected, rel=1e-12)


def test_python_puts_pages_together(sides, example):
    api, client, domain = example.api, example.Client(sides[0].profile), range(1 << 16)
    client.create("wide", [api.Column(name=n, type="number", min="0", max="65535") for n in "wxyz"])
    values = [7, 7, 30_000, 65_535]
    rows = "".join(f"{v},{v},{v},{v}\n" for v in values)
    client.upload("wide", io.BytesIO(f"w,x,y,z\n{rows}".encode()))
    request = api.SubmitStatRequest(
        dataset="wide", formulas=[f"FREQUENCY({n})" for n in "wxyz"], request_id="pages"
    )

    results = client.stat(request)

    assert client.stub.SubmitStat(request, metadata=client.metadata).next_page_token
    assert [result.formula for result in results] == request.formulas
    for result in results:
        assert list(result.series.labels) == [str(value) for value in domain]
        assert list(result.series.values) == [values.count(value) for value in domain]


def test_python_raises_for_a_rejected_job(sides, example):
    api, client = example.api, example.Client(sides[0].profile)
    client.create("denied", [api.Column(name="x", type="number", min="0", max="9")])
    rest(sides[1]).call("PUT", "/v1/datasets/denied/policy", {"deny": ["SUM"]})
    with pytest.raises(RuntimeError, match="JOB_STATE_REJECTED"):
        client.stat(api.SubmitStatRequest(dataset="denied", formulas=["SUM(x)"]))


def test_the_manual_lists_every_call_with_its_route_and_role(sides):
    row = r"^\| `(\w+)` \| `([A-Z]+) (/\S+)` \| (\w+) \|"
    listed = set(re.findall(row, (ROOT / "docs/api.md").read_text(), re.MULTILINE))
    proto = (ROOT / "proto/safestats/v1/safestats.proto").read_text()
    roles = {rpc: role for role, rpc in re.findall(r"Role: (\w+)\.\s+rpc (\w+)", proto)}
    assert listed == {
        (operation["operationId"], method.upper(), path, roles[operation["operationId"]])
        for path, methods in rest(sides[0]).call("GET", "/openapi.json")["paths"].items()
        for method, operation in methods.items()
    }
