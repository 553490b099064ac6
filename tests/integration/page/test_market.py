"""The markets' work is never lost or mixed up, and the header tells the truth. In headless Chromium."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from app.conventions import CONVENTIONS
from app.examples import TWO_GROUPS
from engine import __version__
from tests.support.desk import PICTURE
from tests.support.market_side import RUN_2025, field, load, markets, paste_run, saved, sent, status, unfold, values
from tests.support.two_indices import FILES, files_of

FORMAT_1 = json.loads(Path(__file__).with_name("saved-format-1.json").read_text("utf-8"))
"""As the release before named markets wrote it."""


def terms(desk):
    return [field(desk, label).input_value() for label in ("Names", "Recovery %", "Currency", "Series start", "Rate %")]


def test_a_run_of_another_index_takes_nothing_from_the_open_market(desk):
    for name, expected in (("hy", ["100", "30", "USD", "", ""]), ("ig", ["125", "40", "USD", "", ""])):
        assert terms(paste_run(desk, FILES[f"{name}-quotes.csv"])) == expected
        assert "Give a rate" in desk.error_of(field(desk, "Rate %"))
    assert markets(desk) == ["iTraxx Main S42", "CDX HY", "CDX IG"]
    assert values(desk.choose("Market", "CDX HY"), "Quote")[0] == "107.13"
    for name, convention in CONVENTIONS.items():
        assert terms(desk.start(name)) == [
            str(convention.names),
            f"{100 * convention.recovery:g}",
            convention.currency,
            "",
            "",
        ]
        assert values(desk, "Unit") == [quote.unit for quote in convention.quotes]
    expect(status(desk)).to_contain_text("No model yet")


def test_a_dated_run_adds_a_day_and_edits_outlive_a_reload_even_if_they_cannot_be_read(desk):
    desk.refusals = [422]
    paste_run(desk, RUN_2025)
    field(desk, "Rate %").fill("2.5")
    desk.calibrate().press("The series began on 2024-09-20")
    expect(status(desk)).to_contain_text("iTraxx Main on 2025-04-02 · Base correlation")
    field(desk, "Quote").nth(3).fill("111")
    paste_run(desk, RUN_2025.replace("04-02", "04-03").replace("110", "112"))
    expect(status(desk)).to_contain_text("on 2025-04-03")
    assert values(desk.choose("Day", "2025-04-02"), "Quote") == ["60", "29", "4.8", "111"]

    desk.paste(field(desk, "Quote").nth(1), "30\r\n5,\r\n")
    expect(field(desk, "Quote").nth(2)).to_have_value("5,")
    assert values(desk.reload(), "Quote") == ["60", "30", "5,", "111"]
    desk.press("Undo the pasted cells")
    assert values(desk.settled(), "Quote") == ["60", "29", "4.8", "111"]
    desk.start("next day").press("Remove this market")
    desk.settled().press("Undo the removal of iTraxx Main")
    expect(field(desk, "Day").locator("option")).to_have_text(["2025-04-02", "2025-04-03", "2025-04-04"])


def test_inputs_are_checked_in_the_pages_units_before_they_are_sent(desk):
    before = len(desk.requests)
    for entry, wrong, words in [
        (field(desk, "Quote").nth(3), "9,0", "decimal point"),
        (field(desk, "Quote").nth(3), "1.06%", "decimal point"),
        (field(desk, "Recovery %"), "100", "in percent, from 0 to 99.9"),
        (field(desk, "Recovery %"), "0.4", "Write 40 for 40%, or else 0.4%"),
        (field(desk, "To %").nth(2), "2", "rising order"),
        (field(desk, "Names"), "12.5", "whole number"),
        (field(desk, "Valuation date"), "1/11/06", "2025-03-28"),
    ]:
        right = entry.input_value()
        entry.fill(wrong)
        assert words in desk.calibrate().error_of(entry)
        expect(entry).to_be_focused()
        expect(status(desk)).to_have_text("No model: the calibration failed")
        expect(desk.table("fit")).to_have_count(0)
        entry.fill(right)
    assert [url for url in desk.requests[before:] if "/calibrate/" in url] == []
    desk.refusals = [422]
    field(desk, "Maturity").nth(3).fill("soon")
    assert "5Y" in desk.calibrate().error_of(field(desk, "Maturity").nth(3))


def test_no_percentage_is_refused_in_the_apis_fractions(desk):
    """Each field in percent, at and beyond its ends. The fixture fails on any message in the API's words."""
    desk.refusals = [422]
    desk.drop(
        {"book.csv": "market,tranche,maturity,coupon_bp,notional,side\nM,4-5%,2029-12-20,100,10mm,buy protection"}
    )
    desk.view("Risk").press("iTraxx Main S42 is M")
    in_market = ["Recovery %", "Final recovery %", "Rate %", "Option volatility %", "Past loss %", "From %", "To %"]
    in_views = {
        "Tranche": ["Attachment %", "Detachment %"],
        "Correlations": ["Detachments %"],
        "Scenarios": ["Correlation pts", "Recovery pts", "Volatility pts", "They recover %"],
    }
    unfold(desk.settled().view("Fit"), "Defaults:")
    tries = [(None, label) for label in in_market] + [(view, label) for view in in_views for label in in_views[view]]
    for view, label in tries:
        entry = desk.view(view).field(label) if view else field(desk, label).last
        right = entry.input_value()
        for typed in ("-100", "-50", "0", "90", "100", "600"):
            entry.fill(typed)
            entry.press("Enter")
            desk.settled()
        assert "from" in desk.error_of(entry), label
        entry.fill(right)
        entry.press("Enter")
        desk.settled()


