#!/usr/bin/env python3
"""Times SafeStats and SecretFlow SPU on the same jobs, one after the other on this machine.

SPU needs Python 3.11, and brings its own JAX and NumPy. Give it an environment to itself:

    python3.11 -m venv /tmp/spu && /tmp/spu/bin/pip install spu==0.9.5
    /tmp/spu/bin/python scripts/compare_spu.py target/release/safestats

SPU runs Cheetah in two processes on loopback, without TLS. Its ring has 64 bits, except for stdev
and pearson, where 128 bits and rescaled inputs give it more digits. A warm-up in the same
session pays for its set-up. Compiling, sharing and revealing are not timed. Its bytes are what
both processes wrote, framing included, as Linux counts it in /proc.

Both systems' times are medians, on synthetic inputs of the same size and range, except that
`safestats bench` draws half of its fixed-point inputs from the format's whole range.

SPU makes correlated randomness in batches, so a short job can live on what an earlier run made,
or pay for a later one. `--json` lists every run.
"""

import argparse
import json
import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import pair

SALARIES = (20_000, 200_001)
# SPU's fixed point overflows on squared salaries. Dividing by this public constant avoids that.
SALARY_UNIT = 2.0**17
LONG_SECONDS, SHORT_RUNS = 10, 5
WARM_UP_SHARE = 16
TIMEOUT_SECONDS = 1800


@dataclass(frozen=True)
class Job:
    benchmark: str
    rows: int
    domain: int | None = None
    ring: int = 64
    long: bool = False
    by_default: bool = True


JOBS = {
    "count-16": Job("count", 4096, 16),
    "count-256": Job("count", 4096, 256, long=True),
    "count-1024": Job("count", 4096, 1024, long=True, by_default=False),
    "sort": Job("sort", 4096, 1024),
    "median": Job("median", 65_536, 1 << 18, long=True),
    "sort-wide": Job("sort-wide", 65_536, 1 << 18, long=True, by_default=False),
    "reciprocal": Job("reciprocal", 100_000, long=True),
    "rsqrt": Job("rsqrt", 100_000, long=True),
    "ln": Job("ln", 100_000, long=True),
    "stdev": Job("stdev", 100_000, ring=128),
    "pearson": Job("pearson", 100_000, ring=128),
}


@dataclass(frozen=True)
class Problem:
    """A JAX function, its secret inputs, and the answer in the clear, give or take `tolerance`."""

    function: Callable[..., Any]
    inputs: list[Any]
    answer: Any
    tolerance: float = 0.0


@dataclass(frozen=True)
class Run:
    seconds: float
    bytes: int
    error: float


@dataclass(frozen=True)
class Comparison:
    name: str
    rows: int
    our_seconds: float
    our_bytes: int
    spu_seconds: float
    spu_bytes: int
    ratio: float
    spu_digits: float | None
    spu_runs: list[Run]


def problem(job: Job, rows: int) -> Problem:
    import jax
    import jax.numpy as jnp
    import numpy as np

    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(0)

    if domain := job.domain:
        x = rng.integers(domain, size=rows, dtype=np.int32)
        if job.benchmark == "count":
            values = np.arange(domain, dtype=np.int32).reshape(-1, 1)
            counts = np.bincount(x, minlength=domain)
            return Problem(lambda x: jnp.sum(values == x, axis=1), [x], counts)
        if job.benchmark == "median":
            return Problem(lambda x: jnp.median(x), [x], np.median(x), 1e-4)
        return Problem(lambda x: jnp.sort(x), [x], np.sort(x))

    if job.benchmark in ("reciprocal", "rsqrt", "ln"):
        reals = rng.uniform(0.1, 100, rows)
        secret, clear = {
            "reciprocal": (jnp.reciprocal, 1 / reals),
            "rsqrt": (jax.lax.rsqrt, 1 / np.sqrt(reals)),
            "ln": (jnp.log, np.log(reals)),
        }[job.benchmark]
        return Problem(lambda x: secret(x), [reals], clear, 0.02)

    def deviations(salaries: Any) -> Any:
        units = salaries / SALARY_UNIT
        return units - jnp.mean(units)

    def stdev(x: Any) -> Any:
        dx = deviations(x)
        return jnp.sqrt(jnp.dot(dx, dx)) * (SALARY_UNIT / math.sqrt(rows - 1))

    def pearson(x: Any, y: Any) -> Any:
        dx, dy = deviations(x), deviations(y)
        return jnp.dot(dx, dy) / (jnp.sqrt(jnp.dot(dx, dx)) * jnp.sqrt(jnp.dot(dy, dy)))

    x, noise = rng.integers(*SALARIES, size=(2, rows)).astype(float)
    if job.benchmark == "stdev":
        return Problem(stdev, [x], np.std(x, ddof=1), 0.02)
    y = np.floor(0.6 * x + 0.4 * noise)
    return Problem(pearson, [x, y], np.corrcoef(x, y)[0, 1], 0.02)


