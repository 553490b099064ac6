import numpy as np
import pytest

from tests.support.api import NOVEMBER_1, QUOTE_SETS, codes, column, contract, data, five_year, tranche

QUOTES = five_year(NOVEMBER_1)
CONSTANT = {"pool": {"names": 125, "recovery": 0.4, "final_recovery": 0.4}, "discount": {"rate": 0.05}}
FALLING = CONSTANT | {"pool": NOVEMBER_1["pool"]}


def changed(place, **fields):
    return [quote | fields if i == place else quote for i, quote in enumerate(QUOTES)]


def test_constant_recovery_cannot_give_the_november_quotes(api):
    answer = api.post("/quotes/check", **CONSTANT, quotes=QUOTES)
    assert (answer["arbitrage_free"], answer["tranches_arbitrage_free"]) == (False, False)
    (conflict,) = answer["conflicts"]
    assert (column(conflict["quotes"], "attachment"), conflict["smallest"]) == ([0.1, 0.15, 0.3], True)
    assert "5Y 30-100% at 1.73 bp is too dear" in conflict["message"]
    for left_out in conflict["places"]:
        rest = [QUOTES[i] for i in conflict["places"] if i != left_out]
        assert api.post("/quotes/check", **CONSTANT, quotes=rest)["arbitrage_free"]
    assert api.post("/quotes/check", **CONSTANT, quotes=answer["nearest_quotes"])["arbitrage_free"]
    assert api.post("/quotes/check", **FALLING, quotes=QUOTES)["tranches_arbitrage_free"]
    assert "The quote check" in api.calibrate(NOVEMBER_1, QUOTES, CONSTANT["pool"])["warnings"][0]["message"]


def test_a_mezzanine_below_its_senior_is_a_conflict_of_two(api):
    conflict = api.post("/quotes/check", **FALLING, quotes=changed(2, spread_bp=15))["conflicts"][0]
    assert conflict["places"] == [2, 3]
    assert "5Y 7-10% at 19 bp is too dear beside protection on 5Y 3-7% at 15 bp" in conflict["message"]
    problem = api.refused("/tranche/bounds", **FALLING, quotes=changed(2, spread_bp=15), instruments=[tranche(0, 0.1)])
    assert (problem["code"], "5Y 3-7%" in problem["detail"]) == ("quotes_inconsistent", True)


@pytest.mark.parametrize(("bid", "free"), [(1.4, True), (1.6, False)])
def test_a_wide_enough_market_has_no_arbitrage(api, bid, free):
    assert api.post("/quotes/check", **CONSTANT, quotes=changed(6, bid=bid, ask=2)[1:])["arbitrage_free"] is free


def test_a_conflicting_index_moves_alone_and_is_left_out_of_bounds(api):
    quotes = changed(0, spread_bp=45)
    answer = api.post("/quotes/check", **FALLING, quotes=quotes)
    assert (answer["arbitrage_free"], answer["tranches_arbitrage_free"]) == (False, True)
    assert column(answer["nearest_quotes"][2:], "spread_bp") == column(quotes[2:], "spread_bp")
    assert 35 < answer["nearest_quotes"][0]["spread_bp"] < 40
    bounds = api.post("/tranche/bounds", **FALLING, quotes=quotes, instruments=[contract(quotes[0])])
    assert codes(bounds) == ["quotes_altered"]
    # The nearest quote has the least miss in value, and the bound the highest par spread: their annuities differ.
    assert 0 <= bounds["results"][0]["upper"]["par_spread_bp"] - answer["nearest_quotes"][0]["spread_bp"] < 0.002


def test_a_desks_usual_basis_is_noted_and_is_no_conflict(api):
    day = data("desk_week")["markets"][0]
    day = day | {"quotes": five_year(day)}
    answer = api.post("/quotes/check", **day)
    assert (answer["arbitrage_free"], answer["conflicts"]) == (True, [])
    assert column(answer["nearest_quotes"], "bid") == column(day["quotes"], "bid")
    [note] = [warning["message"] for warning in answer["warnings"] if warning["code"] == "index_basis"]
    [basis] = api.post("/calibrate/base-correlation", **day)["fit"]["index_basis"]
    assert 0 < float(note.split()[-2]) < basis["basis_bp"] + 0.5  # the least that bids and asks leave of it
    bounds = api.post("/tranche/bounds", **day, instruments=[tranche(0.04, 0.05)])
    assert "index_basis" in codes(bounds)
    assert set(column(bounds["warnings"], "severity")) == {"info"}


