"""The Market and Price tabs, in headless Chromium."""

import re

import pytest
from playwright.sync_api import expect

from app.examples import CDX_IG7_QUOTES, ITRAXX_2025, ITRAXX_2025_DYNAMIC
from tests.support.api import column, tranche
from tests.support.market_side import field, status, unfold
from tests.support.two_indices import days_of, files_of, in_dynamics

THIN = tranche(0.04, 0.05, notional=1e7)


@pytest.fixture(scope="module")
def model_id(service):
    return service.post("/calibrate/stochastic-intensity", **ITRAXX_2025_DYNAMIC, convention="itraxx_main")["model_id"]


def figures(rows, heading):
    return [float(each) for each in column(rows, heading)]


def test_the_pricer_says_who_pays_the_upfront_and_which_index_hedges(desk, service, model_id):
    desk.view("Tranche").fill({"Coupon bp": "100", "Notional": "25m"}).field("Side").select_option("sell_protection")
    sold = THIN | {"coupon_bp": 100, "notional": 25e6, "side": "sell_protection"}
    [price], [delta] = service.prices([sold], model_id=model_id), service.deltas([sold], model_id=model_id)
    expect(desk.main).to_contain_text(f"protection seller: you receive {price['upfront_pct'] * 25e4:,.0f} upfront")
    expect(desk.table("hedge")).to_contain_text("Hedge withThe 5Y index, to 2029-12-20")
    expect(desk.table("hedge")).to_contain_text(f"Delta{delta:.3f}Index tradeBuy protection")
    lower, upper = map(float, list(desk.settled().rows("bounds")[0].values())[:2])
    assert lower < price["upfront_pct"] < upper
    expect(desk.main.locator(".note.bad:visible")).to_have_count(0)


def test_a_constant_recovery_gets_bounds_and_model_risk_and_a_price_outside_them_is_flagged(desk):
    """Linear interpolation makes a thin tranche just above a quoted strike too cheap or too dear."""
    desk.start("cdx_2006").field("Model", desk.market).select_option("base_correlation")
    unfold(desk, "Calibration choices")
    expect(desk.choose("Interpolation", "Linear").calibrate().main).to_contain_text("No arbitrage")
    desk.view("Tranche").fill({"Attachment %": "15", "Detachment %": "16"})
    expect(desk.main).to_contain_text("recovery falls from 40.0% at the first default")
    lower, upper = map(float, list(desk.rows("bounds")[0].values())[:2])
    spread = float(desk.rows("price")[0]["Par spread bp"])
    assert not lower <= spread <= upper
    expect(desk.page.get_by_role("region", name="Price", exact=True)).to_contain_text("the model-free bounds")
    own, *others = desk.view("Model risk").rows("model-risk")
    assert (own["Method"], float(own["Par spread bp"])) == ("Yours: Base correlation", spread)
    assert "the bounds" in own["Remarks"]
    assert "Matched" in column(others, "Tranches")
    deltas = [float(row["Delta"]) for row in (own, *others) if row["Delta"]]
    expect(desk.main).to_contain_text(f"deltas from {min(deltas):.3f} to {max(deltas):.3f}, and yours {deltas[0]:.3f}")


@pytest.mark.parametrize("index", ["IG", "HY"])
def test_model_risks_range_has_the_users_own_model(desk, index):
    delta = float(in_dynamics(desk, index).rows("hedge")[0]["Delta"])
    own, *others = desk.view("Model risk").rows("model-risk")
    assert (own["Method"], float(own["Delta"])) == ("Yours: Stochastic intensity", delta)
    deltas = [delta, *(float(row["Delta"]) for row in others if row["Delta"])]
    assert len(deltas) > 3
    expect(desk.main).to_contain_text(f"deltas from {min(deltas):.3f} to {max(deltas):.3f}, and yours {delta:.3f}")


