"""Index options, zero-coupon tranches and bespokes in a book, against the routes that price each alone."""

import math

import pytest

from tests.support.api import codes, column
from tests.support.book import DATED, MATURITY, MODELS, instrument, market, position, risk

EXPIRY, LATER = "2025-07-16", "2025-10-15"
FLAT = [{"expiry": EXPIRY, "volatility": 0.5}]
POOL = {"pool": {"names": 10, "recovery": 0.4}}
EVENT = {"name": "X", "event_date": "2025-04-03", "settlement_date": "2025-05-01", "recovery": 0.25}
PARTS = ("carry", "time_decay", "index", "correlation", "defaults", "rates", "new_trades", "unexplained")


def seasoning(*events):
    """One default, which is listed if it is given."""
    return {"seasoning": {"credit_events": list(events)} if events else {"defaulted_names": 1, "realized_loss": 0.075}}


def option(**terms):
    usual = {"kind": "index_option", "side": None, "expiry": EXPIRY, "right": "payer", "direction": "long"}
    return position(**usual | {"strike_spread_bp": 160} | terms)


def quote(spread_bp=150):
    return {"maturity": MATURITY, "quoted_spread_bp": spread_bp, "coupon_bp": 100}


def quoted(model="skew", spread_bp=150, volatilities=FLAT, **changes):
    return market(MODELS[model] | changes, index_spreads=[quote(spread_bp)], volatilities=volatilities)


def rows(api, one, held, **fields):
    return api.post("/book/risk", markets=[one], positions=held, **fields)["positions"]


def moved(api, before, after, held):
    return api.post("/book/pnl", previous_markets=[before], markets=[after], positions=held)["positions"]


def alone(api, held, volatility=0.5, spread_bp=150, **changes):
    """The option on /index/option."""
    fields = ("expiry", "right", "direction", "strike_spread_bp", "strike_price_pct", "notional", "trade_date")
    terms = {field: held[field] for field in fields if held.get(field)} | {"volatility": volatility}
    request = DATED | {"recovery": 0.4, "names": 10, "index": quote(spread_bp), "options": [terms]} | changes
    return api.post("/index/option", **request)["results"][0]


@pytest.mark.parametrize("model", ["skew", "chain"])
@pytest.mark.parametrize(
    "held", [option(), option(right="receiver", direction="short", strike_spread_bp=None, strike_price_pct=98)]
)
def test_an_option_has_the_value_and_the_risk_of_its_own_route(api, model, held):
    row, index = rows(api, quoted(model), [held, position()])
    own, sign = alone(api, held), 1 if held["direction"] == "long" else -1
    value = own["present_value"]
    assert row["errors"] == []
    assert row["present_value"] == pytest.approx(value, rel=1e-8)
    assert row["vega"] == pytest.approx(alone(api, held, 0.51)["present_value"] - value, rel=1e-7)
    assert row["cs01"] == pytest.approx(alone(api, held, spread_bp=151)["present_value"] - value, rel=1e-3)
    assert row["time_decay"] == pytest.approx(own["theta"], rel=1e-3)
    assert row["index_delta"] == pytest.approx(own["delta"] + own["gamma"] / 2, rel=1e-3)  # over a whole basis point
    assert row["index_notional"] == pytest.approx(sign * 1e7 * row["index_delta"])
    assert (row["carry"], row["correlation01"], row["pending_protection"], index["vega"]) == (0, 0, 0, 0)


def test_rates_and_recovery_move_an_option_at_the_same_spread(api):
    one = quoted() | {"index_spreads": [{"maturity": MATURITY, "spread_bp": 150}]}
    (row,), value = rows(api, one, [option()]), alone(api, option())["present_value"]
    assert row["recovery01"] == pytest.approx(alone(api, option(), recovery=0.41)["present_value"] - value, rel=1e-4)
    assert row["ir01"] == pytest.approx(
        alone(api, option(), discount={"rate": 0.0301})["present_value"] - value, rel=1e-4
    )


