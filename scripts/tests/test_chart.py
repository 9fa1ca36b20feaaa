import subprocess
import sys
from xml.etree import ElementTree

import pytest

import chart

PAGE = """\
| Job | Ours | SPU |
|---|---|---|
| Before | 1 s | 1 s |

## Beside SPU

Some words.

| Job | Ours | SPU | Ratio |
|---|---:|---:|---|
| `count`, m < 17 | **10 ms** | 1 s | 100x |
| Sort | 0.1 s | 1,000 s (cold) | 10,000x |

| Another | table |
"""


def test_only_the_first_table_of_the_section_is_read():
    assert chart.parse_table(PAGE) == [
        ("count, m < 17", (0.01, "10 ms"), (1, "1 s")),
        ("Sort", (0.1, "0.1 s"), (1000, "1,000 s")),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("## Beside SPU", "## Other", "no heading"),
        ("Some words.", "## Next", "needs a table"),
        ("Ours | SPU | Ratio", "SPU | Ours | Ratio", "needs a table"),
        ("0.1 s", "0.1 MB", "not a positive time"),
        ("0.1 s", "0 s", "not a positive time"),
    ],
)
def test_a_bad_page_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        chart.parse_table(PAGE.replace(old, new))


def test_bars_grow_by_one_step_for_each_factor_of_ten():
    svg = ElementTree.fromstring(chart.draw(chart.parse_table(PAGE)))
    colours = [colour for _, colour in chart.SERIES]
    _, _, *bars = (float(part.get("width")) for part in svg if part.get("fill") in colours)
    assert bars == [chart.PLOT_WIDTH / 6 * steps for steps in (1, 3, 2, 6)]
    assert {"count, m < 17", "1 ms", "100 s"} <= {part.text for part in svg}


def test_check_fails_until_the_chart_is_drawn_and_after_a_change(tmp_path):
    page = tmp_path / "performance.md"

    def status(*options):
        return subprocess.run([sys.executable, chart.__file__, page, *options]).returncode

    page.write_text(PAGE)
    assert [status("--check"), status(), status("--check")] == [1, 0, 0]
    page.write_text(PAGE.replace("10 ms", "11 ms"))
    assert status("--check") == 1
