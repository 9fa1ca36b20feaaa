"""A console in headless Chromium, and what every one of its pages must satisfy."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from pair import LOOPBACK

WIDE, NARROW = {"width": 1200, "height": 800}, {"width": 360, "height": 740}
PATIENCE_MS = 30_000

# Only the loopback address resolves, so neither a page nor Chromium itself can reach a network.
OFFLINE = ["--no-proxy-server", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}"]

OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
AXE = """async () => (await axe.run({preload: false, resultTypes: ["violations"]})).violations
  .flatMap(({id, nodes}) => nodes.map(({html, failureSummary}) => [id, html, failureSummary]))"""
DROP = """(target, [name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  target.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    assert program, "Chromium is missing; scripts/setup installs it"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


class Console:
    """One person's tab. It collects every script error, policy violation and failed request."""

    def __init__(self, browser, port):
        self.url = f"http://{LOOPBACK}:{port}/"
        self.context = browser.new_context(viewport=WIDE, locale="en-GB", timezone_id="UTC")
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = self.context.new_page()
        self.main = self.page.get_by_role("main")
        self.faults = []
        self._refusals_expected = False
        self.page.on("console", self._logged)
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("request", self._requested)

    def _logged(self, message):
        # Chromium asks for the tab's icon again on each page.
        is_call = re.search(r"/v1/|/icon\.svg$", message.location["url"])
        refusal = message.text.startswith("Failed to load") and is_call
        if message.type == "error" and not (refusal and self._refusals_expected):
            self.faults.append(f"{message.text} at {message.location['url']}")

    def _requested(self, request):
        if not request.url.removeprefix("blob:").startswith(self.url):
            self.faults.append(f"a request to {request.url}")

    def expect_refusals(self):
        """From now on a call to the API may fail, which Chromium logs as an error."""
        self._refusals_expected = True

    def go(self, address):
        self.page.goto(f"{self.url}#{address}")

    def follow(self, name):
        self.page.get_by_role("link", name=name).first.click()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def sees(self, text):
        expect(self.main).to_contain_text(text)

    def is_on(self, heading):
        expect(self.page.get_by_role("heading", level=1)).to_contain_text(heading)

    def choose_file(self, name, text):
        file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        self.page.get_by_label("Drop a file").set_input_files(file)

    def drop_file(self, name, text):
        self.page.get_by_text("Drop a file").evaluate(DROP, [name, text])

    def tab_to(self, target):
        """Presses Tab until the target has the focus, which must then be visible."""
        expect(target).to_be_visible()
        for _ in range(60):
            if target.evaluate("element => element === document.activeElement"):
                break
            self.page.keyboard.press("Tab")
        expect(target).to_be_focused(timeout=1)
        expect(target).not_to_have_css("outline-style", "none")

    def enter(self, target):
        self.tab_to(target)
        self.page.keyboard.press("Enter")

    def inspect(self, name):
        """Holds the page to axe-core's rules and to the screen's width, both wide and narrow."""
        expect(self.page.locator(".loading")).to_have_count(0)
        expect(self.main).not_to_contain_text(re.compile(r"undefined|\[object |JOB_STATE_"))
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(Axe().axe_script)
        for size, suffix in ((NARROW, "-narrow"), (WIDE, "")):
            self.page.set_viewport_size(size)
            violations = self.page.evaluate(AXE)
            if folder := os.environ.get("SAFESTATS_SCREENSHOTS"):
                path = Path(folder, f"{name}{suffix}.png")
                self.page.screenshot(path=path, full_page=True, caret="initial")
            assert violations == [], f"{name}{suffix}: {violations}"
            assert self.page.evaluate(OVERFLOW) <= 0, f"{name}{suffix} overflows sideways"
        assert self.faults == []
