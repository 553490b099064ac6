"""A book on two indices, with options, from dropped files to its hedge. In headless Chromium."""

import json

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.api import ROOT, column
from tests.support.desk import PICTURE
from tests.support.market_side import field, markets
from tests.support.two_indices import FILES, LONG_NAME, days_of, files_of

# The numbers of a table of which a frozen column, the table's edge or their own cell hides a part.
CLIPPED = """box => {
  const edge = box.getBoundingClientRect().left + box.clientWidth;
  return [...box.querySelectorAll("tbody td.number:not(.cut)")].filter((cell) => {
    const text = document.createRange();
    text.selectNodeContents(cell);
    const { left, right } = text.getBoundingClientRect();
    const covered = [...cell.parentElement.querySelectorAll(".frozen")].at(-1)?.getBoundingClientRect().right;
    return (left < covered && right > covered) || (left < edge && right > edge) || cell.scrollWidth > cell.clientWidth;
  }).map((cell) => cell.textContent);
}"""


@pytest.fixture(scope="module")
def days(service):
    return {name: days_of(service, name) for name in ("IG", "HY")}


@pytest.fixture(scope="module")
def book(service, days):
    positions = service.client.post("/book/import", content=FILES["book.csv"]).json()["positions"]
    return {"markets": [own[-1] for own in days.values()], "positions": positions}


@pytest.fixture
def loaded(desk):
    return desk.drop(FILES)


def number(row, heading):
    return pytest.approx(float(row[heading]), rel=1e-6)


def test_dropped_files_give_the_routes_risk_pnl_value_at_risk_and_a_hedge_that_books(loaded, service, book, days):
    desk = loaded
    assert markets(desk)[1:] == ["IG", "HY"]
    risk = service.post("/book/risk", **book)["totals"]
    totals = desk.view("Risk").rows("totals")
    for row, expected in zip(totals, risk["by_currency"] + risk["by_market"], strict=False):
        assert [expected["cs01"], expected["vega"]] == [number(row, "CS01"), number(row, "Vega")]

    for since, place in (("The day before", 1), ("2025-11-17", 0)):
        pnl = service.post("/book/pnl", **book, previous_markets=[own[place] for own in days.values()])
        desk.view("P&L").field("Since").select_option(label=since)
        assert pnl["totals"]["by_currency"][0]["total"] == number(desk.settled().rows("pnl-totals")[0], "P&L")
    *causes, total = desk.main.locator(".chart.js-plotly-plot:visible").evaluate("node => node.data[0].y")
    assert sum(causes) == pytest.approx(total)

    histories = [{"market": name, "history": own} for name, own in days.items()]
    [var] = service.post("/book/var", **book, histories=histories)["totals"]
    desk.view("Value at risk").press("Run")
    assert var["value_at_risk"] == number(desk.settled().reload().rows("value-at-risk")[0], "Value at risk 99%")
    expect(desk.main.get_by_text("have changed since this run").locator("visible=true")).to_have_count(0)
    shares = desk.table("shares in USD")
    assert shares.locator(".scroll").evaluate(CLIPPED) == []
    expect(shares.locator("tbody tr").last.locator("td.number:not(.cut)")).to_have_count(3)

    trades = desk.view("Cheapest hedge").fill({"Limit on CS01": "500"}).rows("hedge in USD")
    assert {trade["Contract"][:10] for trade in trades} == {"2030-12-20"}
    desk.press("Book these USD trades")
    desk.view("Buckets")
    for market, before in zip(("IG", "HY"), totals[1:3], strict=True):
        after = sum(float(row["2030-12-20"]) for row in desk.rows(f"CS01 of {market} in USD"))
        assert abs(after) < 501 < abs(float(before["CS01"]))
    desk.press("Undo the booking of the hedge")
    assert desk.view("Risk").rows("totals") == totals