def test_an_option_covers_the_defaults_since_its_trade(api):
    past = seasoning(EVENT)
    held = [option(trade_date="2025-04-01"), option(trade_date="2025-04-08"), option(index_version=1), option()]
    before, after, by_version, undated = rows(api, quoted(**past), held, measures=[])
    assert before["present_value"] == pytest.approx(alone(api, held[0], **past)["present_value"], rel=1e-8)
    assert after["present_value"] == pytest.approx(alone(api, held[1], **past)["present_value"], rel=1e-8)
    assert by_version["present_value"] == before["present_value"] > 5 * after["present_value"]
    assert before["pending_protection"] == before["accrual_rebate"] == 0
    assert column(undated["errors"], "field") == ["trade_date"]
    dated, first, second = rows(api, quoted(**seasoning()), [held[0], held[2], option(index_version=2)], measures=[])
    assert (codes(dated), codes(second)) == (["option_defaults_undated"], [])
    assert column(first["errors"], "field") == ["index_version"]


def test_a_default_pays_a_payer_its_loss_and_contagion_adds_to_that(api):
    held, asked = option(trade_date="2025-04-01"), ["default_with_contagion", "default_without_contagion"]
    (row,) = rows(api, quoted("chain"), [held], assumed_recovery=0.25, max_defaults=1, measures=asked)
    gain = alone(api, held, **seasoning(EVENT))["present_value"] - row["present_value"]
    assert row["default_without_contagion"] == pytest.approx([gain], rel=1e-6)
    assert row["default_with_contagion"][0] > gain


def test_volatilities_are_linear_in_strike_and_in_total_variance(api):
    smile = [{"expiry": EXPIRY, "strike_spread_bp": k, "volatility": v} for k, v in ((200, 0.6), (100, 0.4))]
    between = math.sqrt((56 * 97 * 0.52**2 + 35 * 188 * 0.7**2) / 91 / 132)
    price = 100 - alone(api, option())["strike_upfront_pct"]
    cases = [
        (option(), 0.52, []),
        (option(strike_spread_bp=None, strike_price_pct=price), 0.52, []),
        (option(expiry="2025-08-20"), between, []),
        (option(strike_spread_bp=250), 0.6, ["volatility_extrapolated"]),
        (option(expiry="2025-05-21"), 0.52, ["volatility_extrapolated"]),
        (option(expiry="2026-01-21"), 0.7, ["volatility_extrapolated"]),
    ]
    one = quoted(volatilities=[*smile, {"expiry": LATER, "volatility": 0.7}])
    for row, (held, volatility, warned) in zip(rows(api, one, column(cases, 0), measures=[]), cases, strict=True):
        assert row["present_value"] == pytest.approx(alone(api, held, volatility)["present_value"], rel=1e-6)
        assert codes(row) == warned


@pytest.mark.parametrize(
    ("held", "volatilities", "field"),
    [
        (option(), None, "volatilities"),
        (option(), FLAT + FLAT, "volatilities"),
        (option(), [{"expiry": "2025-04-01", "volatility": 0.5}], "volatilities[0].expiry"),
        (option(expiry="2025-04-09"), FLAT, "expiry"),
        (option(expiry="3M"), FLAT, "expiry"),
        (option(expiry=MATURITY), FLAT, "expiry"),
        (option(side="buy_protection"), FLAT, "side"),
        (option(direction=None), FLAT, "direction"),
        (option(right=None), FLAT, "right"),
        (option(strike_spread_bp=1e12), FLAT, "strike_spread_bp"),
        (position(expiry=EXPIRY), FLAT, "expiry"),
        (position(style="zero_coupon", coupon_bp=0), FLAT, "style"),
        (position(0, 0.1, style="zero_coupon"), FLAT, "coupon_bp"),
    ],
)
def test_a_bad_position_fails_in_its_own_row(api, held, volatilities, field):
    bad, good = rows(api, quoted(volatilities=volatilities), [held, position()], measures=["cs01"])
    assert (bad["present_value"], column(bad["errors"], "field"), good["errors"]) == (None, [field], [])


def test_a_swap_needs_its_side_and_gets_vega_only_when_asked(api):
    sideless = {field: value for field, value in position().items() if field != "side"}
    assert api.refused("/book/risk", markets=[quoted()], positions=[sideless])["errors"][0]["field"].endswith("side")
    assert rows(api, quoted("chain"), [position()])[0]["vega"] is None
    assert rows(api, quoted("chain"), [position()], measures=["vega"])[0]["vega"] == 0