def test_correlations_shows_the_quotes_own_beside_the_models(desk, service, model_id):
    rows = desk.view("Correlations").rows("correlations")
    quoted = service.post("/calibrate/base-correlation", **ITRAXX_2025, convention="itraxx_main")["correlations"]
    asked = {"model_id": model_id, "maturity": "5Y", "detachments": [0.03, 0.06, 0.12]}
    implied = service.post("/tranche/implied-correlation", **asked)["results"]
    for heading, expected in (("quotes", quoted), ("model", implied)):
        percents = [100 * each for each in column(expected, "base_correlation")]
        assert figures(rows, f"Base correlation of the {heading} %") == pytest.approx(percents)


def test_a_maturity_is_one_however_it_is_written(desk):
    desk.start("cdx_2006")
    maturities = desk.market.get_by_role("table", name="Quotes").get_by_label("Maturity", exact=True)
    for place, spelling in ((2, "5y"), (3, "60M"), (4, "2011-12-20")):
        maturities.nth(place).fill(spelling)
    quoted = [
        f"{each['maturity']} {100 * each['attachment']:g}-{100 * each['detachment']:g}%"
        for each in CDX_IG7_QUOTES
        if each.get("detachment", 1) < 1
    ]
    rows = desk.calibrate().view("Correlations").rows("correlations")
    assert column(rows, "Contract") == quoted
    assert all(column(rows, "Base correlation of the quotes %"))
    desk.fill({"Maturity": "84m"})
    assert column(desk.rows("correlations"), "Contract") == [each.replace("7Y", "84m") for each in quoted[5:10]]
    expect(desk.view("Fit").main.locator(".chart:visible .barlayer .trace")).to_have_count(3)


def test_an_arbitrage_is_pointed_out_and_the_quotes_that_are_suggested_clear_it(desk):
    desk.refusals = [422]
    places = {contract: i for i, contract in enumerate(column(desk.start("cdx_2006").rows("fit"), "Contract"))}
    field(desk, "Quote").nth(3).fill("190")
    expect(desk.calibrate().main.get_by_text("Arbitrage: no process")).to_be_visible()
    expect(desk.page.get_by_role("region", name="Arbitrage")).to_contain_text("5Y 7-10%")
    for row in desk.table("nearest-quotes").locator("tbody tr").all():
        contract, level, _ = row.locator("td").all_inner_texts()
        field(desk, "Quote").nth(places[contract]).fill(level)
    expect(desk.calibrate().main).to_contain_text("No arbitrage")


@pytest.mark.parametrize("has_bids", [False, True])
def test_the_prices_that_are_suggested_clear_an_arbitrage_in_high_yield(desk, has_bids):
    """A price falls as protection gets dearer, so its rounding runs against a spread's."""
    desk.refusals = [422]
    rows = desk.drop(files_of("HY")).rows("fit")
    places = {contract: i for i, contract in enumerate(column(rows, "Contract"))}
    for label, level in (("Quote", "96.5"), ("Bid", "96.3"), ("Ask", "96.7")):
        for cell in field(desk, label).all() if label != "Quote" and not has_bids else ():
            cell.fill("")
        field(desk, label).nth(3).fill(level if has_bids or label == "Quote" else "")
    expect(desk.calibrate().main.get_by_text("Arbitrage: no process")).to_be_visible()
    for row in desk.table("nearest-quotes").locator("tbody tr").all():
        contract, level, _ = row.locator("td").all_inner_texts()
        for label, text in (("Quote", level), ("Bid", ""), ("Ask", "")):
            field(desk, label).nth(places[contract]).fill(text)
    expect(desk.calibrate().main).to_contain_text("No arbitrage")