def cheetah(ring: int) -> Any:
    from spu import libspu

    field = libspu.FieldType.FM128 if ring == 128 else libspu.FieldType.FM64
    return libspu.RuntimeConfig(libspu.ProtocolKind.CHEETAH, field)


def bytes_written() -> int:
    counters = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counters["wchar"])


def serve(rank: int, ports: list[int], ring: int, parent: Connection) -> None:
    """One party: runs each program that it is sent, and answers with its costs and its share."""
    from spu import api, libspu

    quiet = libspu.logging.LogOptions()
    quiet.system_log_path, quiet.enable_console_logger = os.devnull, False
    libspu.logging.setup_logging(quiet)
    parties = libspu.link.Desc()
    parties.recv_timeout_ms = parties.http_timeout_ms = 1000 * TIMEOUT_SECONDS
    for port in ports:
        parties.add_party(str(port), f"{pair.LOOPBACK}:{port}")
    link = libspu.link.create_brpc(parties, rank)
    runtime = api.Runtime(link, cheetah(ring))
    while True:
        code, shares = parent.recv()
        program = libspu.Executable()
        program.ParseFromString(code)
        for name, share in shares.items():
            runtime.set_var(name, share)
        written = bytes_written()
        link.barrier()
        start = time.perf_counter()
        runtime.run(program)
        seconds = time.perf_counter() - start
        link.barrier()  # Sending is asynchronous: only now has everything been written.
        parent.send((seconds, bytes_written() - written, runtime.get_var("answer")))


@contextmanager
def session(ring: int) -> Iterator[list[Connection]]:
    """Two fresh SPU processes, as a pipe to each."""
    context, ports = multiprocessing.get_context("spawn"), [pair.free_port(), pair.free_port()]
    pipes, processes = [], []
    try:
        for rank in range(2):
            ours, theirs = context.Pipe()
            process = context.Process(target=serve, args=(rank, ports, ring, theirs))
            process.start()
            theirs.close()
            pipes.append(ours)
            processes.append(process)
        yield pipes
    finally:
        for process in processes:
            process.kill()
            process.join()


def replies(pipes: list[Connection]) -> list[Any]:
    """One message from each pipe. It raises as soon as either party dies."""
    received: dict[Connection, Any] = {}
    while waiting := [pipe for pipe in pipes if pipe not in received]:
        if not (ready := wait(waiting, TIMEOUT_SECONDS)):
            raise TimeoutError(f"SPU did not answer within {TIMEOUT_SECONDS} s")
        received |= {pipe: pipe.recv() for pipe in waiting if pipe in ready}
    return [received[pipe] for pipe in pipes]


def runs_of(task: Problem, ring: int, pipes: list[Connection]) -> Iterator[Run]:
    """Compiles a problem, and runs and checks it as often as the caller likes."""
    import numpy as np
    from spu import api, libspu
    from spu.utils import frontend

    secret, names = libspu.Visibility.VIS_SECRET, ["x", "y"][: len(task.inputs)]
    program, _ = frontend.compile(
        kind=frontend.Kind.JAX,
        fn=task.function,
        m_args=task.inputs,
        m_kwargs={},
        input_names=names,
        input_vis=[secret for _ in names],
        outputNameGen=lambda _: ["answer"],
        # Left on, this turns Pearson's division into a less exact reciprocal square root.
        copts=libspu.CompilerOptions(disable_div_sqrt_rewrite=True),
    )
    dealer = api.Io(2, cheetah(ring))
    shares = {n: dealer.make_shares(x, secret) for n, x in zip(names, task.inputs, strict=True)}
    while True:
        for rank, pipe in enumerate(pipes):
            pipe.send((program.SerializeToString(), {n: s[rank] for n, s in shares.items()}))
        seconds, written, outputs = zip(*replies(pipes), strict=True)
        got = np.asarray(dealer.reconstruct(list(outputs)), dtype=float)
        # Relative to the largest answer, since a logarithm or a count can be 0.
        error = float(np.max(np.abs(got - task.answer)) / np.max(np.abs(task.answer)))
        if not error <= task.tolerance:
            raise RuntimeError(f"SPU's answer is wrong, by {error:.3g} of its size")
        yield Run(max(seconds), sum(written), error)


