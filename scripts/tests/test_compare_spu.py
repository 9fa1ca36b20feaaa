import pytest

import chart
import compare_spu
from compare_spu import Run

OURS = {"rows": 100, "seconds": 0.025, "bytes": 490_560}
RUNS = [Run(9.0, 9_000_000, 1e-3), Run(1.0, 3_000_000, 1e-7), Run(1.4, 3_700_000, 1e-6)]


def test_a_row_has_the_medians_and_the_ratio():
    table = compare_spu.table([compare_spu.compare(name, OURS, RUNS) for name in ("ln", "stdev")])
    assert table.splitlines()[2:] == [
        "| ln | 25 ms | 1.4 s | 56x | 0.491 MB | 3.7 MB |  |",
        "| stdev | 25 ms | 1.4 s | 56x | 0.491 MB | 3.7 MB | 6.0 |",
    ]


def test_the_chart_reads_the_table():
    table = compare_spu.table([compare_spu.compare("sort", OURS, RUNS)])
    [row] = chart.parse_table(f"{chart.HEADING}\n{table}")
    assert (row.job, row.ours.seconds, row.spu.seconds) == ("sort", 0.025, 1.4)


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.00042, "0.42 ms"), (0.9999, "1 s"), (999.7, "1,000 s")]
)
def test_durations_have_no_exponent(seconds, text):
    assert compare_spu.duration(seconds) == text


@pytest.mark.parametrize(("error", "digits"), [(1e-5, 5), (30, 0), (0, 15.65)])
def test_correct_digits(error, digits):
    assert compare_spu.correct_digits(error) == pytest.approx(digits, abs=0.01)


@pytest.mark.parametrize("job", compare_spu.JOBS.values(), ids=compare_spu.JOBS)
def test_every_job_names_one_of_our_benchmarks(binary, job):
    measurement = compare_spu.time_ours(str(binary), job, rows=16)
    assert (measurement["name"], measurement["rows"]) == (job.benchmark, 16)
