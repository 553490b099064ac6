"""`/calibrate/bespoke`. Spreads and correlations are made up unless they come from a quote set."""

import math

import numpy as np
import pytest
from fastapi.testclient import TestClient
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from app.examples import COPULA, NAMES, SMALL_CHAIN
from app.main import create_app
from app.settings import Settings
from tests.support.api import QUOTE_SETS, Api, codes, column, data, five_year, tranche
from tests.support.jobs import result_of

PATH = "/calibrate/bespoke"
TLP, ELR = MAPPINGS = ("tranche_loss_proportion", "expected_loss_ratio")
TODAY = {"discount": {"rate": 0.03}, "valuation_date": "2025-03-28"}
SKEW = {0.03: 0.2, 0.07: 0.32, 0.15: 0.5, 0.3: 0.7}


def pool(spread_bp, names=125, series="2025-03-20", **fields):
    spreads = [{"maturity": "5Y", "spread_bp": spread_bp}]
    return TODAY | {
        "series_start_date": series,
        "pool": {"names": names, "recovery": 0.4},
        "index_spreads": spreads,
        **fields,
    }


def flat(hazard_rate, count=100, recovery=0.4, **fields):
    names = [{"name": "all", "count": count, "recovery": recovery, "hazard_rate": hazard_rate}]
    return {"discount": {"rate": 0.03}, "constituents": names, **fields}


def index(names, curves=None, **fields):
    pillars = [
        {"maturity": maturity, "detachment": strike, "correlation": correlation}
        for maturity, curve in (curves or {"5Y": SKEW}).items()
        for strike, correlation in curve.items()
    ]
    return names | {"kind": "gaussian_copula", "base_correlations": pillars, **fields}


def request(names, *models, weights=(1,), mapping=TLP, **fields):
    indices = [{"model": model, "weight": weight} for model, weight in zip(models, weights, strict=True)]
    return names | {"indices": indices, "mapping": mapping, **fields}


def mapped(api, *arguments, **options):
    return api.post(PATH, **request(*arguments, **options))


def curve_of(model):
    return np.array([(each["detachment"], each["correlation"]) for each in model["base_correlations"]]).T


def places(answer):
    return column(answer["strikes"], "bespoke_detachment")


def seasoned(defaulted_names, realized_loss):
    return {"seasoning": {"defaulted_names": defaulted_names, "realized_loss": realized_loss}}


IG = index(pool(60), {"5Y": SKEW, "7Y": {0.03: 0.25, 0.1: 0.4, 0.3: 0.75}})
HY_NAMES = pool(380, 100, "2023-09-20", **seasoned(6, 0.045))
HY = index(HY_NAMES, {"5Y": {0.15: 0.35, 0.25: 0.45, 0.35: 0.6}})
UNEVEN = [each | {"weight": weight} for each, weight in zip(NAMES, (1, 2.137, 0.719), strict=True)]
OWN = {
    "two maturities": (pool(60), {"5Y": SKEW, "7Y": {0.03: 0.25, 0.1: 0.4, 0.3: 0.75}}),
    "seasoned": (HY_NAMES, {"5Y": {0.15: 0.35, 0.25: 0.45, 0.35: 0.6}}),
    "wiped out": (HY_NAMES, {"5Y": {0.02: 0.1, 0.045: 0.15} | {0.15: 0.5, 0.3: 0.7}}),
    "past the largest loss": (pool(60), {"5Y": SKEW | {0.7: 0.8, 1: 0.99}}),
    "no tail": (pool(20), {"5Y": {0.03: 0, 0.3: 0.01, 0.4: 0.5}}),
    "bucketed": (TODAY | {"series_start_date": "2025-03-20", "constituents": UNEVEN}, {"5Y": SKEW}),
    "undated": (flat(0.02), {"5Y": SKEW}),
}


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("rule", ["linear", "monotone_cubic"])
@pytest.mark.parametrize(("names", "curves"), OWN.values(), ids=OWN)
def test_an_index_mapped_onto_itself_keeps_its_correlations_and_prices(api, names, curves, rule, mapping):
    model = index(names, curves, interpolation=rule)
    answer = mapped(api, names, model, mapping=mapping)
    assert curve_of(answer["model"]) == pytest.approx(curve_of(model), abs=1e-12)
    tranches = [tranche(0, 0.06), tranche(0.06, 0.2, "6Y"), tranche(0.2, 0.5), tranche(0.5, 0.8)]
    own, theirs = api.prices(tranches, model=model), api.prices(tranches, model_id=answer["model_id"])
    for leg in ("protection_leg", "risky_annuity"):
        assert column(theirs, leg) == pytest.approx(column(own, leg), abs=1e-11)