def test_heat_maps_keep_their_figures_beside_a_long_name_and_tables_sort(loaded, service, book):
    desk = loaded.view("Buckets")
    buckets = service.post("/book/risk", **book, measures=[], buckets=["cs01"])["buckets"]
    for market in ("IG", "HY"):
        name = f"CS01 of {market} in USD"
        expected = {own["name"] or "Index": own["value"] for own in buckets if own["market"] == market}
        assert {row["Bucket"]: float(row["2030-12-20"]) for row in desk.rows(name)} == pytest.approx(expected)
        box = desk.table(name).locator(".scroll")
        assert box.evaluate(CLIPPED) == []
        assert box.evaluate("box => [box, ...box.querySelectorAll('td')].every(e => e.scrollWidth <= e.clientWidth)")
        for is_falling in (False, True):
            desk.press("2030-12-20", desk.table(name))
            shown = [float(text.replace(",", "")) for text in box.locator("td.number").all_inner_texts()]
            assert shown == sorted(map(round, expected.values()), reverse=is_falling)


def test_a_scenario_is_in_the_units_of_its_fields_and_defaults_a_chosen_name(loaded, service, book):
    desk = loaded.view("Scenarios").fill({"Spreads %": "10", "Correlation pts": "-3", "They recover %": "25"})
    for name in (f"{LONG_NAME} 2", "Junk 3"):
        desk.field("This name defaults").select_option(name)
        factors = [
            {"kind": "spread", "shift_pct": 10},
            {"kind": "correlation", "shift": -0.03},
            {"kind": "default", "name": name, "recovery": 0.25},
        ]
        answer = service.post("/book/risk", **book, measures=[], scenarios=[{"name": "Own", "factors": factors}])
        own = desk.settled().rows("scenarios in USD")[0]
        assert answer["totals"]["by_currency"][0]["scenarios"][0] == number(own, "Gain in USD")
    desk.fill({"Correlation pts": "70"})
    expect(desk.table("scenarios in USD").locator("tr.bad")).to_contain_text("(incomplete)")


def test_cash_flows_and_the_days_workbook(loaded):
    desk = loaded.view("Cash flows").fill({"Until": "2025-12-31"})
    coupons = {
        row["Id"]: float(row["If no name defaults"]) for row in desk.rows("cash-flows") if row["For"] == "Coupon"
    }
    quarter = 91 / 360  # from 22 September to 22 December
    assert [coupons["T1"], coupons["T4"]] == pytest.approx([100e6 * 0.01 * quarter, -10e6 * 0.05 * quarter])

    cs01 = float(desk.view("Risk").rows("totals")[0]["CS01"])
    with desk.downloaded("Download the workbook").open("rb") as file:
        summary = {row[0]: row[1] for row in openpyxl.load_workbook(file)["Summary"].values}
    assert summary["CS01"] == pytest.approx(cs01)
    assert summary["Value at risk"] > 0


def test_a_market_that_is_missing_is_named_and_no_total_hides_it(desk):
    desk.drop(files_of("IG") | {"book.csv": FILES["book.csv"]}).view("Risk")
    expect(desk.main.get_by_role("tabpanel")).to_contain_text("The book has positions in HY")
    expect(desk.table("totals").locator("tbody tr").first).to_contain_text("All (incomplete)")
    expect(desk.table("positions").locator("tbody tr").first).to_contain_text("T4")
    desk.drop({name: text for name, text in files_of("HY").items() if name != "sofr.csv"})
    expect(desk.main.get_by_role("tabpanel")).to_contain_text("Open the market HY")
    field(desk, "Rate %").fill("3.5")
    assert desk.calibrate().rows("totals")[0]["Total"] == "All"


