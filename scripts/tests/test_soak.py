import random
import socket
from contextlib import closing

import pytest

import pair
import soak
from soak import MIB, SUCCEEDED, Question, Row

ROWS = [Row(20, 1, "east"), Row(40, 2, "east"), Row(70, 4, "north"), Row(80, 8, "west")]
SUM = Question(["SUM(cost)"], older_than=20, by_ward=False)


def job(*results):
    return {"state": SUCCEEDED, "results": list(results)}


def test_answers_follow_the_filter_and_the_groups():
    question = Question(["SUM(cost)", "FREQUENCY(age, {60})"], older_than=20, by_ward=True)
    assert [(group["ward"], numbers) for _, group, numbers in question.answers(ROWS)] == [
        *[("east", [2]), ("north", [4]), ("west", [8])],
        *[("east", [1, 0]), ("north", [0, 1]), ("west", [0, 1])],
    ]


def test_a_right_job_has_no_mistakes():
    assert SUM.mistakes(ROWS, job({"formula": "SUM(cost)", "number": 14})) == []


@pytest.mark.parametrize(
    "wrong",
    [
        {"state": "JOB_STATE_FAILED"},
        job(),
        job({"formula": "SUM(cost)", "number": 14.000001}),
        job({"formula": "SUM(cost)", "number": "NaN"}),
        job({"formula": "SUM(cost)", "error": "#SUPPRESSED"}),
        job({"formula": "SUM(cost)", "series": {"values": [14, 14]}}),
        job({"formula": "SUM(cost)", "number": 14, "group": {"ward": "east"}}),
        job({"formula": "SUM(age)", "number": 14}),
    ],
)
def test_a_wrong_job_is_noticed(wrong):
    assert len(SUM.mistakes(ROWS, wrong)) == 1


def test_the_narrowest_question_has_an_answer():
    rng = random.Random(0)
    rows = soak.synthetic_rows(rng)[-6:] + soak.synthetic_rows(rng)[-6:]
    answers = Question(list(soak.FORMULAS), older_than=70, by_ward=True).answers(rows)
    assert [numbers for formula, _, numbers in answers if formula == "MODE.SNGL(age)"] == [[90]] * 3


def test_lost_doubled_and_unfinished_jobs_are_noticed():
    listed = [{"id": "a", "state": SUCCEEDED}, {"id": "b", "state": "JOB_STATE_RUNNING"}]
    assert soak.listing_mistakes(listed[:1], {"a"}) == []
    assert soak.listing_mistakes(listed, {"b", "c"}) == [
        "lacks job c",
        "has job a, which no client was given",
        "has job b as JOB_STATE_RUNNING",
    ]


def test_a_leak_is_growth_and_a_warm_up_or_a_spike_is_not():
    settled = [MIB * min(20 + i, 80) for i in range(999)] + [500 * MIB]
    leaking = [80 * MIB + 40_000 * i for i in range(1000)]
    assert soak.is_flat(*soak.early_and_late(settled))
    assert not soak.is_flat(*soak.early_and_late(leaking))


def test_the_balancer_passes_over_a_dead_backend_and_cuts_connections():
    port, dead, live = pair.free_port(), pair.free_port(), pair.free_port()
    with (
        socket.create_server((pair.LOOPBACK, live)) as backend,
        closing(soak.Balancer(port, [dead, live])) as balancer,
    ):
        backend.settimeout(10)
        for _ in range(8):
            client = socket.create_connection((pair.LOOPBACK, port), timeout=10)
            with client, backend.accept()[0] as server:
                server.settimeout(10)
                client.sendall(b"?")
                assert server.recv(1) == b"?"
                server.sendall(b"!")
                assert client.recv(1) == b"!"
                balancer.cut()
                assert (client.recv(1), server.recv(1)) == (b"", b"")