def time_spu(job: Job, rows: int, runs: int | None, full_warm_up: bool) -> list[Run]:
    warm_up_rows = min(rows, job.rows // WARM_UP_SHARE) if job.long and not full_warm_up else rows
    with session(job.ring) as pipes:
        next(runs_of(problem(job, warm_up_rows), job.ring, pipes))
        warm = runs_of(problem(job, rows), job.ring, pipes)
        first = next(warm)
        runs = runs or (1 if first.seconds > LONG_SECONDS else SHORT_RUNS)
        return [first, *(next(warm) for _ in range(runs - 1))]


def time_ours(binary: str, job: Job, rows: int) -> pair.Json:
    command = [binary, "bench", job.benchmark, "--json", "--protocol", "auto", "--rows", str(rows)]
    if job.domain:
        command += ["--domain", str(job.domain)]
    measurements: list[pair.Json] = json.loads(subprocess.check_output(command))
    [measurement] = measurements
    return measurement


def correct_digits(relative_error: float) -> float:
    return max(0.0, -math.log10(max(relative_error, sys.float_info.epsilon)))


def compare(name: str, ours: pair.Json, runs: list[Run]) -> Comparison:
    seconds = statistics.median(run.seconds for run in runs)
    digits = round(correct_digits(statistics.median(run.error for run in runs)), 1)
    return Comparison(
        name=name,
        rows=ours["rows"],
        our_seconds=ours["seconds"],
        our_bytes=ours["bytes"],
        spu_seconds=seconds,
        spu_bytes=round(statistics.median(run.bytes for run in runs)),
        ratio=seconds / ours["seconds"],
        spu_digits=digits if name in ("stdev", "pearson") else None,
        spu_runs=runs,
    )


def rounded(number: float) -> str:
    """Three significant digits, and never an exponent."""
    return f"{number:,.0f}" if number >= 999.5 else f"{number:.3g}"


def duration(seconds: float) -> str:
    return f"{rounded(seconds * 1000)} ms" if seconds < 0.9995 else f"{rounded(seconds)} s"


def table(comparisons: Sequence[Comparison]) -> str:
    """Markdown, in the form that chart.py reads."""
    header = ["Job", "Ours", "SPU", "Ratio", "Our bytes", "SPU's bytes", "SPU's digits"]
    rows = [
        [
            c.name,
            duration(c.our_seconds),
            duration(c.spu_seconds),
            f"{rounded(c.ratio)}x",
            f"{rounded(c.our_bytes / 1e6)} MB",
            f"{rounded(c.spu_bytes / 1e6)} MB",
            "" if c.spu_digits is None else f"{c.spu_digits:.1f}",
        ]
        for c in comparisons
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    optional = " and ".join(name for name, job in JOBS.items() if not job.by_default)
    parser.add_argument("binary", help="the safestats program")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(JOBS)}; by default all but {optional}"
    )
    parser.add_argument(
        "--runs",
        type=int,
        help=f"SPU's warm runs (default: 1 if that takes over {LONG_SECONDS} s, or {SHORT_RUNS})",
    )
    parser.add_argument(
        "--full-warm-up",
        action="store_true",
        help=f"warm up SPU's long jobs on all their rows, instead of 1/{WARM_UP_SHARE} of them",
    )
    parser.add_argument("--rows", type=int, help="rows, in place of each job's own number")
    parser.add_argument("--ring", type=int, choices=[64, 128], help="the bits of SPU's ring")
    parser.add_argument("--json", action="store_true", help="print JSON instead of Markdown")
    args = parser.parse_intermixed_args()
    if unknown := [name for name in args.names if name not in JOBS]:
        parser.error(f"there is no job {unknown[0]}; the jobs are {', '.join(JOBS)}")
    if (args.runs is not None and args.runs < 1) or (args.rows is not None and args.rows < 2):
        parser.error("it takes at least one run and two rows")

    # SPU's native code logs to standard output, which is for the report alone.
    report = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    comparisons = []
    for name in args.names or [name for name, job in JOBS.items() if job.by_default]:
        job = replace(JOBS[name], ring=args.ring or JOBS[name].ring)
        rows = args.rows or job.rows
        ours = time_ours(args.binary, job, rows)
        comparisons.append(compare(name, ours, time_spu(job, rows, args.runs, args.full_warm_up)))
        print(table(comparisons).splitlines()[-1], file=sys.stderr)
    with report:
        document = json.dumps([asdict(comparison) for comparison in comparisons], indent=2)
        print(document if args.json else table(comparisons), file=report)


if __name__ == "__main__":
    main()
