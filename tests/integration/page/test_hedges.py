"""The Hedge tab, in headless Chromium."""

import re

import pytest
from playwright.sync_api import expect

from app.examples import ITRAXX_S8_HISTORY
from tests.support.api import column, tranche
from tests.support.two_indices import THIN_STRIKES, files_of, in_dynamics

THIN = tranche(0.04, 0.05, notional=1e7)


def job_of(desk, service):
    return service.client.get(next(each for each in desk.requests[::-1] if "/jobs/" in each)).json()


@pytest.mark.parametrize("index", ["IG", "HY"])
def test_a_backtest_outlives_a_cut_a_change_elsewhere_and_a_reload_and_ends_by_its_button(desk, service, index):
    desk.refusals = [422]
    outage = desk.outage("**/jobs/*", lambda route: route.abort())
    desk.drop(files_of(index)).choose("Model", "Local intensity: smooth").calibrate()
    desk.view("Backtest").fill({"Paths": "2m"}).press("Run")
    desk.page.wait_for_function("() => document.querySelector('progress')?.value > 0")
    started = job_of(desk, service)["id"]
    outage.set()
    expect(desk.main).to_contain_text("The run goes on")
    outage.clear()
    expect(desk.main).not_to_contain_text("The run goes on")
    desk.errors[:] = [each for each in desk.errors if "ERR_FAILED" not in each]

    for mistyped in ("2x", "-5"):
        desk.field("Paths").fill(mistyped)
        desk.page.keyboard.press("Enter")
        desk.error_of(desk.field("Paths"))
    desk.field("Paths").fill("2m")
    other = desk.page.context.new_page()
    other.goto(desk.url)
    expect(other.locator("#status")).to_contain_text("smooth")
    other.get_by_role("textbox", name="Paths").fill("200")
    with other.expect_request(lambda request: "/jobs/" in request.url and started not in request.url):
        other.get_by_role("button", name="Run").click()
    other.close()
    assert job_of(desk, service)["status"] == "running"

    desk.view("Deltas", wait=False).field("Detachment %").fill("7")
    desk.page.keyboard.press("Enter")
    expect(desk.table("deltas")).to_be_visible()
    expect(desk.view("Backtest", wait=False).main).to_contain_text("have changed since this run (5Y 4-5%")
    desk.page.reload()
    desk.page.wait_for_function("() => document.querySelector('progress')?.value > 0")
    assert (job_of(desk, service)["id"], job_of(desk, service)["status"]) == (started, "running")
    desk.press("Cancel")
    expect(desk.main.get_by_text("The run was cancelled.")).to_be_visible()
    assert job_of(desk, service)["status"] == "cancelled"


@pytest.mark.parametrize(("index", "is_taken"), [("IG", True), ("HY", True), ("HY", False)])
def test_a_reload_just_after_run_finds_the_job_and_starts_no_other(desk, service, index, is_taken):
    """The answer is held back. The service has either taken the job by then, or never heard of it."""
    held = []
    holding = desk.outage("**/jobs", lambda route: held.append(is_taken and route.fetch().json()["id"]))
    in_dynamics(desk, index).view("Backtest").fill({"Paths": "200", "Rehedges a year": "4"})
    holding.set()
    desk.press("Run")
    while not held:
        desk.page.wait_for_timeout(20)
    holding.clear()
    first = is_taken and service.client.get(f"/jobs/{held[0]}").json()
    expect(desk.reload().table("backtest")).to_contain_text("Hedged")
    expect(desk.main.get_by_text("have changed since this run").locator("visible=true")).to_have_count(0)
    shown = job_of(desk, service)
    if is_taken:
        assert (shown["id"], shown["submitted_at"]) == (first["id"], first["submitted_at"])

    sent = len(desk.requests)
    expect(desk.reload().table("backtest")).to_be_visible()
    assert not any(url.endswith("/jobs") for url in desk.requests[sent:])
    desk.press("Run")
    assert job_of(desk.settled(), service)["id"] != shown["id"]


def test_a_backtest_gives_the_routes_figures_and_its_download_says_what_it_is_of(desk, service):
    desk.view("Backtest").fill({"Paths": "500", "Rehedges a year": "4"}).field("Hedge against").select_option(
        "min_variance"
    )
    desk.press("Run")
    hedged = desk.settled().rows("backtest")[1]
    asked = {"paths": 500, "seed": 1, "rebalancings_per_year": 4, "delta_kind": "min_variance"}
    expected = service.post("/hedge/backtest", model_id=hedged["Model id"], instrument=THIN, **asked)
    assert float(hedged["Deviation"]) == expected["hedged"]["stdev"]
    assert (hedged["Tranche"], hedged["Model"], hedged["Valued on"]) == (
        "5Y 4-5%",
        "Stochastic intensity",
        "2025-03-28",
    )
    with desk.page.expect_download() as download:
        desk.press("Download backtest as CSV")
    assert download.value.suggested_filename.startswith("backtest_5Y-4-5_Stochastic-intensity_2025-03-28_")
    assert desk.reload().rows("backtest")[1] == hedged