def test_an_option_ends_at_its_exercise_value(api):
    held = [option(expiry="2025-04-11", strike_spread_bp=None, strike_price_pct=99)]
    first, last, after = (quoted(valuation_date=f"2025-04-{day}") for day in (10, 11, 14))
    row, index = rows(api, last, [*held, position()], measures=["time_decay"])
    price = api.prices([instrument(position())], model=MODELS["skew"] | {"valuation_date": "2025-04-11"})[0]
    assert row["present_value"] == pytest.approx(1e5 * (price["upfront_pct"] - 1), rel=1e-3)
    assert (row["time_decay"], codes(row), index["errors"]) == (None, ["option_expires_today"], [])
    assert moved(api, first, last, held)[0]["present_value"] == row["present_value"]
    assert "expired on 2025-04-11" in moved(api, last, after, held)[0]["errors"][0]["message"]


def test_the_pnl_of_options_through_a_default(api):
    event = EVENT | {"event_date": "2025-04-11"}
    held = [option(trade_date="2025-04-01"), option(trade_date="2025-04-14", upfront_pct=0.7)]
    changes = seasoning(event) | {"valuation_date": "2025-04-14"}
    old, new = moved(api, quoted(), quoted(spread_bp=155, **changes), held)
    gain = alone(api, held[0], spread_bp=155, **changes)["present_value"] - alone(api, held[0])["present_value"]
    assert (old["total"], old["cash"], old["carry"]) == (pytest.approx(gain), 0, 0)
    assert sum(old[part] for part in PARTS) == pytest.approx(gain)
    assert abs(old["unexplained"]) < 1e-4 * gain < 0.9 * gain < old["defaults"]
    assert new["cash"] == pytest.approx(-0.007 * 0.9 * 1e7)


def zero(attachment, detachment, **terms):
    return position(attachment, detachment, style="zero_coupon", coupon_bp=0, **terms)


@pytest.mark.parametrize("model", MODELS)
def test_zero_coupon_tranches_have_the_prices_of_their_own_route(api, model):
    held = [zero(0, 0.1), position(0, 0.1), zero(0.1, 0.3, side="sell_protection"), zero(0, 1)]
    found = risk(api, MODELS[model], held, max_defaults=1)["positions"]
    prices = api.prices([instrument(each) for each in held], model=MODELS[model])
    assert column(found, "errors") == [[]] * 4
    assert [row["trade"]["style"] for row in found[:2]] == ["zero_coupon", None]
    for i in (0, 2, 3):
        assert (found[i]["present_value"], found[i]["carry"]) == (pytest.approx(prices[i]["present_value"]), 0)
    if model in ("copula", "skew"):
        deltas = api.deltas([instrument(held[0])], model=MODELS[model], hedge={"kind": "index", "maturity": MATURITY})
        assert found[0]["index_delta"] == pytest.approx(deltas[0], rel=1e-6)


@pytest.mark.parametrize("model", ["skew", "chain"])
def test_a_zero_coupon_tranche_is_paid_for_a_default_only_at_maturity(api, model):
    held, discount = [zero(0, 0.05), zero(0.05, 0.2)], math.exp(-0.03 * 1897 / 365)
    measures = ["default_without_contagion"] + ["default_with_contagion"] * (model == "chain")
    wiped, _ = risk(api, MODELS[model], held, max_defaults=1, assumed_recovery=0.1, measures=measures)["positions"]
    for measure in measures:
        assert wiped[measure] == pytest.approx([1e7 * discount - wiped["present_value"]])
    seasoned = MODELS["skew"] | seasoning(EVENT)
    found = risk(api, seasoned, held, measures=[])["positions"]
    prices = api.prices([instrument(each) for each in held], model=seasoned)
    assert column(found, "present_value") == pytest.approx([1e7 * discount, prices[1]["present_value"]])
    assert column(found, "pending_protection") == [0, 0]


def test_a_zero_coupon_tranche_pays_its_loss_on_the_day_it_matures(api):
    before = MODELS["skew"] | seasoning(EVENT)
    after = before | {"valuation_date": "2025-04-14"}
    (row,) = moved(api, market(before), market(after), [zero(0.05, 0.15, maturity="2025-04-12")])
    assert (row["cash"], row["present_value"], row["errors"]) == (pytest.approx(2.5e6), 0, [])
    assert (row["total"], row["unexplained"]) == (pytest.approx(row["time_decay"]), pytest.approx(0, abs=1e-6))


