"""The `smooth` calibration on published quotes from 2006 to 2025."""

import numpy as np
import pytest

from tests.support.api import NOVEMBER_1, QUOTE_SETS, codes, contract, five_year, tranche

each_set = pytest.mark.parametrize("quote_set", QUOTE_SETS.values(), ids=QUOTE_SETS)
CONSTANT_RECOVERY = {"names": 125, "recovery": 0.4, "final_recovery": 0.4}


def unit(quote):
    return "spread_bp" if "spread_bp" in quote else "upfront_pct"


def roughness(answer):
    """The largest factor between the intensities of neighbouring default counts."""
    return np.exp(np.abs(np.diff(np.log(answer["model"]["intensities"]))).max())


@each_set
def test_the_returned_model_reprices_every_quote(api, quote_set):
    answer, quotes = api.calibrate(quote_set), quote_set["quotes"]
    assert answer["fit"]["status"] == "exact"
    assert set(codes(answer)) <= {"index_basis", "extreme_contagion"}
    prices = api.prices([contract(quote) for quote in quotes], model=answer["model"])
    for quote, price, fit in zip(quotes, prices, answer["fit"]["quotes"], strict=True):
        running = unit(quote) == "spread_bp"
        value = price["par_spread_bp" if running else "upfront_pct"]
        error = (value - quote[unit(quote)]) * (1 if running else 100)
        assert abs(error) <= (quote_set["index_tolerance_bp"] if "kind" in quote else 0.1 if running else 1)
        assert (fit["model_value"], fit["error_bp"]) == pytest.approx((value, error), abs=1e-8)
    assert ("index_basis" in codes(answer)) == any(abs(each["basis_bp"]) > 0.5 for each in answer["fit"]["index_basis"])


@each_set
def test_deltas_are_stable_when_all_quotes_move(api, quote_set):
    moved = [quote | {unit(quote): 1.01 * quote[unit(quote)]} for quote in quote_set["quotes"]]
    instruments = [contract(quote) for quote in five_year(quote_set)]
    before = api.deltas(instruments, model_id=api.calibrate(quote_set)["model_id"])
    after = api.deltas(instruments, model_id=api.calibrate(quote_set, moved)["model_id"])
    assert after == pytest.approx(before, rel=0.05)


def test_the_equity_delta_is_steady_over_four_days(api):
    days = [each for name, each in QUOTE_SETS.items() if "2006-11" in name]
    deltas = [api.deltas([tranche(0, 0.03, coupon_bp=500)], model_id=api.calibrate(day)["model_id"])[0] for day in days]
    assert len(deltas) == 4
    assert max(deltas) / min(deltas) < 1.1


def test_constant_recovery_gives_a_smooth_approximate_fit_and_the_remedy(api):
    answer = api.calibrate(NOVEMBER_1, five_year(NOVEMBER_1), CONSTANT_RECOVERY)
    assert answer["fit"]["status"] == "approximate"
    assert "5Y 30-100%" in answer["warnings"][0]["message"]
    assert "final recovery" in answer["warnings"][0]["message"]
    assert roughness(answer) < 2.1


def test_strict_refuses_an_approximate_fit(api):
    target = {"kind": "quotes", "quotes": five_year(NOVEMBER_1), "strict": True}
    problem = api.refused("/calibrate/local-intensity", pool=CONSTANT_RECOVERY, discount={"rate": 0.05}, target=target)
    assert problem["code"] == "quotes_not_matched"
    assert "5Y 30-100%" in problem["detail"]


def test_a_mistyped_quote_is_refused_by_name(api):
    quotes = five_year(NOVEMBER_1)[:6]
    quotes[3] = quotes[3] | {"spread_bp": 190}
    problem = api.refused("/calibrate/local-intensity", pool=CONSTANT_RECOVERY, discount={"rate": 0.05}, quotes=quotes)
    assert "the safer 5Y 7-10% at 190 bp" in problem["detail"]


@pytest.mark.parametrize("spread", [25, 45])
def test_an_index_that_does_not_add_up_is_basis_and_leaves_the_deltas_alone(api, spread):
    quotes = five_year(NOVEMBER_1)
    equity = [contract(quotes[1])]
    answer = api.calibrate(NOVEMBER_1, [quotes[0] | {"spread_bp": spread}, *quotes[1:]])
    assert (answer["fit"]["status"], set(codes(answer)) - {"extreme_contagion"}) == ("exact", {"index_basis"})
    assert answer["fit"]["index_basis"][0]["basis_bp"] == pytest.approx(35 - spread, abs=0.5)
    consistent = api.deltas(equity, model_id=api.calibrate(NOVEMBER_1, quotes)["model_id"])
    assert api.deltas(equity, model_id=answer["model_id"]) == pytest.approx(consistent, rel=0.05)
