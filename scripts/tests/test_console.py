"""Both organisations' consoles in a browser, on synthetic rows."""

import csv
import io
import random
import re
import subprocess

import pytest
from browser import Console, chromium
from playwright.sync_api import expect

import pair

MARKUP = "<img src=x onerror=alert(1)>"
LONG = "W" * 60
WARDS = ["__proto__", "</td><script>alert(1)</script>", LONG, "\u202egnp.exe"]
SCHEMA = {
    "columns": [
        {"name": "age", "type": "number", "min": "0", "max": "110"},
        {"name": "sex", "type": "category", "values": ["female", "male"]},
        {"name": "born", "type": "date", "min": "1920-01-01", "max": "2019-12-31"},
    ]
}


class Organisation:
    """A service with the cautious policy that `init` writes, which a test may stop and start."""

    def __init__(self, binary, side, name):
        self.api = pair.Api(side.port("listen"), side.token)
        self._side, self._binary, self._name = side, binary, name
        lax = r"(?m)^default_(allow|allow_expressions|deny|min_rows) = .*\n"
        side.config.write_text(re.sub(lax, "", side.config.read_text()))

    def start(self):
        command = [self._binary, "serve", "--config", self._side.config]
        self._process = subprocess.Popen(command, env=pair.environment(organisation=self._name))

    def wait(self, ready=lambda service: True):
        port = self._side.port("operations_listen")
        pair.wait_for(
            self._process,
            lambda: pair.is_ready(port) and ready(self.api.call("GET", "/v1/service")),
        )

    def stop(self):
        self._process.kill()
        self._process.wait()

    def token(self, role, name):
        return self.api.call("POST", "/v1/tokens", {"role": f"ROLE_{role}", "name": name})["token"]


def connected(*organisations):
    for organisation in organisations:
        organisation.wait(lambda service: service["peerUp"])


@pytest.fixture(scope="module")
def organisations(binary, tmp_path_factory):
    sides = pair.initialise(binary, tmp_path_factory.mktemp("console"))
    both = [
        Organisation(binary, side, name)
        for side, name in zip(sides, ("North Hospital", "South Hospital"), strict=True)
    ]
    for organisation in both:
        organisation.start()
    try:
        connected(*both)
        yield both
    finally:
        for organisation in both:
            organisation.stop()


@pytest.fixture
def north(organisations):
    return organisations[0]


@pytest.fixture
def south(organisations):
    return organisations[1]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def console(browser):
    """Opens an organisation's console, signed in by a link if a role is given."""
    opened = []

    def open_console(organisation, role=None):
        tab = Console(browser, organisation.api.port)
        opened.append(tab)
        if role:
            tab.go(f"token={organisation.token(role, role.lower())}")
            expect(tab.button("Sign out")).to_be_visible()
        return tab

    yield open_console
    for tab in opened:
        tab.context.close()
    assert [fault for tab in opened for fault in tab.faults] == []


