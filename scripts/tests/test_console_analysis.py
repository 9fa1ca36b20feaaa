"""The console's question page and its results, in a browser, on synthetic rows."""

import math
import random
import subprocess

import pytest
from browser import Console, chromium
from playwright.sync_api import expect

import pair

DATASET = "cohort"
MASS = "<b>mass</b> [kg]"
RARE = "=<img src=x onerror=alert(1)>" + "W" * 60
COLUMNS = [
    {"name": "age", "type": "number", "min": "18", "max": "100"},
    {"name": MASS, "type": "number", "min": "30", "max": "160"},
    {"name": "arm", "type": "category", "values": ["control", "treated"]},
    {"name": "__proto__", "type": "category", "values": ["common", RARE]},
    {"name": "days", "type": "number", "min": "0", "max": "999"},
    {"name": "died", "type": "number", "min": "0", "max": "1"},
]
POLICY = {
    "minRows": 5,
    "allow": ["*"],
    "allowExpressions": True,
    "readOwnRows": True,
    "epsilonBudget": 10,
}


def rows(seed):
    draw, lines = random.Random(seed), [",".join(column["name"] for column in COLUMNS)]
    for row in range(100):
        age, treated = round(draw.triangular(30, 90)), row % 2
        death = draw.expovariate(math.exp((age - 60) / 30 - 0.7 * treated) / 500)
        end = draw.uniform(300, 999)
        arm, kind = COLUMNS[2]["values"][treated], "common" if row else RARE
        mass, days = draw.randint(50, 110), int(min(death, end))
        lines.append(f"{age},{mass},{arm},{kind},{days},{int(death < end)}")
    return "\n".join(lines).encode()


@pytest.fixture(scope="module")
def api(sides):
    both = [pair.Api(side.port("listen"), side.token) for side in sides]
    both[0].call("POST", "/v1/datasets", {"name": DATASET, "schema": {"columns": COLUMNS}})
    for seed, api in enumerate(both):
        api.call("POST", f"/v1/datasets/{DATASET}/rows", rows(seed))
        api.call("PUT", f"/v1/datasets/{DATASET}/policy", POLICY)
    return both[0]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def console(browser, api):
    console = Console(browser, api.port)
    console.go(f"token={api.token}")
    console.is_on("Inbox")
    yield console
    console.context.close()
    assert console.faults == []


def ask(console):
    # A half-typed formula is refused.
    console.expect_refusals()
    console.go(f"/ask?dataset={DATASET}")
    console.is_on("Ask a question")
    return console.field("Formula 1")


def run(console, api, *formulas, **request):
    job = api.call("POST", "/v1/jobs", {"dataset": DATASET, "formulas": formulas, **request})
    console.go(f"/jobs/{job['id']}")
    console.is_on(job["id"][:8])
    expect(console.button("Download CSV")).to_be_visible()
    return job["id"]


def chart(console, name):
    return console.page.get_by_role("img", name=name)


def test_a_question_is_written_and_run_by_keyboard(console):
    formula, keys = ask(console), console.page.keyboard
    console.tab_to(formula)
    keys.type("quart")
    keys.press("ArrowDown")
    expect(console.page.get_by_role("option", selected=True).filter(has_text="(")).to_contain_text(
        "QUARTILE.EXC"
    )
    console.inspect("ask-completion")
    keys.press("Enter")
    keys.type("mass")
    keys.press("Enter")
    keys.type(", 1)")
    written = "QUARTILE.EXC([<b>mass</b> '[kg']], 1)"
    expect(formula).to_have_value(written)
    console.tab_to(console.field("Condition"))
    keys.type('arm = "tr')
    keys.press("Enter")
    expect(console.field("Condition")).to_have_value('arm = "treated"')
    console.sees("What is opened")
    console.enter(console.button("Run"))
    expect(console.page.get_by_role("table", name="Statistics")).to_contain_text(written)
    console.page.go_back()
    expect(formula).to_have_value(written)