def test_an_index_curve_that_conflicts_with_itself_has_no_basis(api):
    curve = [{"kind": "index", "maturity": years, "spread_bp": level} for years, level in (("4Y", 12), ("5Y", 8))]
    assert api.post("/quotes/check", **CONSTANT, quotes=curve)["conflicts"][0]["places"] == [0, 1]


def test_a_pool_that_defaults_within_weeks_passes(api):
    quotes = [
        {"kind": "index", "maturity": "5Y", "spread_bp": 200_000},
        tranche(0, 0.03, upfront_pct=99.99, coupon_bp=500),
    ]
    assert api.post("/quotes/check", **CONSTANT, quotes=quotes)["arbitrage_free"]


def test_a_quoted_tranche_is_bounded_by_its_market(api):
    quotes = changed(3, bid=18, ask=21)
    results = api.post("/tranche/bounds", **FALLING, quotes=quotes, instruments=[contract(q) for q in quotes[1:4]])[
        "results"
    ]
    assert [results[0][side]["upfront_pct"] for side in ("lower", "upper")] == pytest.approx([24.38, 24.38])
    spreads = [result[side]["par_spread_bp"] for result in results[1:] for side in ("lower", "upper")]
    assert spreads == pytest.approx([90, 90, 18, 21])


def bought(terms, price, times):
    """What buying protection earns if names default at `times`, worked out cash flow by cash flow."""
    low, high, years = terms.get("attachment", 0), terms.get("detachment", 1), float(terms["maturity"][:-1])
    loss = np.cumsum([0, *np.linspace(0.6, 1, 125)]) / 125
    lost = np.clip(loss - low, 0, high - low) / (high - low)
    left = 1 - lost - np.clip(np.arange(126) / 125 - loss - (1 - high), 0, high - low) / (high - low)
    times, dates = times[times < years], np.arange(0.25, years + 0.1, 0.25)
    factors, count = np.exp(-0.05 * times), len(times)
    annuity = (
        0.25 * np.exp(-0.05 * dates) @ left[np.searchsorted(times, dates)]
        - (times % 0.25 * factors) @ np.diff(left)[:count]
    )
    coupon = terms.get("coupon_bp") or price.get("spread_bp") or price["par_spread_bp"]
    return factors @ np.diff(lost)[:count] - coupon / 1e4 * annuity - (price.get("upfront_pct") or 0) / 100


@pytest.mark.parametrize("instrument", [tranche(0.04, 0.05), tranche(0.02, 0.12, "4Y", coupon_bp=100)])
def test_the_static_hedge_enforces_each_bound_on_random_paths(api, instrument):
    result = api.post("/tranche/bounds", **FALLING, quotes=QUOTES[1:], instruments=[instrument])["results"][0]
    random = np.random.default_rng(0)
    paths = [
        np.sort(random.choice(random.uniform(0, 6, 3), random.choice([0, 2, 6, 9, 14, 30, 125]))) for _ in range(1500)
    ]
    for sign, bound in ((1, result["lower"]), (-1, result["upper"])):
        trades = [
            (each["quote"], each["notional"] * (1 if each["side"] == "buy_protection" else -1))
            for each in bound["hedge"]
        ]
        profits = [
            sign * bought(instrument, bound, path) + sum(n * bought(q, q, path) for q, n in trades) for path in paths
        ]
        assert -1e-5 < min(profits) < 1e-3


@pytest.mark.parametrize(
    "quote_set", [s for s in QUOTE_SETS.values() if s["quotes"] == five_year(s)], ids=lambda s: s["name"]
)
def test_entropy_is_exact_on_single_maturities(api, quote_set):
    answer = api.calibrate(quote_set, method="entropy")
    assert (answer["fit"]["status"], answer["fit"]["prior"]["correlation"]) == ("exact", 0.3)
    tranches = [quote for quote in quote_set["quotes"] if "kind" not in quote]
    for quote, price in zip(tranches, api.prices([contract(q) for q in tranches], model=answer["model"]), strict=True):
        if "spread_bp" in quote:
            assert price["par_spread_bp"] == pytest.approx(quote["spread_bp"], abs=0.1)
        else:
            assert price["upfront_pct"] == pytest.approx(quote["upfront_pct"], abs=0.01)
    assert len(answer["fit"]["index_basis"]) == len(quote_set["quotes"]) - len(tranches)


