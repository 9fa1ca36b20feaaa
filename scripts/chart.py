#!/usr/bin/env python3
"""Draws the table under "Beside SPU" in docs/performance.md as docs/performance.svg."""

import argparse
import itertools
import math
import re
import sys
from html import escape
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).resolve().parent.parent / "docs"
HEADING = "## Beside SPU"
UNITS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0}
TIME = re.compile(rf"(\d[\d,]*(?:\.\d+)?)\s*({'|'.join(UNITS)})\b")

# The chart has its own white card, so it reads the same on a light page and a dark one.
CARD, INK, FAINT, GRID = "#ffffff", "#1f2328", "#59636e", "#d8dee4"
SERIES = [("SafeStats", "#0b6bcb"), ("SPU", "#e69f00")]
PLOT_WIDTH, TOP, ROW_HEIGHT, BAR_HEIGHT, MARGIN, CHARACTER_WIDTH = 480, 48, 40, 14, 16, 7


class Time(NamedTuple):
    seconds: float
    text: str


class Row(NamedTuple):
    job: str
    ours: Time
    spu: Time


def parse_time(cell: str) -> Time:
    """The time that a cell starts with."""
    match = TIME.match(cell)
    if not match or not (number := float(match[1].replace(",", ""))):
        raise ValueError(f"{cell!r} is not a positive time such as '25 ms' or '1.4 s'")
    return Time(number * UNITS[match[2]], match[0])


def parse_table(page: str) -> list[Row]:
    """The rows of the first table in the section."""
    lines = [line.strip() for line in page.splitlines()]
    if HEADING not in lines:
        raise ValueError(f"there is no heading {HEADING!r}")
    rest = lines[lines.index(HEADING) + 1 :]
    section = itertools.takewhile(lambda line: not line.startswith("## "), rest)
    onwards = itertools.dropwhile(lambda line: not line.startswith("|"), section)
    table = [
        [cell.strip() for cell in re.sub(r"[`*]", "", line).strip("|").split("|")]
        for line in itertools.takewhile(lambda line: line.startswith("|"), onwards)
    ]
    if len(table) < 3 or table[0][:3] != ["Job", "Ours", "SPU"]:
        raise ValueError(f"{HEADING!r} needs a table whose first columns are Job, Ours and SPU")
    return [Row(job, parse_time(ours), parse_time(spu)) for job, ours, spu, *_ in table[2:]]


def decades(rows: list[Row]) -> range:
    """The axis's powers of ten. The first is below every time, so that every bar has a length."""
    powers = [math.log10(time.seconds) for row in rows for time in (row.ours, row.spu)]
    return range(math.ceil(min(powers) - 0.1) - 1, math.ceil(max(powers)) + 1)


def tick(power: int) -> str:
    return f"{10**power:,} s" if power >= 0 else f"{10.0 ** (power + 3):g} ms"


def text(x: float, y: float, words: str, anchor: str = "start", fill: str = INK) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{fill}">{escape(words)}</text>'


def box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height}" fill="{fill}"/>'


def draw(rows: list[Row]) -> str:
    powers = decades(rows)
    left = 2 * MARGIN + CHARACTER_WIDTH * max(len(row.job) for row in rows)
    bottom = TOP + ROW_HEIGHT * len(rows)
    width, height = left + PLOT_WIDTH + 4 * MARGIN, bottom + 2 * MARGIN

    def length(power: float) -> float:
        return PLOT_WIDTH * (power - powers[0]) / (len(powers) - 1)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img" '
        f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" '
        'font-size="12">',
        "<title>Time for each job, in SafeStats and in SPU</title>",
        f'<rect width="{width}" height="{height}" rx="8" fill="{CARD}"/>',
        text(left + PLOT_WIDTH, 29, "Time on a log scale; shorter is faster", "end", FAINT),
    ]
    for index, (name, colour) in enumerate(SERIES):
        x = left + 100 * index
        parts += [box(x, 18, BAR_HEIGHT, BAR_HEIGHT, colour), text(x + 20, 29, name)]
    for power in powers:
        x = round(left + length(power))
        parts.append(box(x, TOP, 1, bottom - TOP, GRID))
        parts.append(text(x, bottom + MARGIN, tick(power), "middle", FAINT))
    for index, row in enumerate(rows):
        middle = TOP + ROW_HEIGHT * (index + 0.5)
        parts.append(text(left - 10, middle + 4, row.job, "end"))
        tops = (middle - BAR_HEIGHT - 0.5, middle + 0.5)
        for time, (_, colour), y in zip((row.ours, row.spu), SERIES, tops, strict=True):
            bar = length(math.log10(time.seconds))
            parts += [
                box(left, y, bar, BAR_HEIGHT, colour),
                text(left + bar + 5, y + 11, time.text),
            ]
    return "\n".join([*parts, "</svg>", ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", nargs="?", type=Path, default=DOCS / "performance.md")
    parser.add_argument("--check", action="store_true", help="only fail if the chart is stale")
    args = parser.parse_args()
    chart = args.page.with_suffix(".svg")
    try:
        drawing = draw(parse_table(args.page.read_text(encoding="utf-8")))
    except (OSError, ValueError) as error:
        sys.exit(f"{args.page}: {error}")
    if not args.check:
        chart.write_text(drawing, encoding="utf-8")
    elif not chart.exists() or chart.read_text(encoding="utf-8") != drawing:
        sys.exit(f"{chart} does not match {args.page}; run scripts/chart.py")


if __name__ == "__main__":
    main()