@pytest.mark.parametrize("index", ["IG", "HY"])
def test_semi_static_leads_with_all_paths_and_a_notional(desk, service, index):
    best = in_dynamics(desk, index).view("Semi-static").rows("all-paths")[0]
    thin = tranche(*(strike / 100 for strike in THIN_STRIKES[index]), notional=1e7)
    expected = service.post("/hedge/semi-static", model_id=best["Model id"], instrument=thin, cutoff_years=1)
    assert float(best["Index notional"]) == expected["all_paths"]["hedges"][0]["notional"]
    assert desk.main.locator("[data-table]:visible").first.get_attribute("data-table") == "all-paths"
    expect(desk.main).to_contain_text(f"Only the {expected['overall']['probability']:.1%} of paths")

    expect(desk.main).to_contain_text(f"At a correlation of {expected['overall']['correlation']:.2f}, the best fixed")
    expect(desk.main.locator(".chart:visible")).to_have_count(0)

    desk.field("Case").select_option("equity")
    expect(desk.settled().main.locator(".chart:visible .scatterlayer .trace")).to_have_count(2)
    factors = column(desk.rows("semi-static"), "Variance cut by a factor of")
    assert list(map(float, factors)) == pytest.approx([1.00190736, 246.902328, 189.606291])


def test_many_groups_get_no_legend(desk):
    desk.field("Model", desk.market).select_option("common_shock")
    names = "name,count,recovery,5Y spread_bp\n" + "".join(f"N{i},5,0.4,{34 + 2 * i}\n" for i in range(25))
    desk.drop({"names.csv": names})
    assert len(desk.calibrate().view("Semi-static").rows("semi-static")) > 25
    expect(desk.main.locator(".chart:visible .scatterlayer .trace")).to_have_count(1)
    expect(desk.main.locator(".chart:visible .legendtext")).to_have_count(0)


def test_a_view_that_cannot_serve_the_model_says_so_before_run(desk):
    desk.field("Model", desk.market).select_option("base_correlation")
    desk.calibrate()
    before = len(desk.requests)
    for name in ("Backtest", "Semi-static"):
        panel = desk.view(name).page.get_by_role("tabpanel")
        expect(panel).to_contain_text(re.compile("[Aa] copula"))
        expect(panel.get_by_role("button")).to_have_count(0)
    assert [each for each in desk.requests[before:] if re.search("jobs|semi-static", each)] == []


def test_the_replay_draws_each_strategys_cumulative_profit_on_the_open_markets_days(desk, service):
    desk.start("itraxx_2008").view("Replay").field("Stochastic intensity").uncheck()
    desk.press("Run")
    rows = desk.settled().rows("replay")
    equity = tranche(0, 0.03, notional=1e7, side="sell_protection")
    strategies = [{"kind": kind} for kind in ("base_correlation", "local_intensity", "regression")]
    expected = service.post(
        "/hedge/replay", **ITRAXX_S8_HISTORY, convention="itraxx_main_2006", instruments=[equity], strategies=strategies
    )
    totals = column(expected["results"][0]["strategies"], "total_hedged_pnl")
    assert list(map(float, column(rows, "Hedged P&L"))) == pytest.approx(totals)
    ends = desk.main.locator(".chart:visible").evaluate("node => node.data.map((each) => each.y.at(-1))")
    assert ends == pytest.approx([*totals, expected["results"][0]["total_pnl"]])
    desk.field("Show the tranche").select_option(label="5Y 6-9%")
    assert desk.rows("replay")[0]["Tranche"] == "5Y 6-9%"

    worst = column(expected["results"][0]["strategies"], "worst_date")
    assert column(rows, "It ended on") == worst

    desk.fill({"Dates to leave out": "2007-11-02"}).press("Run")
    expect(desk.settled().main).to_contain_text("2007-11-02: As asked")
    assert len(desk.main.get_by_text("Each period").click() or desk.rows("replay-periods")) == 10


@pytest.mark.parametrize(
    ("convention", "days", "first_start", "headings", "levels"),
    [
        (
            "itraxx_main_2006",
            (18, 19, 21, 24),
            "2007-03-20",
            "index spread_bp,0-3% upfront_pct,0-3% coupon_bp",
            "3{},1{},500",
        ),
        ("cdx_hy", (25, 26, 29, 30), "2025-03-27", "index price_pct,0-15% price_pct", "107.{},57.{}"),
    ],
)
def test_the_replay_says_in_view_that_it_dropped_the_period_across_a_roll(
    desk, convention, days, first_start, headings, levels
):
    dates = [f"{first_start[:4]}-09-{day}" for day in days]
    rows = "".join(f"{day},{7 + i // 2},5Y,{levels.format(6 + i, 6 + i)}\n" for i, day in enumerate(dates))
    desk.refusals = [422]
    desk.start(convention).fill({"Rate %": "4"}, desk.market)
    desk.drop({"roll.csv": f"date,series,maturity,{headings}\n{rows}"})
    desk.fill({"First series' start": first_start}, desk.market).view("Replay").field("Stochastic intensity").uncheck()
    desk.press("Run")
    expect(desk.settled().main.locator(".note:visible", has_text="another contract")).to_contain_text(dates[2])
    desk.main.get_by_text("Each period").click()
    assert column(desk.rows("replay-periods"), "To") == [dates[1], dates[3]]
    assert set(column(desk.rows("replay"), "It ended on")) <= {dates[1], dates[3]}


@pytest.mark.parametrize("index", ["IG", "HY"])
def test_the_replay_shows_every_caution(desk, service, index):
    desk.drop(files_of(index)).view("Replay").field("Stochastic intensity").uncheck()
    desk.press("Run")
    expect(desk.settled().table("replay")).to_be_visible()
    warnings = job_of(desk, service)["result"]["warnings"]
    assert "caution" in column(warnings, "severity")
    assert column(warnings, "code").count("history_too_short") == 1, "the tranches share it"
    for warning in warnings:
        shown = desk.main.get_by_text(warning["message"]).first
        expect(shown).to_be_visible(visible=warning["severity"] == "caution")