def measure(api, model, strike, correlation, maturity, mapping):
    """What a mapping holds equal, from prices at a flat correlation."""
    model = {key: value for key, value in model.items() if key != "base_correlations"} | {"correlation": correlation}
    lost = model.get("seasoning", {}).get("realized_loss", 0)
    base, whole = column(
        api.prices([tranche(0, min(strike, 1), maturity), tranche(0, 1, maturity)], model=model), "expected_loss"
    )
    return ((base * strike if mapping == TLP else strike) - lost) / (whole - lost)


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize(
    "names", [pool(150, 80, **seasoned(2, 0.02)), TODAY | {"constituents": UNEVEN}], ids=["seasoned", "uneven"]
)
def test_investment_grade_and_seasoned_high_yield_meet_the_defining_equation(api, names, mapping):
    names = names | {"series_start_date": "2024-09-20"}
    answer = mapped(api, names, IG, HY, weights=(0.7, 0.3), mapping=mapping)
    assert sorted(set(column(answer["strikes"], "maturity"))) == ["2028-12-20", "2030-06-20", "2032-06-20"]
    assert codes(answer).count("beyond_last_quote") == 3
    for row in answer["strikes"]:
        terms = (row["correlation"], row["maturity"], mapping)
        assert measure(api, [IG, HY][row["index"]], row["index_detachment"], *terms) == pytest.approx(
            row["measure"], abs=1e-6
        )
        assert measure(api, answer["model"], row["bespoke_detachment"], *terms) == pytest.approx(
            row["measure"], abs=1e-6
        )


def test_the_expected_loss_ratio_by_hand(api):
    source = index(flat(0.02, 96, **seasoned(4, 0.025)))
    answer = mapped(api, flat(0.03, 49, 0.3, **seasoned(1, 0.01)), source, mapping=ELR)
    scale = 0.98 * 0.7 * (1 - math.exp(-0.15)) / (0.96 * 0.6 * (1 - math.exp(-0.1)))
    assert places(answer) == pytest.approx([0.01 + (strike - 0.025) * scale for strike in SKEW], abs=1e-11)
    assert column(answer["strikes"], "correlation") == list(SKEW.values())
    assert answer["warnings"] == []


@pytest.mark.parametrize("mapping", MAPPINGS)
@given(hazard_rate=st.floats(0.01, 0.1), recovery=st.floats(0, 0.9), count=st.integers(1, 150))
def test_strikes_follow_the_loss_given_default(api, mapping, hazard_rate, recovery, count):
    answer = mapped(api, flat(hazard_rate, count, recovery), index(flat(hazard_rate, count)), mapping=mapping)
    assert places(answer) == pytest.approx([strike * (1 - recovery) / 0.6 for strike in SKEW], abs=1e-10)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_one_index_twice_is_the_same_as_once(api, mapping):
    model = IG | {"interpolation": "monotone_cubic"}
    stored = api.client.post("/models", json=model).json()["model_id"]
    once = api.post(PATH, **pool(90), indices=[{"model_id": stored}], mapping=mapping)
    twice = mapped(api, pool(90), model, model, weights=(0.3, 0.7), mapping=mapping)
    assert curve_of(twice["model"]) == pytest.approx(curve_of(once["model"]), abs=1e-15)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_a_wider_portfolio_has_higher_equivalent_strikes(api, mapping):
    tighter, wider = (np.array(places(mapped(api, pool(bp), index(pool(60)), mapping=mapping))) for bp in (40, 100))
    assert (tighter < list(SKEW)).all()
    assert (wider > list(SKEW)).all()


def test_weighted_indices_are_averaged_on_the_union_of_their_strikes(api):
    other = {0.05: 0.3, 0.1: 0.5}
    models = index(flat(0.02), interpolation="monotone_cubic"), index(flat(0.02), {"5Y": other})
    answer = mapped(api, flat(0.02), *models, weights=(0.75, 0.25))
    strikes = sorted([*SKEW, *other])
    cubic = PchipInterpolator(list(SKEW), list(SKEW.values()))(strikes)
    linear = np.array([0.3, 0.3, 0.38, 0.5, 0.5, 0.5])
    assert curve_of(answer["model"]) == pytest.approx(np.array([strikes, 0.75 * cubic + 0.25 * linear]))
    assert (answer["model"]["interpolation"], codes(answer)) == ("linear", ["indices_differ"])
    chosen = mapped(api, flat(0.02), *models, weights=(0.75, 0.25), interpolation="monotone_cubic")
    assert (chosen["model"]["interpolation"], codes(chosen)) == ("monotone_cubic", [])


