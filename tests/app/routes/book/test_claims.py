"""Which trades cover a credit event: by the auction date, by the version traded, and with neither."""

import math

import pytest

import engine
from app.schemas.models import ModelChoice
from engine.pricing.price import pending
from engine.products import Contracts
from tests.support.api import codes, column
from tests.support.book import MODELS, example_markets, instrument, pnl, position, risk

UNKNOWN = {"name": "Gone", "event_date": "2025-04-01", "recovery": 0.25, "settlement_date": "2025-04-25"}
EVENT = UNKNOWN | {"auction_date": "2025-04-15"}
CDS = position(kind="cds", name="Gone")
# One name in ten loses 75%. Each contract, what it is paid, and the notional that ends.
CLAIMS = [(position(0, 0.1), 7.5e6, 7.5e6), (position(), 7.5e5, 1e6), (CDS, 7.5e6, 1e7)]


def model(day, *events, **older):
    return MODELS["skew"] | {"valuation_date": day, "seasoning": older | {"credit_events": list(events)}}


def rows(api, on, book):
    return risk(api, on, book, measures=[])["positions"]


def claim_codes(row):
    return [code for code in codes(row) if code != "index_valued_in_model"]


def test_the_example_market_keeps_the_claim_of_a_trade_made_after_the_event(api):
    held = position(0, 0.1, market="CDX.HY.7", maturity="2011-12-20", coupon_bp=0)
    book = [held | {"trade_date": day} for day in ("2006-10-27", "2006-10-31")]
    found = api.post("/book/risk", markets=example_markets(3)[1:], positions=book, measures=[])["positions"]
    assert column(found, "present_value") == pytest.approx([7_035_211] * 2, abs=1)


@pytest.mark.parametrize(("held", "paid", "ended"), CLAIMS)
def test_the_auction_day_is_the_last_to_cover_the_event(api, held, paid, ended):
    days = ("2025-03-31", "2025-04-01", "2025-04-15", "2025-04-16")
    *covered, late = rows(api, model("2025-04-17", EVENT), [held | {"trade_date": day} for day in days])
    assert column(covered, "pending_protection") == pytest.approx([paid] * 3)
    assert column(covered, "accrual_rebate") == pytest.approx([-ended * 0.01 * 13 / 360] * 3)
    assert not any(map(claim_codes, [*covered, late]))
    if held is CDS:
        assert late["errors"][0]["field"] == "trade_date"
    else:
        claim = (paid - ended * 0.01 * 13 / 360) * math.exp(-0.03 * 8 / 365)
        assert column(covered, "present_value") == pytest.approx([late["present_value"] + claim] * 3)


@pytest.mark.parametrize(("held", "paid"), [each[:2] for each in CLAIMS])
def test_without_an_auction_date_a_trade_in_between_is_warned_of(api, held, paid):
    book = [held | {"trade_date": day} for day in ("2025-03-31", "2025-04-01")]
    days = model("2025-04-16", UNKNOWN), model("2025-04-17", UNKNOWN)
    for answer in (pnl(api, *days, book), last := risk(api, days[1], book, measures=[])):
        assert list(map(claim_codes, answer["positions"])) == [[], ["credit_event_claim_unknown"]]
        assert codes(answer).count("credit_event_claim_unknown") == 1
    assert column(last["positions"], "pending_protection") == pytest.approx([paid, paid if held is CDS else 0])


def test_the_version_overrules_the_dates(api):
    """One older default has settled, so version 2 has both pending names, and version 3 the one that settles last."""
    second = UNKNOWN | {"name": "Next", "recovery": 0.5, "settlement_date": "2025-05-05"}
    on = model("2025-04-17", second, EVENT, defaulted_names=1, realized_loss=0.06)
    book = [position(trade_date="2025-04-16", index_version=version) for version in (1, 2, 3, 4, 5)]
    *found, unknown, early = rows(api, on, [*book, position(trade_date="2025-03-31", index_version=4)])
    assert column(found, "pending_protection") == pytest.approx([1.25e6, 1.25e6, 5e5, 0])
    assert not any(map(claim_codes, found))
    assert unknown["errors"][0]["field"] == "index_version"
    assert (early["pending_protection"], claim_codes(early)) == (0, ["index_version_differs"])
    assert rows(api, on, [CDS | {"index_version": 1}])[0]["errors"][0]["field"] == "index_version"


@pytest.mark.parametrize(("held", "paid", "ended"), CLAIMS)
def test_a_new_trade_pays_its_upfront_on_the_name_and_is_paid_at_settlement(api, held, paid, ended):
    new = held | {"trade_date": "2025-04-10", "upfront_pct": 60}
    (row,) = pnl(api, model("2025-04-09", EVENT), model("2025-04-28", EVENT), [new])["positions"]
    settlement = paid - ended * 0.01 * 13 / 360
    assert row["cash"] == pytest.approx(-6e6 + 1e5 * 22 / 360 + settlement)
    (row,) = pnl(api, model("2025-04-24", EVENT), model("2025-04-25", EVENT), [new])["positions"]
    assert row["cash"] == pytest.approx(settlement)
    assert abs(row["total"]) < 5e3


def test_an_event_may_be_summed_up_before_its_planned_auction(api):
    summed = model("2025-04-11", defaulted_names=1, realized_loss=0.075)
    (row,) = pnl(api, model("2025-04-10", EVENT), summed, [position(trade_date="2025-04-08")])["positions"]
    assert row["cash"] == pytest.approx(7.5e5 - 1e4 * 13 / 360)


@pytest.mark.parametrize(("day", "paid"), [("2025-04-15", 7.5e6), ("2025-04-16", 0)])
def test_a_trade_made_today_is_worth_its_first_day_in_a_book(api, day, paid):
    """Without interest, it does not matter that the book counts the upfront before it settles."""
    on, new = model(day, EVENT) | {"discount": {"rate": 0}}, position(0, 0.1, upfront_pct=80)
    (priced,) = api.prices([instrument(new)], model=on)
    (row,) = pnl(api, on | {"valuation_date": "2025-04-14"}, on, [new | {"trade_date": day}])["positions"]
    assert priced["pending_protection"] == pytest.approx(paid)
    assert priced["present_value"] == pytest.approx(row["total"])


@pytest.mark.parametrize(("event", "expected"), [(UNKNOWN, ["credit_event_claim_unknown"]), (EVENT, [])])
def test_a_trade_made_today_is_in_doubt_without_an_auction_date(event, expected):
    market = ModelChoice.model_validate({"model": model("2025-04-10", event)}).model.build().market
    contracts = Contracts([engine.Instrument(maturity="5Y", coupon_bp=100, upfront_pct=1)], market)
    assert [each.code for each in pending(contracts, contracts.stated_coupons).warnings] == expected


@pytest.mark.parametrize("day", ["2025-03-31", "2025-04-26"])
def test_an_auction_outside_the_event_and_its_settlement_is_refused(api, day):
    on = model("2025-04-10", EVENT | {"auction_date": day})
    problem = api.refused("/tranche/price", model=on, instruments=[instrument(position())])
    assert problem["errors"][0]["field"].endswith("auction_date")
