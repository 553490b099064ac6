"""What all views share. With SCREENSHOTS set to a folder, a picture of each view under each model is left there."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.desk import VIEWS
from tests.support.market_side import unfold
from tests.support.server import serving
from tests.support.two_indices import FILES

FOLDER = os.environ.get("SCREENSHOTS")


@pytest.mark.parametrize("model", ["Stochastic intensity", "Base correlation"])
@pytest.mark.parametrize("index", ["IG", "HY"])
def test_every_view_fits_a_laptop_and_downloads_its_tables(desk, index, model):
    desk.drop(FILES).choose("Market", index).choose("Model", model).calibrate()
    assert desk.page.get_by_role("tab").all_inner_texts() == list(VIEWS)
    for name in (name for tab in VIEWS.values() for name in tab):
        panel = desk.view(name).page.get_by_role("tabpanel")
        if name == "Backtest" and model != "Base correlation":
            desk.fill({"Paths": "200", "Rehedges a year": "4"}).field("Hedge against").select_option("min_variance")
        if name in ("Backtest", "Value at risk", "Replay") and panel.get_by_text("Run", exact=True).is_visible():
            desk.press("Run")
        expect(desk.settled().page.locator(".chart:visible:not(:has(.main-svg))")).to_have_count(0)
        if FOLDER:
            desk.page.screenshot(path=Path(FOLDER) / f"{index}-{model}-{name}.png")
        assert desk.page.evaluate(
            "[...document.querySelectorAll('html, aside, #panels')].every(e => e.scrollWidth <= e.clientWidth)"
        )
        assert panel.locator(".note.bad:visible").all_inner_texts() == [], name
        for each in panel.locator("[data-table]:visible").all()[:1]:
            assert desk.rows(each.get_attribute("data-table")), name


def test_a_warning_is_shown_after_its_market_and_dates(desk):
    sent = {"message": "No mark.", "market": "IG", "dates": [f"2026-11-0{day}" for day in range(1, 9)]}
    shown = desk.page.evaluate("async (sent) => (await import('./desk/wording.js')).warningText(sent)", sent)
    assert shown == f"IG, {', '.join(sent['dates'][:6])} and 2 more: No mark."


def test_a_warnings_fix_is_a_button_that_sets_the_markets_field(desk):
    desk.start("cdx_2006").choose("Model", "Base correlation")
    unfold(desk, "Calibration choices")
    desk.choose("Match to", "The index").calibrate()
    for fold in desk.main.locator("summary:visible").all():
        fold.click()
    desk.press("Match the tranches")
    expect(desk.settled().market).to_contain_text("Calibration choices: match to the tranches")
    expect(desk.main.get_by_text("Match the tranches")).to_have_count(0)


def test_the_open_view_and_its_inputs_are_kept_for_a_reload_a_return_and_a_new_tab(desk):
    desk.view("Deltas").fill({"Detachment %": "7", "Notional": "2.5bn", "Further defaults": "0,3"})
    before = desk.rows("deltas")
    assert (before[0]["Tranche"], float(before[0]["Index notional"]) / float(before[0]["Delta"])) == (
        "5Y 4-7%",
        pytest.approx(2.5e9),
    )
    desk.page.get_by_role("link", name="API").click()
    desk.page.go_back()
    assert desk.settled().rows("deltas") == before == desk.reload().rows("deltas")
    other = desk.page.context.new_page()
    other.goto(desk.url)
    other.get_by_label("Detachment %", exact=True).fill("9")
    expect(other.get_by_label("Further defaults")).to_have_value("0,3")
    other.close()
    expect(desk.reload().field("Detachment %")).to_have_value("7")


def test_results_follow_their_inputs_through_typing_and_a_failure(desk):
    desk.refusals = [502]
    outage = desk.outage("**/tranche/price", lambda route: route.fulfill(status=502))
    marked = desk.view("Tranche").page.get_by_role("tabpanel").get_by_text("of the earlier inputs")
    desk.field("Detachment %").fill("7")
    expect(marked).to_be_visible()
    outage.set()
    desk.page.keyboard.press("Enter")
    expect(desk.main.get_by_text("The answer has status 502")).to_be_visible()
    outage.clear()
    desk.press("Try again")
    expect(desk.table("price")).to_contain_text("5Y 4-7%")
    expect(marked).to_be_hidden()


def test_it_works_by_keyboard(desk):
    keys = desk.page.keyboard
    for key in ("Tab", "Enter", "ArrowRight"):
        keys.press(key)
    expect(desk.page.get_by_role("tab", name="Price")).to_be_focused()
    for key in ["Tab"] * len(VIEWS["Price"]):
        keys.press(key)
    for text in ("6", "12"):
        keys.press("Tab")
        keys.type(text)
    keys.press("Enter")
    expect(desk.table("price")).to_contain_text("5Y 6-12%Par spread bp106.3")
    desk.field("Quote", desk.market).first.focus()
    for _ in range(3):
        keys.press("ArrowDown")
    keys.type("110.25")
    keys.press("Enter")
    expect(desk.table("price")).to_contain_text("5Y 6-12%Par spread bp110.2")


def test_the_calls_are_listed(desk):
    desk.press("Calls")
    desk.press("Route")
    call = desk.page.get_by_role("row").filter(has_text="POST/calibrate/stochastic-intensity200")
    assert "/calibrate/stochastic-intensity" in desk.copied(call)


def test_it_asks_for_the_key_and_its_calls_run_as_curl_without_showing_it(visit):
    with serving(environment={"TRANCHERY_API_KEYS": "open-sesame"}) as server:
        desk = visit(server.url)
        desk.refusals = [401]
        for key, complaint in (("wrong", ""), ("open-sesame", "The service does not accept that key.")):
            expect(desk.page.get_by_role("dialog").locator(".error")).to_have_text(complaint)
            desk.page.get_by_role("textbox", name="API key").fill(key)
            desk.page.keyboard.press("Enter")
        spread = float(desk.settled().view("Tranche").rows("price")[0]["Par spread bp"])
        commands = [desk.copied(desk.page.get_by_role("region", name="Price", exact=True))]
        desk.paste(desk.field("Quote", desk.market).first, f"It's $(made up)\n{FILES['book.csv']}")
        expect(desk.market).to_contain_text("the book, of 6 positions")
        desk.press("Calls")
        commands.append(desk.copied(desk.page.get_by_role("row").filter(has_text="/book/import")))
        environment = os.environ | {"TRANCHERY_API_KEY": "open-sesame", "no_proxy": "*"}
        price, sheet = (
            json.loads(subprocess.check_output(["sh", "-c", each], env=environment, timeout=60)) for each in commands
        )
    assert (price["results"][0]["par_spread_bp"], len(sheet["positions"])) == (spread, 6)
    assert not re.search("sesame", " ".join(commands))
