"""Overnight curves."""

import pytest

from tests.support.api import codes, column, data, tranche
from tests.support.models import FORMS

PATH = "/calibrate/discount-curve"
CASES = data("overnight_curves")["cases"]
TODAY = {"valuation_date": "2025-11-19"}


def swaps(*pairs):
    return {"ois_rates": [{"maturity": maturity, "rate": rate} for maturity, rate in pairs]}


@pytest.mark.parametrize("case", CASES, ids=column(CASES, "valuation_date"))
def test_discount_factors_are_quantlibs(api, case):
    reversed_rates = case["discount"] | {"ois_rates": case["discount"]["ois_rates"][::-1]}
    answer = api.post(PATH, valuation_date=case["valuation_date"], discount=reversed_rates, dates=case["dates"])
    assert column(answer["discount_factors"], "discount_factor") == pytest.approx(case["discount_factors"], abs=1e-9)


@pytest.mark.parametrize("name", FORMS)
def test_every_model_prices_the_same_on_the_swaps_and_on_their_zero_rates(api, name):
    model, given = FORMS[name], CASES[0]["discount"]
    zero = api.post(PATH, valuation_date=model["valuation_date"], discount=given)["discount"]
    on_swaps, on_zeros = (api.prices([tranche(0, 0.1)], model=model | {"discount": each})[0] for each in (given, zero))
    assert len(zero["zero_rates"]) == len(given["ois_rates"])
    assert on_swaps["protection_leg"] == pytest.approx(on_zeros["protection_leg"], rel=1e-12)


def test_a_date_past_the_last_swap_is_flagged(api):
    answer = api.post(PATH, discount=swaps(("1Y", 0.03)), dates=["2025-11-19", "2030-01-01"], **TODAY)
    assert codes(answer) == ["beyond_last_quote"]
    assert answer["discount_factors"][0] == {"date": "2025-11-19", "discount_factor": 1, "zero_rate": None}


@pytest.mark.parametrize(
    ("discount", "field", "word"),
    [
        (swaps(("5Y", 0.03), ("30Y", 0.5)), "ois_rates[1].rate", "30Y swap"),
        (swaps(("1Y", 3.5)), "ois_rates[0].rate", "fractions"),
        (swaps(("12M", 0.03), ("1Y", 0.03)), "ois_rates[1].maturity", "same day"),
        (swaps(("2025-11-20", 0.03)), "ois_rates[0].maturity", "after it starts"),
        (swaps(("1.3Y", 0.03)), "ois_rates[0].maturity", "whole number"),
        ({"rate": 0.03, "day_count": "act_360"}, "day_count", "Only ois_rates"),
    ],
)
def test_a_bad_swap_is_named(api, discount, field, word):
    problem = api.refused(PATH, discount=discount, **TODAY)
    assert f"discount.{field}" in problem["detail"]
    assert word in problem["detail"]


def test_swaps_need_a_date(api):
    model = {key: value for key, value in FORMS["Local intensity"].items() if not key.endswith("_date")}
    assert "valuation date" in api.refused("/models", **model | {"discount": swaps(("1Y", 0.03))})["detail"]