def test_a_fault_is_marked_in_its_field_and_the_estimate_follows(console):
    ask(console).fill("COUNT(age)")
    console.button("Add a formula").click()
    console.button("Add a formula").click()
    third = console.field("Formula 3")
    third.fill("AVERAGE(agee)")
    expect(third).to_have_attribute("aria-invalid", "true")
    expect(console.page.locator("mark")).to_have_text("agee")
    console.sees('did you mean "age"?')
    console.inspect("ask-fault")

    console.button("Remove formula 3").click()
    console.field("Epsilon").fill("0,5")
    console.button("Run").click()
    expect(console.field("Epsilon")).to_be_focused()
    console.field("Epsilon").fill("1")
    console.sees("COUNT(age): ± 3")
    console.sees("Budget left")
    expect(console.page.locator("[aria-invalid]")).to_have_count(0)
    console.inspect("ask-estimate")


def test_a_lost_answer_does_not_make_a_second_job(console):
    ask(console).fill("COUNT(days)")
    lost = []

    def lose(route):
        lost.append(route.fetch().json()["id"])
        route.abort()

    console.page.route("**/v1/jobs", lose, times=1)
    console.button("Run").click()
    console.sees("does not answer")
    console.button("Run").click()
    console.is_on(lost[0][:8])


def test_a_summary_reads_column_by_column(console):
    ask(console)
    console.field("Describe every column").check()
    console.button("Run").click()
    expect(console.page.locator(".results h3")).to_have_text([c["name"] for c in COLUMNS])
    expect(chart(console, "Histogram of __proto__")).to_contain_text("Suppressed")
    console.inspect("results-summary")

    console.page.go_back()
    console.field("Group by 1").fill("arms")
    expect(console.field("Group by 1")).to_have_attribute("aria-invalid", "true")
    console.field("Group by 1").fill("arm")
    console.button("Run").click()
    expect(console.page.get_by_role("row", name="Rows 100 100")).to_be_visible()
    expect(chart(console, "quartiles of age").locator(".box")).to_have_count(2)
    console.inspect("results-first-table")


def test_survival_has_points_and_a_model_has_intervals(console, api):
    curve = "SURVIVAL(days, died, {90, 365, 998}, TRUE)"
    run(console, api, curve, "LINEST(days, HSTACK(age, died), TRUE, TRUE)", groupBy=["arm"])
    # Too few are at risk at the last time.
    expect(chart(console, "survival against days").locator(".point")).to_have_count(4)
    expect(chart(console, "Forest plot").locator(".whisker")).to_have_count(4)
    console.inspect("results-survival")


def test_noise_is_shown_and_a_job_can_start_a_question(console, api):
    edges = ", ".join(map(str, range(19, 100, 2)))
    job = run(console, api, f"FREQUENCY(age, {{{edges}}})", epsilon=0.01)
    histogram = chart(console, "Histogram of age")
    expect(histogram.locator(".whisker")).to_have_count(42)
    expect(histogram.locator(".negative").first).to_be_visible()
    console.sees("± 600")
    console.inspect("results-noise")
    console.go(f"/ask?job={job}")
    expect(console.field("Epsilon")).to_have_value("0.01")


def test_the_download_is_the_command_lines_and_has_the_rows_left_out(console, api, binary, sides):
    formulas = ["=AVERAGE(age)", "F.TEST(age, days)", "FREQUENCY(days)", "SORT(age)"]
    job = run(console, api, *formulas, groupBy=["__proto__"])
    console.sees("the first 200 of 1,000 rows")
    with console.page.expect_download() as download:
        console.button("Download CSV").click()
    command = [binary, "job", "show", job, "--csv", "--profile", sides[0].profile]
    printed = subprocess.run(command, check=True, capture_output=True, env=pair.environment())
    assert download.value.path().read_bytes() == printed.stdout
    assert f"'=AVERAGE(age),'{RARE},,#SUPPRESSED\n" in printed.stdout.decode()