@pytest.mark.parametrize(("index", "coupon", "strike"), [("IG", 100, "Strike bp"), ("HY", 500, "Strike price %")])
def test_the_markets_surface_stands_beside_the_models_at_the_indexs_coupon(desk, service, index, coupon, strike):
    market = days_of(service, index)[-1]
    desk.drop(files_of(index)).view("Correlations")
    expect(status(desk)).to_contain_text("exact fit")
    expect(desk.main.locator(".note.warning:visible")).to_have_count(0)

    rows = desk.choose("Model", "Stochastic intensity").calibrate().view("Options").rows("options")
    expect(desk.main).to_contain_text(f"a coupon of {coupon} bp")
    quoted = market["volatilities"]
    assert figures(rows, "Market's volatility %") == pytest.approx([100 * quote["volatility"] for quote in quoted])
    options = [quote | {"right": row["Option"].split()[1]} for quote, row in zip(quoted, rows, strict=True)]
    premiums = column(service.post("/index/option", **market, options=options)["results"], "premium_bp")
    assert figures(rows, "Market's premium bp") == pytest.approx(premiums)
    assert figures(rows, "Model's premium bp") == pytest.approx(premiums, rel=0.5)
    assert strike in rows[0]
    expect(status(desk)).not_to_contain_text("0.0 bp")

    assert {row["Option"][:10] for row in desk.fill({"Expiry": "2026-03-18"}).rows("options")} == {"2026-03-18"}
    assert set(column(desk.fill({"Index maturity": "3Y"}).rows("options"), "Market's volatility %")) == {""}
    with desk.page.expect_request("**/hedge/model-risk") as request:
        desk.view("Model risk", wait=False)
    assert len(request.value.post_data_json["volatilities"]) == len(quoted)


@pytest.mark.parametrize(("index", "volatility", "reversion"), [("IG", "3", ""), ("HY", "150", "5")])
def test_the_header_blames_no_tranche_for_a_missed_volatility(desk, index, volatility, reversion):
    """The tranches leave no room for so little volatility, or with such reversion for so much."""
    desk.drop({name: text for name, text in files_of(index).items() if "options" not in name})
    unfold(desk.choose("Model", "Stochastic intensity"), "Calibration choices")
    desk.fill({"Option volatility %": volatility, "Mean reversion": reversion}, desk.market).calibrate()
    expect(status(desk)).to_contain_text(
        re.compile("· the tranches fit; .*; the volatility or a dealer's delta is missed")
    )
    expect(status(desk)).not_to_contain_text(" 0.0 bp")
    expect(desk.main.locator(".note.warning:visible", has_text=f"for {volatility}.0%")).to_be_visible()


@pytest.mark.parametrize(("index", "detachment", "coupon", "half"), [("IG", 3, 100, 0.3), ("HY", 15, 500, 0.4)])
def test_the_two_way_price_of_a_quoted_tranche_is_its_bid_and_ask(desk, index, detachment, coupon, half):
    desk.drop(files_of(index)).view("Tranche")
    desk.fill({"Attachment %": "0", "Detachment %": str(detachment), "Coupon bp": str(coupon)})
    bid, ask = map(float, list(desk.rows("two-way")[0].values())[:2])
    mid = {"IG": 30.35, "HY": 100 - 57.5}[index]
    assert (bid, ask) == pytest.approx((mid - half, mid + half), abs=0.02)


def test_options_shows_the_models_skew_beside_the_markets(desk):
    rows = desk.view("Options").rows("options")
    skew = figures(rows, "Model's volatility %")
    assert skew == sorted(skew)
    assert skew[2] == pytest.approx(45, abs=0.2)
    desk.fill({"Strikes": "55,61.5,80"}).fill({"Market's volatilities %": f"20 {skew[2]} 130"})
    rows = desk.rows("options")
    assert column(rows, "Option") == ["3M receiver", "3M payer", "3M payer"]
    model, market = (figures(rows, f"{whose}'s premium bp") for whose in ("Model", "Market"))
    assert (market[0] < model[0], market[1], market[2] > model[2]) == (True, pytest.approx(model[1], rel=1e-3), True)
    expect(desk.main.locator(".chart:visible .legendtext")).to_have_text(["3M model", "3M market"])


def test_times_and_lists_are_taken_as_a_trader_types_them(desk):
    for typed, expected in (("1,2,5", ["1Y", "2Y", "5Y"]), ("6M; 5y", ["0.5Y", "5Y"])):
        assert column(desk.view("Losses").fill({"Horizons": typed}).rows("expected-losses"), "Horizon") == expected
    desk.fill({"Horizons": "soon"})
    assert "5Y or 6M" in desk.error_of(desk.field("Horizons"))