def test_a_saved_desk_comes_back_whole_with_its_model(desk, service):
    desk.refusals = [404, 422]
    header, fit, (name, content) = status(desk.drop(FILES)).inner_text(), desk.rows("fit"), saved(desk)
    assert (name, content["engine_version"]) == ("tranchery-2025-11-19_hy.json", __version__)
    desk.page.evaluate("localStorage.clear(), sessionStorage.clear()")
    load(desk.reload(), content | {"engine_version": "0.0.1"})
    for _ in ("loaded", "reloaded"):
        expect(status(desk)).to_have_text(header)
        expect(desk.page.locator("#cautions")).to_contain_text("version 0.0.1")
        assert desk.rows("fit") == fit
        desk.reload()

    field(desk, "Quote").first.fill("107.2")
    expect(desk.page.locator("#stale")).to_be_visible()
    assert "model" not in saved(desk)[1]
    edited = saved(desk.reload())[1]
    assert (edited["book"], edited["markets"][1]["days"]) == (content["book"], content["markets"][1]["days"])
    assert edited["markets"][2]["days"][-1]["quotes"][0]["price_pct"] == 107.2

    for wrong in (TWO_GROUPS | {"discount": {"rate": "high"}}, content | {"markets": [{"name": "HY"}]}):
        expect(load(desk, wrong, "wrong.json").market.get_by_text("wrong.json: not read")).to_be_visible()
        assert saved(desk)[1]["markets"] == edited["markets"]

    names = [PICTURE, '<a href="/docs">=1+1</a>']
    groups = [group | {"name": name} for group, name in zip(TWO_GROUPS["groups"], names, strict=True)]
    expect(status(load(desk, TWO_GROUPS | {"groups": groups}))).to_contain_text("as in its file")
    service.client.delete(f"/models/{service.post('/models', **TWO_GROUPS | {'groups': groups})['model_id']}")
    expect(desk.view("Semi-static").main.locator(".chart:visible .legendtext")).to_have_text(names)
    expect(desk.page.locator("img, main .legendtext a")).to_have_count(0)


@pytest.mark.parametrize("is_in_browser", [False, True])
def test_the_work_of_the_first_format_opens_whole(desk, is_in_browser):
    if is_in_browser:
        inputs = FORMAT_1["inputs"]
        kept = {
            "the market": inputs,
            "the names": inputs["tables"]["constituents"],
            "the run of options": inputs["tables"]["options"],
        }
        store = """kept => {
          localStorage.clear(), sessionStorage.clear();
          for (const name in kept) localStorage.setItem(`tranchery:/:${name}`, JSON.stringify(kept[name]));
        }"""
        desk.page.evaluate(store, kept)
        desk.reload()
    else:
        assert load(desk, FORMAT_1).rows("fit")[0]["Model id"] == FORMAT_1["answer"]["model_id"]
    expect(status(desk)).to_have_text("iTraxx Main on 2025-04-02 · Base correlation on names · exact fit")
    request, earlier = sent(desk), FORMAT_1["calibration"]
    for term in ("quotes", "discount", "seasoning", "constituents", "interpolation", "series_start_date"):
        assert request[term] == earlier[term], term
    assert [quote["volatility"] for quote in request["volatilities"]] == [0.5, 0.56]


def test_a_currency_brings_its_day_count(desk):
    desk.drop(files_of("IG")).choose("Currency", "GBP")
    assert sent(desk)["discount"]["day_count"] == "act_365f"
    assert "day_count" not in sent(desk.choose("Currency", "USD"))["discount"]
    unfold(desk, "Overnight curve")
    desk.press("Use the flat rate")
    field(desk.settled(), "Rate %").fill("3")
    assert sent(desk)["discount"] == {"rate": 0.03}


def test_the_header_says_what_is_missed(desk):
    expect(status(desk)).to_have_text("iTraxx Main S42 on 2025-03-28 · Stochastic intensity · exact fit")
    field(desk.start("cdx_2006"), "Quote").first.fill("247")
    miss = abs(float(desk.calibrate().rows("fit")[0]["Index basis bp"]))
    assert miss > 200
    expect(status(desk)).to_contain_text(f"the tranches fit; the 5Y index is {miss:.0f} bp off")
    field(desk, "Quote").first.fill("35")
    unfold(desk.choose("Model", "Base correlation"), "Calibration choices")
    rows = desk.choose("Match to", "The index").calibrate().rows("fit")
    worst = max((row for row in rows if row["Unit"] == "bp"), key=lambda row: abs(float(row["Error bp"])))
    expect(status(desk)).to_contain_text(
        f"the tranches miss, {worst['Contract']} is {abs(float(worst['Error bp'])):.1f} bp"
    )