BESPOKE = DATED | POOL | {"index_spreads": [{"maturity": "5Y", "spread_bp": 220}], "mapping": "tranche_loss_proportion"}
MEZZANINE = position(0.1, 0.2, market="B")


def bespoke(source="M"):
    calibration = BESPOKE | {"kind": "bespoke", "indices": [{"market": source}]}
    return {"name": "B", "currency": "USD", "calibration": calibration}


def mapped_value(api, index, **changes):
    model = api.post("/calibrate/bespoke", **BESPOKE | changes, indices=[{"model": index}])["model"]
    return risk(api, model, [position(0.1, 0.2)], measures=[])["positions"][0]["present_value"]


def test_a_bespoke_is_mapped_on_each_days_index(api):
    wider = MODELS["skew"] | {"index_spreads": [{"maturity": "5Y", "spread_bp": 180}]}
    days = {"previous_markets": [bespoke(), market(MODELS["skew"])], "markets": [bespoke(), market(wider)]}
    answer = api.post("/book/pnl", **days, positions=[MEZZANINE])
    (row,) = answer["positions"]
    assert column(answer["markets"], "name") == ["B", "M"]
    assert row["previous_value"] == pytest.approx(mapped_value(api, MODELS["skew"]))
    assert row["present_value"] == pytest.approx(mapped_value(api, wider))
    assert row["total"] == pytest.approx(row["correlation"]) != 0


@pytest.mark.parametrize(
    ("source", "index", "words"),
    [("N", "skew", "No market"), ("B", "skew", "bespoke itself"), ("M", "chain", "base correlations")],
)
def test_a_bespoke_without_an_index_fails_alone(api, source, index, words):
    markets = [bespoke(source), market(MODELS[index])]
    answer = api.post("/book/risk", markets=markets, positions=[MEZZANINE, position()], measures=[])
    assert words in answer["markets"][0]["error"]["message"]
    assert [len(each["errors"]) for each in answer["positions"]] == [1, 0]


def test_a_scenario_maps_a_bespoke_again(api):
    quotes = [{"kind": "index", "maturity": "5Y", "spread_bp": 150}]
    quotes += [
        {"attachment": a, "detachment": a + 0.1, "maturity": "5Y", "spread_bp": bp} for a, bp in ((0, 1100), (0.1, 350))
    ]
    wider = [quotes[0] | {"spread_bp": 155}, *quotes[1:]]
    before, after = (
        api.post("/calibrate/base-correlation", **DATED, **POOL, quotes=x)["model"] for x in (quotes, wider)
    )
    index = {
        "name": "M",
        "currency": "USD",
        "calibration": DATED | POOL | {"kind": "base_correlation", "quotes": quotes},
    }
    spread = [{"kind": "spread", "shift_bp": 5}]
    scenarios = [
        {"name": "Index", "factors": spread, "markets": ["M"]},
        {"name": "Both", "factors": spread},
        {"name": "Quote", "shifts": [{"kind": "index", "shift_bp": 5}]},
    ]
    answer = api.post("/book/risk", markets=[bespoke(), index], positions=[MEZZANINE], measures=[], scenarios=scenarios)
    held = before | {"index_spreads": [{"maturity": "5Y", "spread_bp": 155}]}
    both = mapped_value(api, held, index_spreads=[{"maturity": "5Y", "spread_bp": 225}])
    expected = [each - mapped_value(api, before) for each in (mapped_value(api, held), both, mapped_value(api, after))]
    assert answer["positions"][0]["scenarios"] == pytest.approx(expected, abs=0.1)


def test_a_scenario_revalues_an_option_on_its_index_and_its_volatility(api):
    def risk_of(factors, **fields):
        scenarios = [{"name": "S", "factors": factors}]
        answer = api.post(
            "/book/risk", markets=[quoted(volatilities=FLAT)], positions=[option()], scenarios=scenarios, **fields
        )
        return answer["positions"][0]

    for measure, factor in (
        ("cs01", {"kind": "spread", "shift_bp": 1}),
        ("vega", {"kind": "volatility", "shift": 0.01}),
    ):
        row = risk_of([factor], measures=[measure])
        assert row["scenarios"] == pytest.approx([row[measure]])
    row = risk_of([{"kind": "default", "count": 1}], measures=["default_without_contagion"], max_defaults=1)
    assert row["scenarios"] == pytest.approx(row["default_without_contagion"], rel=1e-3)