def test_a_chosen_maturity_reads_the_index_between_its_own(api):
    model = index(flat(0.02), {"5Y": {0.1: 0.3}, "7Y": {0.1: 0.5}})
    answer = mapped(api, flat(0.04), model, mapping=ELR, maturities=["6.5Y"])
    strike = 0.1 * math.expm1(-0.26) / math.expm1(-0.13)
    assert answer["model"]["base_correlations"] == [
        {"maturity": "6.5Y", "detachment": pytest.approx(strike), "correlation": pytest.approx(0.45)}
    ]
    assert answer["warnings"] == []


def test_a_strike_past_the_whole_portfolio_is_reported_and_keeps_the_slope(api):
    answer = mapped(api, flat(0.06), index(flat(0.01)), mapping=ELR)
    scale = math.expm1(-0.3) / math.expm1(-0.05)
    assert places(answer) == pytest.approx([strike * scale for strike in SKEW])
    assert column(answer["strikes"], "status") == ["mapped"] * 2 + ["past_largest_loss"] * 2
    assert codes(answer) == ["strike_not_mapped"] * 2
    assert curve_of(answer["model"])[:, -1] == pytest.approx([1, 0.5 + 0.2 * (1 / scale - 0.15) / 0.15])


def test_a_wiped_out_pillar_gives_a_fresh_portfolio_the_correlation_at_the_realized_loss(api):
    answer = mapped(api, flat(0.02), index(flat(0.02, 92, **seasoned(8, 0.05))))
    assert (places(answer)[0], codes(answer)) == (None, ["strike_not_mapped"])
    assert curve_of(answer["model"])[:, 0] == pytest.approx([0, 0.26], abs=0.003)


def test_a_strike_without_a_single_root_is_reported(api):
    answer = mapped(api, flat(0.03, recovery=0.2), index(flat(0.02), {"5Y": {0.1: 0.3, 0.8: 0.6}}))
    assert (places(answer)[1], codes(answer)) == (pytest.approx(0.9), ["strike_not_mapped"])


def test_a_strike_that_maps_below_a_junior_one_is_left_out(api):
    answer = mapped(api, flat(0.08), index(flat(0.01), {"5Y": {0.06: 0.05, 0.07: 0.9, 0.5: 0.9}}))
    first, second, third = places(answer)
    assert second < first < third
    assert codes(answer) == ["strike_not_mapped"]
    assert list(curve_of(answer["model"])[0]) == [first, third]


def test_a_calibrated_index_mapped_onto_itself_reprices_its_quotes(api):
    quotes = five_year(QUOTE_SETS["cdx-ig-s7 2007-01-31"])
    names = {"pool": {"names": 125, "recovery": 0.4}, "discount": {"rate": 0.05}}
    source = api.post("/calibrate/base-correlation", **names, quotes=quotes)
    body = request(names, source["model"], index_spreads=source["model"]["index_spreads"])
    answer = result_of(api.client, kind="calibrate_bespoke", request=body)
    tranches = [tranche(quote["attachment"], quote["detachment"]) for quote in quotes[2:]]
    spreads = column(api.prices(tranches, model_id=answer["model_id"]), "par_spread_bp")
    assert spreads == pytest.approx(column(quotes[2:], "spread_bp"), abs=1e-5)


def test_itraxx_mapped_from_cdx_is_near_the_published_prices(api):
    """Baheti and Morgan (2007), figure 2, for the tranches below 12%. Equal names stand in for the real ones."""
    names = {"pool": {"names": 125, "recovery": 0.4}, "valuation_date": "2007-01-31", "series_start_date": "2006-09-20"}
    quotes = five_year(QUOTE_SETS["cdx-ig-s7 2007-01-31"])
    rule = {"interpolation": "linear"}  # as in the paper
    cdx = api.post("/calibrate/base-correlation", **names, **rule, discount={"rate": 0.05}, quotes=quotes)["model"]
    itraxx = names | {"discount": {"rate": 0.04}, "index_spreads": [{"maturity": "5Y", "spread_bp": 23}]}
    tranches = [tranche(k / 100, (k + 3) / 100, coupon_bp=500) for k in (0, 3, 6, 9)]
    equity, *others = api.prices(tranches, model_id=mapped(api, itraxx, cdx)["model_id"])
    assert [equity["upfront_pct"], *column(others, "par_spread_bp")] == pytest.approx([10.35, 42.9, 10.3, 4.7], rel=0.1)


