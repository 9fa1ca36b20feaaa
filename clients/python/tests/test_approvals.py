import io
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import pandas as pd
import pytest

import pair
import safestats
from safestats import Column, Policy


@pytest.fixture
def guarded(north, south, name):
    """A dataset on which South must approve every job."""
    south.create_dataset(name, [Column("pay", "number", min=0, max=1000)])
    south.upload(name, pd.DataFrame({"pay": range(10, 110, 10)}))
    south.set_policy(name, Policy())
    return name


def held(client, name, formula="SUM(pay)", **options):
    job = client.submit(name, formula, **options)
    while job.state == "queued":
        job = client.job(job)
    assert job.state == "awaiting_approval"
    return job


def test_a_steward_reads_a_job_and_approves_it(north, south, guarded):
    job = held(north, guarded, "MAX(pay)", where="pay < 95")
    with pytest.raises(safestats.JobTimeout, match="awaiting approval") as raised:
        north.wait(job, timeout=0.1)
    assert pickle.loads(pickle.dumps(raised.value)).job.id == job.id
    with pytest.raises(safestats.PreconditionFailed):
        north.approve(job)
    assert job.id not in [job.id for job in north.approvals()]

    (waiting,) = (job for job in south.approvals() if job.dataset == guarded)
    assert waiting.from_peer and waiting.warnings and waiting.held_by
    for part in ("MAX(pay)", "pay < 95", north.service().organisation, *waiting.warnings):
        assert part in str(waiting)
    south.approve(waiting)

    assert north.wait(job).table().value.item() == 90


def test_rejection_and_cancellation_are_exceptions(north, south, guarded):
    job = held(north, guarded)
    south.reject(job.id, "too fine\x1b[2J")
    with pytest.raises(safestats.JobRejected, match="too fine") as raised:
        north.wait(job)
    assert "\x1b" not in f"{raised.value}{raised.value.job}"

    job = held(north, guarded)
    assert north.cancel(job).state == "cancelled"
    with pytest.raises(safestats.JobCancelled):
        north.wait(job)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("place", ["terminal", "notebook", "log", "quiet"])
def test_a_wait_is_shown(sides, south, guarded, monkeypatch, place):
    out, err = io.StringIO(), io.StringIO() if place == "log" else Terminal()
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "stderr", err)
    if place == "notebook":
        ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
        monkeypatch.setitem(sys.modules, "IPython", ipython)
    client = safestats.connect(sides[0].profile, quiet=place == "quiet")
    job = held(client, guarded)

    with pytest.raises(safestats.JobTimeout):
        client.wait(job, timeout=0.6)
    client.cancel(job)

    shown, other = (out, err) if place == "notebook" else (err, out)
    assert other.getvalue() == ""
    assert shown.getvalue().count(f"Job {job.id} awaits approval") == (place != "quiet")
    assert ("\rAwaiting approval (" in shown.getvalue()) == (place in ("terminal", "notebook"))


def test_an_interrupted_wait_says_how_to_resume(sides, north, south, guarded):
    script = (
        "import signal, safestats; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"safestats.connect().stat({guarded!r}, 'SUM(pay)')"
    )
    path = {"PYTHONPATH": os.path.dirname(safestats.__path__[0])}
    environment = pair.environment(profile=sides[0].profile) | path
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(30, process.kill)
        watchdog.start()
        first = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        last = process.stderr.read()
        watchdog.cancel()

    assert "awaits approval" in first
    job = re.search(r"KeyboardInterrupt: The job goes on. client.wait\('(\w+)'\)", last)[1]
    south.approve(job)
    assert north.wait(job).table().value.item() == 550