def table(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()


def hostile_file(seed):
    draw = random.Random(seed)
    rows = [
        [f"p{seed}-{row}", draw.randint(18, 95), WARDS[row % 4], draw.randint(0, 9), row % 7, row]
        for row in range(80)
    ]
    return table(["patient_id", "age", "__proto__", MARKUP, LONG, "bed"], rows)


def patients(count):
    draw = random.Random(count)
    ages = [draw.randint(18, 95) for _ in range(count)]
    rows = [[age, draw.choice(["female", "male"]), f"{2020 - age}-03-14"] for age in ages]
    return table(["age", "sex", "born"], rows)


def create(name, *uploaders):
    uploaders[0].api.call("POST", "/v1/datasets", {"name": name, "schema": SCHEMA})
    for number, organisation in enumerate(uploaders):
        rows = patients(200 + 40 * number).encode()
        organisation.api.call("POST", f"/v1/datasets/{name}/rows", rows)


def submit(api, dataset, *formulas, **request):
    return api.call("POST", "/v1/jobs", {"dataset": dataset, "formulas": formulas, **request})["id"]


def test_from_upload_through_approval_to_a_chart(console, north, south):
    ours, theirs = console(north, "STEWARD"), console(south, "STEWARD")
    ours.sees("Nothing is waiting")
    assert ours.page.url == f"{ours.url}#/inbox"
    ours.inspect("inbox-empty")

    ours.follow("Datasets")
    ours.follow("New dataset")
    ours.drop_file("wards.csv", hostile_file(1))
    ours.sees("The other organisation will see all of this")
    ours.field("Settings of age").get_by_label("Greatest").fill("120")
    ours.field("bed").uncheck()
    ours.field("Key columns").fill("patient_id")
    ours.field("Key columns").blur()
    expect(ours.field("Settings of patient_id")).to_be_visible()
    ours.inspect("new-dataset")
    ours.button("Create dataset").click()
    ours.sees("The dry run read 80 rows")
    stored = north.api.call("GET", "/v1/datasets/wards")
    columns = {column["name"]: column for column in stored["schema"]["columns"]}
    assert list(columns) == ["patient_id", "age", "__proto__", MARKUP, LONG]
    assert (stored["rows"], columns["age"]["max"]) == ("0", "120")
    ours.inspect("dataset-dry-run")
    ours.button("Upload 80 rows").click()
    ours.sees("Uploaded 80 rows")

    theirs.follow("Datasets")
    theirs.inspect("datasets")
    theirs.follow("wards")
    for text in (MARKUP, *WARDS[:3], "\\u{202e}gnp.exe"):
        theirs.sees(text)
    theirs.choose_file("south.csv", hostile_file(2))
    theirs.button("Upload 80 rows").click()
    theirs.sees("160 rows, of which your organisation uploaded 80")
    theirs.inspect("dataset")

    analyst = console(north)
    analyst.go(f"token={north.token('ANALYST', MARKUP)}")
    analyst.field("Dataset").select_option("wards")
    analyst.field("Formula 1").fill("FREQUENCY(age, {30, 45, 60, 75})")
    analyst.field("Group by 1").fill("__proto__")
    analyst.field("Group by 1").blur()
    analyst.inspect("ask")
    analyst.button("Run").click()
    analyst.sees("The other organisation must approve this job")
    analyst.inspect("job-asker-waiting")

    theirs.follow("Inbox")
    expect(theirs.page.get_by_role("link", name="Inbox")).to_contain_text("1 waiting")
    theirs.sees(MARKUP)
    theirs.inspect("inbox")
    theirs.follow("Review")
    theirs.sees("The other organisation alone receives the results")
    theirs.button("Approve").click()
    theirs.button("Approve and run").click()
    theirs.sees("Its results went to the other organisation alone")
    expect(theirs.page.get_by_role("link", name="Inbox")).to_have_text("Inbox")

    expect(analyst.main.locator("figure").get_by_role("img").first).to_be_visible()
    analyst.sees(WARDS[1])
    analyst.inspect("job-results")
    for tab in (ours, theirs, analyst):
        expect(tab.main.locator("img, script")).to_have_count(0)


def test_a_steward_is_warned_and_rejects_by_keyboard(console, north, south):
    create("patients", north, south)
    asker = pair.Api(south.api.port, south.token("ANALYST", "Outcomes research"))
    north.api.call("PUT", "/v1/datasets/patients/policy", {"allow": ["AVERAGE"]})
    earlier = submit(asker, "patients", "AVERAGE(age)", groupBy=["sex"])
    assert "results" in asker.call("GET", f"/v1/jobs/{earlier}?waitSeconds=25")
    job = submit(asker, "patients", "MIN(born)", "AVERAGE(age)", filter="age >= 65")

    steward = console(north)
    steward.go("/inbox")
    steward.inspect("sign-in")
    steward.tab_to(steward.field("Token"))
    steward.page.keyboard.type(north.token("STEWARD", "Data office") + "\n")
    expect(steward.page.get_by_role("heading", name="Inbox")).to_be_focused()
    steward.enter(steward.page.get_by_role("link", name=f"Review job {job[:8]}"))
    expect(steward.page).to_have_title(f"Job {job[:8]} · North Hospital · SafeStats")
    expect(steward.main.locator(".notice.warning")).to_contain_text("MIN(born)")
    expect(steward.field("Other jobs on patients")).to_contain_text("by sex")
    steward.inspect("job-awaiting")

    steward.enter(steward.button("Approve"))
    steward.page.keyboard.press("Escape")
    expect(steward.button("Approve")).to_be_focused()
    steward.enter(steward.button("Reject"))
    expect(steward.field("Reason")).to_be_focused()
    steward.page.keyboard.type(f"a birth date {MARKUP}")
    steward.inspect("job-rejecting")
    steward.enter(steward.button("Reject the job"))
    steward.sees("The job was rejected")
    assert MARKUP in asker.call("GET", f"/v1/jobs/{job}?waitSeconds=25")["reason"]

    steward.follow("Jobs")
    steward.field("Dataset").select_option("patients")
    steward.inspect("jobs")
    steward.field("State").select_option("Rejected")
    steward.button("Filter").click()
    expect(steward.field("Jobs").locator("tbody tr")).to_have_count(1)


def test_a_join_is_described_and_approved(console, north, south):
    for organisation, name in ((north, "visits"), (south, "people")):
        columns = [{"name": "id", "type": "key"}, {**SCHEMA["columns"][0], "name": f"{name}_age"}]
        organisation.api.call(
            "POST", "/v1/datasets", {"name": name, "schema": {"columns": columns}}
        )
        rows = table(["id", f"{name}_age"], [[row, 20 + row] for row in range(8)])
        organisation.api.call("POST", f"/v1/datasets/{name}/rows", rows.encode())
    join = {"name": "linked", "left": "people", "right": "visits", "on": "id", "keep": "KEEP_LEFT"}
    south.api.call("POST", "/v1/joins", join)
    steward = console(north, "STEWARD")
    steward.follow("join people with visits")
    steward.sees("The left dataset's are kept")
    steward.inspect("join-awaiting")
    steward.button("Approve").click()
    steward.button("Approve and run").click()
    steward.sees("The join made linked")
    steward.follow("linked")
    steward.sees("joined from people and visits")
    expect(steward.main).not_to_contain_text("Add rows")


def test_an_analyst_sees_only_what_the_role_can_use(console, north):
    create("study", north)
    analyst = console(north, "ANALYST")
    assert analyst.page.url == f"{analyst.url}#/ask"
    expect(analyst.field("Main").get_by_role("link")).to_have_text(["Ask", "Jobs", "Datasets"])
    analyst.field("Dataset").select_option("study")
    analyst.field("Describe every column").check()
    analyst.button("Run").click()
    analyst.sees("describe 3 columns")
    expect(analyst.main.get_by_text("COUNT(age)", exact=True)).to_be_hidden()
    analyst.button("Cancel").click()
    analyst.button("Cancel the job").click()
    analyst.sees("The job was cancelled")

    for address, text in (
        ("/datasets", "study"),
        ("/datasets/study", "This organisation"),
        ("/datasets/study/policy", "Rules in force"),
    ):
        analyst.go(address)
        analyst.sees(text)
        expect(analyst.main.locator("button, input, select, [href$=_new]")).to_have_count(0)
    analyst.inspect("policy-analyst")
    analyst.go("/tokens")
    analyst.is_on("Your role cannot open this page")
    analyst.button("Sign out").click()
    analyst.is_on("Sign in")
    assert analyst.page.evaluate("sessionStorage.length") == 0


def test_a_policy_keeps_what_was_not_edited(console, north):
    create("rules", north)
    route = "/v1/datasets/rules/policy"
    policy = {"allow": ["COUNT", "JOIN", "SORT"], "deny": ["SORT"], "minRows": 0, "maxEpsilon": 0.5}
    policy |= {"allowConditions": False, "allowExpressions": True, "readOwnRows": False}
    north.api.call("PUT", route, policy)
    steward = console(north, "STEWARD")
    steward.go("/datasets/rules/policy")
    steward.button("Save policy").click()
    steward.sees("The policy is saved")
    assert north.api.call("GET", route) == policy

    steward.page.get_by_text("Functions without a rule").click()
    steward.field("Rule for MAX").select_option("Deny")
    steward.field("Budget of epsilon").fill("2")
    steward.field("Your service may read its own rows").select_option("")
    steward.button("Save policy").click()
    steward.sees("the guarantee of epsilon_budget does not cover them")
    saved = north.api.call("GET", route)
    del saved["warnings"]
    assert saved == policy | {"deny": ["MAX", "SORT"], "epsilonBudget": 2, "readOwnRows": True}
    steward.inspect("policy")
    steward.follow("Budget")
    expect(steward.field("Budget spent")).to_have_attribute("max", "2")
    steward.inspect("budget")


def test_a_refused_file_is_mended_then_withdrawn(console, north):
    name = "étude"
    north.api.call("POST", "/v1/datasets", {"name": name, "schema": SCHEMA})
    steward = console(north, "STEWARD")
    steward.follow("Datasets")
    steward.follow(name)
    steward.sees("No rows yet")
    file = patients(10) + f"115,{MARKUP},1950-01-01\n"
    steward.choose_file("bad.csv", file)
    steward.sees("The file was refused")
    steward.sees("above the maximum 110")
    steward.page.get_by_text("How the file is read", exact=True).click()
    steward.inspect("dataset-refused")

    steward.follow("Widen the schema")
    steward.field("Settings of age").get_by_label("Greatest").fill("120")
    steward.inspect("widen")
    steward.button("Widen for both").click()
    steward.choose_file("bad.csv", file)
    steward.field("Store bad cells as missing").check()
    steward.sees("To be stored as missing: 1 bad cell")

    def lose_the_answer(route):
        north.api.call("POST", "/" + route.request.url.removeprefix(steward.url), file.encode())
        route.abort()

    steward.expect_refusals()
    steward.page.route(re.compile("requestId="), lose_the_answer, times=1)
    steward.button("Upload 11 rows").click()
    steward.sees("The service does not answer")
    steward.button("Upload 11 rows").click()
    steward.sees("11 rows, of which")
    expect(steward.field("Store bad cells as missing")).not_to_be_checked()

    steward.field("Replace your earlier uploads").check()
    steward.choose_file("better.csv", patients(12))
    steward.button("Replace with 12 rows").click()
    steward.sees("12 rows, of which")
    steward.page.get_by_role("button", name="Withdraw upload").click()
    steward.button("Withdraw the upload").click()
    steward.sees("No rows yet")
    steward.button("Delete dataset").click()
    steward.field("Type its name to confirm").fill(name)
    steward.button("Delete for both").click()
    steward.sees(f"Deleted: {name}")
    steward.page.go_back()
    steward.sees("There is no dataset")


def test_a_token_is_shown_once_audited_and_revoked(console, north):
    admin = console(north, "ADMIN")
    admin.follow("Tokens")
    admin.field("Name").fill("visitor")
    admin.button("Create token").click()
    secret = admin.main.locator(".secret").inner_text()
    admin.inspect("tokens")
    visitor = console(north)
    visitor.go(f"token={secret}")
    visitor.follow("Jobs")
    visitor.sees("No jobs yet")
    history = visitor.page.evaluate("navigation.entries().map(entry => entry.url)")
    assert not any(secret in address for address in history)

    visitor.expect_refusals()
    admin.page.reload()
    admin.button("Revoke visitor").click()
    expect(admin.main).not_to_contain_text(secret)
    admin.button("Revoke the token").click()
    visitor.sees("This token is unknown, revoked or expired")
    expect(visitor.page.get_by_role("navigation")).to_have_count(0)

    admin.follow("Audit log")
    admin.sees("token.revoke")
    admin.inspect("audit")
    for _ in range(55):
        north.token("ANALYST", "one of many")
    admin.field("Action").select_option("Tokens")
    admin.field("Containing").fill("One of many")
    admin.field("Since").fill("2020-01-01")
    admin.button("Filter").click()
    admin.sees("one of many")
    admin.button("Show older").click()
    expect(admin.field("Entries").locator("tbody tr")).to_have_count(55)


def test_a_stopped_peer_and_a_stopped_service_are_reported(console, north, south):
    steward = console(north, "STEWARD")
    steward.expect_refusals()
    header = steward.page.get_by_role("banner")
    expect(header).to_contain_text("Peer connected")
    south.stop()
    try:
        expect(header).to_contain_text("Peer unreachable")
        expect(header).to_contain_text("The fault is")
        steward.inspect("peer-down")
        north.stop()
        try:
            steward.follow("Datasets")
            steward.sees("The service does not answer")
            expect(header).to_contain_text("Service unreachable")
            steward.inspect("service-down")
        finally:
            north.start()
    finally:
        south.start()
    connected(north, south)
    steward.button("Try again").click()
    steward.is_on("Datasets")