def test_a_market_takes_the_books_name_and_may_mark_it_in_its_own_model(desk):
    desk.drop(
        {"book.csv": "market,tranche,maturity,coupon_bp,notional,side\nMain,4-5%,2029-12-20,100,10mm,buy protection"}
    )
    desk.view("Risk").press("iTraxx Main S42 is Main")
    in_copula = desk.settled().rows("positions")[0]["Present value"]
    desk.press("Use the markets' own models")
    [own] = desk.settled().rows("positions")
    [price] = desk.view("Tranche").fill({"Coupon bp": "100"}).rows("price")
    assert float(in_copula) != number(own, "Present value") == float(price["Present value, dirty"])


def test_a_refused_or_misdropped_file_leaves_the_book_and_a_replacement_can_be_undone(loaded):
    desk = loaded.view("Risk")
    desk.refusals, totals = [422], desk.rows("totals")
    expect(desk.market.get_by_text("Use a made-up desk")).to_be_hidden()
    desk.drop({"book.csv": FILES["book.csv"].replace("100mm", "lots"), "letter.txt": "Dear all", "cut.json": '{"ma'})
    expect(desk.market.get_by_text("not read, and nothing was replaced")).to_have_count(3)
    assert desk.reload().rows("totals") == totals
    desk.drop({"small.csv": FILES["book.csv"].split("T2")[0]})
    assert len(desk.rows("positions")) == 1
    desk.reload().press("Undo the reading of small.csv")
    assert desk.settled().rows("totals") == totals
    desk.press("Redo")
    assert len(desk.settled().rows("positions")) == 1


def test_the_sample_desk_has_a_large_book_valued_as_a_job_and_users_text_stays_text(desk):
    desk.refusals = [422]
    desk.press("Use a made-up desk")
    assert desk.settled().view("P&L").rows("pnl-totals")[0]["Total"] == "All"
    ids = [PICTURE, "=1+1", "a;=1+1"]
    rows = "".join(f"{text},Sample,3-6%,2029-12-20,100,987mm,sell protection,{text}\n" for text in ids)
    desk.view("Risk").drop({f"{PICTURE}.csv": f"id,market,tranche,maturity,coupon_bp,notional,side,desk\n{rows * 700}"})
    desk.press("Read each id as written")
    expect(desk.table("positions")).to_contain_text("all 2100 rows")
    assert any(url.endswith("/jobs") for url in desk.requests)
    assert column(desk.rows("positions")[:3], "Id") == [PICTURE, "'=1+1", "a;'=1+1"]
    expect(desk.page.locator("img")).to_have_count(0)
    box = desk.table("positions").locator(".scroll")
    for offset in 0, 45, 333, 5000:
        scroll = (
            "(box, x) => new Promise((done) => { box.scrollLeft = x; requestAnimationFrame(() => setTimeout(done)); })"
        )
        box.evaluate(scroll, offset)
        assert box.evaluate(CLIPPED) == []


def test_markets_in_json_are_used_as_they_are(desk, service):
    files = {path.name: path.read_text() for path in (ROOT / "examples").glob("markets-2006-*.json")}
    held = "".join((ROOT / "examples" / "book.csv").read_text().splitlines(keepends=True)[:12])
    positions = service.client.post("/book/import", content=held).json()["positions"]
    previous, today = (json.loads(files[name]) for name in sorted(files))
    pnl = service.post("/book/pnl", markets=today, previous_markets=previous, positions=positions)
    total = desk.drop(files | {"book.csv": held}).view("P&L").rows("pnl-totals")[0]
    assert pnl["totals"]["by_currency"][0]["total"] == number(total, "P&L")


def test_the_desk_week_is_read_as_its_settings_say(desk):
    desk.drop({path.name: path.read_text() for path in (ROOT / "examples" / "desk_week").iterdir()})
    assert markets(desk)[1:] == ["IG"]
    expect(field(desk, "Day").locator("option")).to_have_count(8)
    expect(field(desk, "Series start")).to_have_value("2026-09-21")
    expect(desk.view("Correlations").table("correlations")).to_be_visible()
    expect(desk.main.locator(".note.warning:visible")).to_have_count(0)
    assert desk.view("Risk").rows("totals")[0]["Total"] == "All"