MANY = index(flat(0.02), {"5Y": {k / 200: 0.3 for k in range(1, 70)}})


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        (request(flat(0.02), SMALL_CHAIN), "indices[0]", "Calibrate base correlations"),
        (request(pool(90), IG, COPULA, weights=(0.5, 0.5)), "indices[1]", "Calibrate base correlations"),
        (request(pool(90), IG, HY, weights=(0.5, 0.4)), "indices", "add up to 0.9"),
        (request(pool(90), IG, HY, weights=(60, 40)), "indices[0].weight", "60% as 0.6"),
        (request(pool(90), IG, HY, weights=(1, 0)), "indices[1].weight", "leave out"),
        (request(pool(90), IG | {"valuation_date": "2025-03-27"}), "indices[0]", "2025-03-27"),
        (request(flat(0.02), IG), "indices[0]", "not given"),
        (request(pool(90), IG | {"discount": {"rate": 5}}), "indices[0].model.discount.rate", "5% as 0.05"),
        (request(pool(90) | {"index_spreads": None}, IG), "index_spreads", "needs index quotes"),
        (request(flat(0), index(flat(0.02))), "", "hazard rates"),
        (request(flat(0.02), index(flat(0))), "indices[0]", "hazard rates"),
        (request(pool(90), IG, maturities=["5Y", "2030-06-20"]), "maturities[1]", "twice"),
        (request(pool(90), IG, maturities=["soon"]), "maturities[0]", "not a maturity"),
        (request(flat(0.02), MANY, mapping=ELR, maturities=["3Y", "4Y", "5Y"]), "indices", "limit of 200"),
    ],
)
def test_refusals_name_the_field_and_the_fix(api, body, field, words):
    problem = api.refused(PATH, **body)
    assert problem["errors"][0]["field"] == field
    assert words in problem["detail"]


def test_an_unknown_id_is_named(api):
    problem = api.refused(PATH, 404, **pool(90), indices=[{"model_id": "gone"}], mapping=TLP)
    assert (problem["code"], problem["errors"][0]["field"]) == ("model_not_found", "indices[0].model_id")


def test_the_work_is_bounded():
    small = Api(TestClient(create_app(Settings(max_work=2e7))))
    assert "expected loss ratio" in small.refused(PATH, **request(flat(0.03), MANY))["detail"]
    assert mapped(small, flat(0.03), MANY, mapping=ELR)["strikes"]


def test_a_bespoke_takes_its_indices_law_of_recovery_and_warns_of_another(api):
    fixed, random = index(flat(0.02)), index(flat(0.02), stochastic_recovery={"lowest": 0.2})
    same = mapped(api, flat(0.02), random)
    assert (same["model"]["stochastic_recovery"]["lowest"], codes(same)) == (0.2, [])
    layers = [tranche(0.03, 0.07), tranche(0.6, 1)]
    own, theirs = (column(api.prices(layers, model=each), "par_spread_bp") for each in (same["model"], random))
    assert own == pytest.approx(theirs, rel=1e-6)
    assert own[1] > 0
    mixed = mapped(api, flat(0.02), fixed, random, weights=(0.5, 0.5))
    assert (mixed["model"].get("stochastic_recovery"), codes(mixed)) == (None, ["indices_differ"])
    chosen = mapped(api, flat(0.02), fixed, stochastic_recovery={})
    assert (chosen["model"]["stochastic_recovery"]["lowest"], codes(chosen)) == (0.1, ["indices_differ"])


@pytest.mark.parametrize("sent", [("constituents",), ("constituents", "quotes"), ("pool", "quotes")])
def test_an_indexs_own_names_as_a_bespoke_have_the_indexs_prices(api, sent):
    day = data("desk_week")["markets"][-1] | {"pool": {"names": 125, "recovery": 0.4}}
    day["quotes"] = [quote for quote in day["quotes"] if quote["maturity"] in ("3Y", "5Y")]
    market = {field: day[field] for field in ("valuation_date", "series_start_date", "discount", *sent)}
    source = api.post("/calibrate/base-correlation", **market | {"quotes": day["quotes"]})["model"]
    bespoke = api.post("/calibrate/bespoke", **market, mapping="tranche_loss_proportion", indices=[{"model": source}])
    held = [tranche(0, 0.03), tranche(0.04, 0.05, "3Y"), tranche(0.6, 1)]
    own, theirs = (column(api.prices(held, model=model), "par_spread_bp") for model in (bespoke["model"], source))
    assert own == pytest.approx(theirs, rel=1e-6)
