"""Dealer runs moved to the live index level. The high yield run is made up."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.examples import ITRAXX_2025, NAMES, TEN_NAME_QUOTES, TWO_REGIMES
from app.schemas.calibration.copula import BaseCorrelationCalibrationRequest
from app.schemas.calibration.local_intensity import LocalIntensityCalibrationRequest
from app.services.calibration import calibrate, live_spec
from tests.support.api import INDEX, codes, column, contract, tranche
from tests.support.jobs import new_context

BASE = "/calibrate/base-correlation"
FORMS = ("spread_bp", "upfront_pct", "price_pct", "quoted_spread_bp")
HIGH_YIELD = {
    "valuation_date": "2025-03-28",
    "series_start_date": "2024-09-27",
    "discount": {"rate": 0.04},
    "pool": {"names": 100, "recovery": 0.3},
    "seasoning": {"defaulted_names": 5, "realized_loss": 0.04},
    "quotes": [
        INDEX | {"price_pct": 105, "coupon_bp": 500, "bid": 104.9, "ask": 105.1},
        tranche(0, 0.15, price_pct=55, coupon_bp=500, bid=54.5, ask=55.25),
        tranche(0.15, 0.25, price_pct=96, coupon_bp=500),
        tranche(0.25, 0.35, spread_bp=300),
        tranche(0.35, 1, price_pct=118, coupon_bp=500),
    ],
}


def levels(reference, live, unit="spread_bp", **terms):
    return [{"maturity": "5Y", "reference": {unit: reference, **terms}, "live": {unit: live, **terms}}]


def in_price(live):
    return levels(105, live, "price_pct", coupon_bp=500)


def with_deltas(run, *deltas):
    return run | {"quotes": [q | {"quoted_delta": d} for q, d in zip(run["quotes"], deltas, strict=True)]}


def value(quote):
    return next(quote[form] for form in FORMS if form in quote)


def test_quoted_deltas_move_prices_as_by_hand(api):
    answer = api.post(BASE, **with_deltas(HIGH_YIELD, 1, 3, 2.2, None, 0.4), index_levels=in_price(104.5))
    moves = answer["adjustments"]
    assert column(moves, "delta_source") == ["index", "quoted", "quoted", "sticky_strike", "quoted"]
    live = column(moves, "live")
    assert [live[i]["price_pct"] for i in (0, 1, 2, 4)] == pytest.approx([104.5, 53.5, 94.9, 117.8])
    assert [live[i][side] for i in (0, 1) for side in ("bid", "ask")] == pytest.approx([104.4, 104.6, 53, 53.75])
    assert (moves[1]["adjustment"], moves[1]["upfront_change_pct"]) == pytest.approx((-1.5, 1.5))
    assert column(answer["fit"]["quotes"], "quote") == live
    assert column(answer["model"]["origin"]["index_quotes"], "price_pct") == [104.5]
    direct = api.post(BASE, **HIGH_YIELD | {"quotes": live})
    assert (direct["model_id"], direct["adjustments"]) == (answer["model_id"], None)
    assert "quoted_delta_unused" not in codes(direct)


def test_a_par_spread_above_a_gap_moves_by_closed_form_annuities(api):
    """Without interest, a flat hazard rate h has the par spread h (1 - R) and the annuity (1 - exp(-5 h)) / h."""
    answer = api.calibrate(
        {"pool": {"names": 20, "recovery": 0.4}, "discount": {"rate": 0}},
        [tranche(0.1, 0.2, spread_bp=200, quoted_delta=2)],
        index_levels=levels(120, 126),
    )
    upfront = 2 * 6e-4 * -math.expm1(-5 * 0.021) / 0.021
    moved, index = answer["adjustments"]
    assert moved["adjustment"] == pytest.approx(1e4 * upfront * 0.02 / -math.expm1(-5 * 0.02), rel=1e-6)
    assert (index["quote"], index["live"]["spread_bp"]) == (None, 126)
    assert {"approximated", "input_adjusted"} <= set(codes(answer))


@pytest.mark.parametrize(
    ("run", "moves"), [(ITRAXX_2025, [levels(58, 59), levels(58, 68)]), (HIGH_YIELD, [in_price(104.96), in_price(104)])]
)
def test_sticky_strike_agrees_to_first_order_with_a_reprice_at_fixed_base_correlations(api, run, moves):
    struck, quotes = api.post(BASE, **run)["model"], run["quotes"][1:]

    def prices(model):
        results = api.prices(list(map(contract, quotes)), model=model)
        return [
            r["price_pct" if "price_pct" in q else "upfront_pct" if "upfront_pct" in q else "par_spread_bp"]
            for r, q in zip(results, quotes, strict=True)
        ]

    misses = []
    for level in moves:
        answer = api.post(BASE, **run, index_levels=level)
        after = prices(struck | {"index_spreads": answer["model"]["index_spreads"]})
        full = [new - old for new, old in zip(after, prices(struck), strict=True)]
        misses.append(max(abs(m["adjustment"] / f - 1) for m, f in zip(answer["adjustments"][1:], full, strict=True)))
    assert misses[0] < 0.005
    assert misses[1] > 5 * misses[0]


def test_a_seasoned_structure_at_one_coupon_moves_as_much_as_its_index(api):
    quotes = [*HIGH_YIELD["quotes"][:3], tranche(0.25, 1, price_pct=117, coupon_bp=500)]
    moves = api.post(BASE, **HIGH_YIELD | {"quotes": quotes}, index_levels=in_price(104.5))["adjustments"]
    outstanding = [0.11, 0.1, 0.74]
    assert sum(o * m["adjustment"] for o, m in zip(outstanding, moves[1:], strict=True)) == pytest.approx(0.95 * -0.5)


@settings(max_examples=10)
@given(st.floats(103, 107), st.floats(0, 4))
def test_moving_there_and_back_restores_a_quote(live, delta):
    def moved(price, level):
        quotes = [tranche(0, 0.15, price_pct=price, coupon_bp=500, quoted_delta=delta)]
        request = BaseCorrelationCalibrationRequest(**HIGH_YIELD | {"quotes": quotes}, index_levels=level)
        return live_spec(request.completed(), new_context()).quotes[0].value

    assert moved(moved(55, in_price(live)), levels(live, 105, "price_pct", coupon_bp=500)) == pytest.approx(55)


def test_the_index_in_another_form_or_already_live_gives_the_same_move(api):
    by_spread = levels(58, 60, "quoted_spread_bp", coupon_bp=100)
    first = api.post(BASE, **ITRAXX_2025, index_levels=by_spread)["adjustments"]
    quotes = [INDEX | {"spread_bp": 60, "bid": 59, "ask": 61}, *ITRAXX_2025["quotes"][1:]]
    second = api.post(BASE, **ITRAXX_2025 | {"quotes": quotes}, index_levels=by_spread)["adjustments"]
    assert column(first[1:], "live") == column(second[1:], "live")
    assert [second[0]["live"][key] for key in ("bid", "quoted_spread_bp", "ask")] == pytest.approx([59, 60, 61])
    assert second[0]["upfront_change_pct"] == pytest.approx(0, abs=1e-9)


GROUPS = [{"name": "all", "names": 10, "recovery": 0.4, "spreads": [{"maturity": "5Y", "spread_bp": 105}]}]


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        ("common-shock", {"constituents": NAMES, "scale_to_index": True}),
        ("homogeneous-groups", {"groups": GROUPS}),
        ("markov-modulated", {"pool": TWO_REGIMES["pool"], "warm_start": {"model": TWO_REGIMES}}),
    ],
)
def test_every_model_is_fitted_to_the_live_quotes(api, path, fields):
    quotes = [tranche(0, 0.1, upfront_pct=15, coupon_bp=500), *TEN_NAME_QUOTES]
    body = {"discount": {"rate": 0.03}, **fields}
    answer = api.post(f"/calibrate/{path}", **body, quotes=quotes, index_levels=levels(100, 105))
    live = column(answer["adjustments"], "live")
    assert all(value(new) > value(old) for new, old in zip(live[:3], quotes, strict=True))
    assert api.post(f"/calibrate/{path}", **body, quotes=live)["model"] | {"origin": 0} == answer["model"] | {
        "origin": 0
    }


@pytest.mark.parametrize(
    ("change", "code", "field"),
    [
        ({"index_levels": levels(57, 60)}, "index_level_mismatch", "quotes[0].spread_bp"),
        ({"index_levels": levels(58, 5)}, "move_too_large", "quotes[2].upfront_pct"),
        ({"index_levels": levels(58, 60) * 2}, "invalid_request", "index_levels[1].maturity"),
        ({"index_levels": [levels(58, 60)[0] | {"maturity": "7Y"}]}, "invalid_request", "index_levels[0].maturity"),
        ({"index_levels": levels(58, 0)}, "invalid_request", "index_levels[0].live.spread_bp"),
        ({"index_levels": in_price(150)}, "no_solution", "index_levels[0].live.price_pct"),
        ({"quotes": ITRAXX_2025["quotes"][1::2]}, "delta_needed", "quotes[1].quoted_delta"),
        (with_deltas(ITRAXX_2025, 2, 1, 1, 1), "invalid_request", "quotes[0].quoted_delta"),
        (
            with_deltas(ITRAXX_2025, 1, 1, 1, 20) | {"index_levels": levels(58, 50)},
            "move_too_large",
            "quotes[3].spread_bp",
        ),
    ],
)
def test_refusals_name_their_field(api, change, code, field):
    problem = api.refused(BASE, **ITRAXX_2025 | {"index_levels": levels(58, 60)} | change)
    assert (problem["code"], problem["errors"][0]["field"]) == (code, field)


def test_doubts_are_warned_of(api):
    assert "quoted_delta_unused" in codes(api.post(BASE, **with_deltas(ITRAXX_2025, None, 11, 5, 2)))
    quotes = [
        tranche(0, 0.1, upfront_pct=20, coupon_bp=500, quoted_delta=13),
        tranche(0.1, 0.2, spread_bp=200, bid=1, ask=210),
        INDEX | {"maturity": "7Y", "spread_bp": 110},
    ]
    level = {"maturity": "5Y", "reference": {"spread_bp": 100}, "live": {"quoted_spread_bp": 88, "coupon_bp": 100}}
    pool = {"names": 20, "recovery": 0.4, "final_recovery": 0.2}
    answer = api.calibrate({"pool": pool, "discount": {"rate": 0.03}}, quotes, index_levels=[level])
    assert set(codes(answer)) >= {
        "suspect_quote",
        "input_adjusted",
        "quotes_not_moved",
        "index_move_suspect",
        "constant_recovery",
    }
    assert answer["adjustments"][1]["live"]["bid"] == 0
    assert answer["adjustments"][2]["live"]["spread_bp"] == 110


@pytest.mark.parametrize(("live", "warned"), [(72, False), (75, True)])
def test_a_change_of_slope_is_warned_of(api, live, warned):
    quotes = [*with_deltas(ITRAXX_2025, 1, 9, 4, 2)["quotes"][:2], INDEX | {"maturity": "7Y", "spread_bp": 70}]
    both = [*levels(58, 60), levels(70, live)[0] | {"maturity": "7Y"}]
    answer = api.post(BASE, **ITRAXX_2025 | {"quotes": quotes}, index_levels=both)
    assert ("index_move_suspect" in codes(answer)) == warned


def test_a_spec_holds_the_live_quotes_and_refits_as_the_calibration_does():
    run = {key: ITRAXX_2025[key] for key in ITRAXX_2025.keys() - {"quotes"}}
    target = {"kind": "quotes", "quotes": ITRAXX_2025["quotes"], "index_levels": levels(58, 60)}
    request = LocalIntensityCalibrationRequest(**run, target=target)
    spec, answer = live_spec(request.completed(), new_context()), calibrate(request, new_context())
    assert spec.quotes[0].value == 60
    assert [q.model_value for q in spec.fit(spec.quotes).fit.quotes] == [q.model_value for q in answer.fit.quotes]
    copula = {"kind": "homogeneous_copula", "spread_bp": 50, "correlation": 0.3, "maturity": "5Y"}
    assert live_spec(LocalIntensityCalibrationRequest(**run, target=copula), new_context()) is None


@pytest.mark.parametrize(
    ("table", "deltas"),
    [
        ("tranche,maturity,spread_bp,Delta\nIndex,5Y,58,1\n3-6%,5Y,200,4.5x\n6-12%,5Y,90,210%", [None, 4.5, 2.1]),
        ("tranche,maturity,spread_bp,Delta\n3-6%,5Y,200,4.5\n6-12%,5Y,90,-2", [None, None]),
        ("tranche,5Y spread_bp,7Y spread_bp,Delta\n3-6%,200,300,4.5", [None, None]),
    ],
)
def test_a_delta_column_is_imported_unless_it_is_in_doubt(api, table, deltas):
    answer = api.client.post("/quotes/import", content=table, headers={"content-type": "text/csv"}).json()
    assert [quote.get("quoted_delta") for quote in answer["quotes"]] == deltas
    assert ("columns_ignored" in codes(answer)) == (not any(deltas))
