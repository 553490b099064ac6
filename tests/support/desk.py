"""The page as a user works it."""

import csv
import re
from threading import Event

from playwright.sync_api import expect

_DROP = """(node, files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  node.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
_WATCH = r"""new MutationObserver(() => {
  for (const node of document.querySelectorAll(".note, .error, .hint, .prose, .faults button")) {
    const own = node.textContent.replace(/"[^"]*"/g, "");
    if (/\b[a-z]+_[a-z]+|`|fractions?: write/.test(own) && node.reported !== own) console.error(`API words: ${own}`);
    node.reported = own;
  }
}).observe(document, { childList: true, subtree: true })"""
"""Makes an error of any message in the API's names or units. What a message quotes is the user's own."""
VIEWS = {
    "Market": ["Fit", "Correlations", "Losses"],
    "Price": ["Tranche", "Options", "Model risk"],
    "Hedge": ["Deltas", "Semi-static", "Backtest", "Replay"],
    "Book": ["Risk", "Buckets", "Scenarios", "P&L", "Value at risk", "Cheapest hedge", "Cash flows"],
}
PICTURE = "<img src=x onerror=alert(1)>"


class Desk:
    """`errors` are the console's and the scripts'. A test lists in `refusals` the statuses that it provokes."""

    def __init__(self, page):
        self.page, self.url, self.requests, self.errors, self.refusals = page, "", [], [], []
        self.market, self.main = page.get_by_role("complementary"), page.get_by_role("main")
        page.add_init_script(_WATCH)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("dialog", lambda dialog: self.errors.append(f"A dialog: {dialog.message}") or dialog.dismiss())

    def open(self, url):
        self.url = url
        self.page.goto(url)
        return self

    def settled(self):
        expect(self.page.locator(".importer[aria-busy=true]")).to_have_count(0)
        expect(self.page.locator("#status")).not_to_have_text(re.compile("…"))
        expect(self.page.locator("[aria-busy=true]")).to_have_count(0)
        return self

    def view(self, name, wait=True):
        self.page.get_by_role("tab", name=next(tab for tab in VIEWS if name in VIEWS[tab]), exact=True).click()
        self.press(name, self.page.get_by_role("group", name="Views"))
        return self.settled() if wait else self

    def start(self, example):
        """One of the page's examples, calibrated, or an empty market of a convention."""
        self.field("Add a market or a day", self.market).select_option(example)
        return self.settled()

    def choose(self, label, text):
        """An entry of one of the market's lists."""
        self.field(label, self.market).select_option(label=text)
        return self.settled()

    def reload(self):
        self.page.reload()
        return self.settled()

    def outage(self, pattern, fault):
        """An event. While it is set, the page's calls to `pattern` meet `fault`.

        The page is loaded again, because Chromium can miss an open page's calls just after it starts to intercept them.
        """
        failing = Event()
        self.page.route(pattern, lambda route: fault(route) if failing.is_set() else route.fallback())
        self.reload()
        return failing

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def calibrate(self):
        self.press("Calibrate")
        return self.settled()

    def field(self, label, within=None):
        return (within or self.main).get_by_label(label, exact=True).locator("visible=true")

    def fill(self, values, within=None):
        for label, value in values.items():
            self.field(label, within).fill(value)
            self.field(label, within).blur()
        return self.settled()

    def paste(self, target, text):
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        target.focus()
        self.page.keyboard.press("ControlOrMeta+V")

    def drop(self, files):
        """Texts by their files' names, dropped together on the results."""
        self.main.evaluate(_DROP, files)
        return self.settled()

    def error_of(self, field):
        expect(field).to_have_attribute("aria-invalid", "true")
        message = self.page.locator(f"#{field.get_attribute('aria-describedby')}")
        assert 0 < message.bounding_box()["y"] - field.bounding_box()["y"] < 90
        return message.inner_text()

    def table(self, name):
        return self.page.locator(f"[data-table='{name}']")

    def downloaded(self, name, within=None):
        with self.page.expect_download() as download:
            self.press(name, within)
        return download.value.path()

    def rows(self, name):
        """A table, by way of its CSV."""
        with self.downloaded(f"Download {name} as CSV").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def copied(self, section):
        self.press("Copy as curl", section)
        expect(section.get_by_text("Copied")).to_be_visible()
        return self.page.evaluate("navigator.clipboard.readText()")