@pytest.mark.parametrize(
    "method", ["smooth", "piecewise_constant", "entropy", "linear_contagion", "multiplicative_contagion", "quadratic"]
)
@pytest.mark.parametrize("quotes", [QUOTES, changed(2, spread_bp=19)], ids=["senior", "mezzanine"])
def test_no_method_diverges_on_inconsistent_quotes(api, method, quotes):
    answer = api.calibrate(NOVEMBER_1, quotes, CONSTANT["pool"], method=method)
    assert answer["fit"]["status"] == "approximate"
    assert "The quote check" in answer["warnings"][0]["message"]
    assert 5 < answer["fit"]["quotes"][0]["model_value"] < 100


def test_the_final_recovery_is_lowered_unless_it_is_held(api):
    answer = api.calibrate(NOVEMBER_1, QUOTES, CONSTANT["pool"], fit_final_recovery=True)
    final = answer["model"]["pool"]["final_recovery"]
    assert (answer["fit"]["status"], answer["fit"]["final_recovery"]) == ("exact", final)
    assert "final_recovery_lowered" in codes(answer)
    unstated = {"names": 125, "recovery": 0.4}
    assert api.calibrate(NOVEMBER_1, QUOTES, unstated)["fit"]["final_recovery"] == final
    held = api.calibrate(NOVEMBER_1, QUOTES, unstated, fit_final_recovery=False)
    assert (held["fit"]["status"], held["fit"]["final_recovery"], held["method"]) == ("approximate", 0.4, "smooth")
    easy = api.calibrate(NOVEMBER_1, QUOTES[:4], CONSTANT["pool"], fit_final_recovery=True)
    assert (easy["fit"]["final_recovery"], "final_recovery_lowered" in codes(easy)) == (0.4, False)


def test_model_risk_shows_each_method_within_the_bounds(api):
    instruments = [contract(QUOTES[1]), tranche(0.04, 0.05)]
    answer = api.post("/hedge/model-risk", **FALLING, quotes=QUOTES, instruments=instruments)
    equity, thin = answer["results"]
    chains = [each for each in answer["methods"] if each["method"] != "base_correlation"]
    exact = [each["method"] for each in chains if each["fit"]["status"] == "exact"]
    assert column(equity["chains"], "method") == exact
    assert {"smooth", "entropy", "quadratic"} <= set(exact)
    assert equity["highest_delta"] > 1.3 * equity["lowest_delta"]
    assert (
        equity["chains"][0]["delta"]
        == api.deltas(instruments, model_id=api.calibrate(NOVEMBER_1, QUOTES)["model_id"])[0]
    )
    assert equity["base_correlation"]["upfront_pct"] == pytest.approx(24.38)
    assert all(
        thin["bounds"]["lower"]["par_spread_bp"] < each["par_spread_bp"] < thin["bounds"]["upper"]["par_spread_bp"]
        for each in thin["chains"]
    )
    broken = api.post("/hedge/model-risk", **FALLING, quotes=changed(2, spread_bp=15)[1:-1], instruments=instruments)
    assert [broken["results"][0][part] for part in ("chains", "base_correlation", "bounds")] == [[], None, None]


def test_model_risk_hedges_with_the_coupon_of_the_convention(api):
    quotes = [{"kind": "index", "maturity": "5Y", "spread_bp": 300}, tranche(0, 0.1, spread_bp=2500)]
    day = {"valuation_date": "2025-11-19", "discount": {"rate": 0.03}, "pool": {"names": 125, "recovery": 0.4}}
    day |= {"convention": "cdx_ig", "series_start_date": "2025-09-22", "quotes": quotes}
    instruments = [tranche(0, 0.1, coupon_bp=500)]
    (result,) = api.post("/hedge/model-risk", **day, instruments=instruments)["results"]
    for route, view in (("local-intensity", result["chains"][0]), ("base-correlation", result["base_correlation"])):
        model = api.post(f"/calibrate/{route}", **day)["model"]
        assert model["origin"]["index_coupon_bp"] == 100
        assert view["delta"] == pytest.approx(api.deltas(instruments, model=model)[0])
