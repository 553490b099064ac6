"""Hedges replayed on a history: real, simulated and dirty."""

from copy import deepcopy
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from app.examples import ITRAXX_S8_HISTORY
from tests.support.api import INDEX, codes, column, contract, tranche
from tests.support.jobs import finished, submit

PATH = "/hedge/replay"
TRANCHES = [contract(each) for each in ITRAXX_S8_HISTORY["history"][0]["quotes"] if "attachment" in each]
START = date(2025, 4, 1)
SMALL = {"pool": {"names": 20, "recovery": 0.4}, "discount": {"rate": 0.0}, "series_start_date": "2025-03-20"}
EQUITY = tranche(0, 0.1, coupon_bp=500, notional=1e6)
BASE, FIXED = {"kind": "base_correlation"}, {"kind": "fixed", "ratio": 4}


def day(number, index, equity, mezzanine=130, **own):
    quotes = [
        INDEX | {"upfront_pct": index, "coupon_bp": 100},
        tranche(0, 0.1, upfront_pct=equity, coupon_bp=500),
        tranche(0.1, 0.3, spread_bp=mezzanine),
    ]
    return {"valuation_date": str(START + timedelta(number)), "quotes": quotes, **own}


def days(count, seed=0):
    """The equity moves five times as far as the index, and a little on its own."""
    index, own = np.random.default_rng(seed).normal(size=(2, count)).cumsum(axis=1) * [[0.04], [0.02]]
    return [day(i, index[i], 12 + 5 * index[i] + own[i]) for i in range(count)]


def replayed(api, history, strategies=(FIXED,), instrument=EQUITY, **fields):
    answer = api.post(PATH, **SMALL | fields, history=history, instruments=[instrument], strategies=list(strategies))
    return answer["results"][0] | {"warnings": answer["warnings"]}


def periods(found, field, strategy=0):
    return column(found["strategies"][strategy]["periods"], field)


def said(found, code):
    return " ".join(" ".join([w["message"], *w["dates"]]) for w in found["warnings"] if w["code"] == code)


def test_the_crisis_leaves_the_risk_that_a_separate_implementation_found(api):
    expected = {
        "base_correlation": [0.87, 0.39, 0.21, 0.49, 0.44],
        "local_intensity": [0.80, 0.46, 0.26, 0.48, 0.45],
    }
    strategies = [
        {"kind": kind} | ({} if kind == "base_correlation" else {"time_homogeneous": True}) for kind in expected
    ]
    answer = api.post(PATH, **ITRAXX_S8_HISTORY, instruments=TRANCHES, strategies=strategies, carry=False)
    found = [column(each["strategies"], "rms_ratio") for each in answer["results"]]
    np.testing.assert_allclose(np.transpose(found), list(expected.values()), atol=0.03)
    assert {"uneven_gaps", "history_too_short"} <= set(codes(answer))
    assert "suspect_quote" not in codes(answer)


def test_a_simulated_path_gives_the_profits_of_the_backtest(api):
    """The backtest marks in the world's model, and the replay sees only the quotes that this model printed."""
    world = SMALL | {"kind": "local_intensity", "valuation_date": str(START), "times_years": [6]}
    world["intensities"] = [[(20 - k) * (0.1 + 0.02 * k) for k in range(20)]]
    held = [tranche(0.1, 0.4, coupon_bp=500), INDEX | {"coupon_bp": 100}]
    run = {"instrument": held[0], "hedges": held[1:], "rebalancings_per_year": 5, "horizon_years": 2, "paths": 100}
    paths = api.post("/hedge/backtest", model=world, **run)["sample_paths"]
    path = next(each for each in paths if 4 <= each["defaults"][-1] <= 8)
    moments = [(365 * t, n) for t, n in zip(path["times_years"], path["defaults"], strict=True)]
    scheduled = [i for i, (at, _) in enumerate(moments) if abs(at - round(at)) < 1e-4]
    happened = [str(START + timedelta(round(at))) for (_, before), (at, n) in pairwise(moments) if n > before]
    events = [
        {"name": str(i), "event_date": at, "settlement_date": at, "recovery": 0.4} for i, at in enumerate(happened)
    ]
    resting = api.post("/hedge/backtest", model=world, rebalance_at_defaults=False, **run)["sample_paths"]
    same = resting[paths.index(path)]
    history = []
    for i, ratio in zip(scheduled, same["ratios"][0], strict=True):
        today, count = str(START + timedelta(round(moments[i][0]))), moments[i][1]
        prices = api.prices(held, model=world, state={"date": today, "defaults": count})
        quotes = [each | {"upfront_pct": p["upfront_pct"]} for each, p in zip(held, prices, strict=True)]
        quotes[0]["quoted_delta"] = ratio * prices[1]["outstanding"] / prices[0]["outstanding"] or 1
        history.append({"valuation_date": today, "quotes": quotes, "seasoning": {"credit_events": events[:count]}})
    found = replayed(api, history, [{"kind": "quoted"}], held[0])
    assert max(same["unhedged"]) > 0.05
    # A default is dated to the day, so each may differ by a day's premium on its share of the tranche.
    np.testing.assert_allclose(np.cumsum(periods(found, "pnl")), same["unhedged"][1:], atol=1e-4)
    np.testing.assert_allclose(np.cumsum(periods(found, "hedged_pnl")), same["hedged"][1:], atol=1e-4)


def test_a_model_holds_the_delta_that_its_own_routes_give(api):
    history = days(3)
    found = replayed(api, history, [BASE, {"kind": "local_intensity"}])
    sheet, terms = SMALL | history[1], {"instruments": [EQUITY], "hedge": INDEX | {"coupon_bp": 100}}
    target = {"kind": "quotes", "quotes": sheet["quotes"]}
    chain = {key: value for key, value in sheet.items() if key != "quotes"} | {"target": target}
    fits = api.post("/calibrate/base-correlation", **sheet), api.post("/calibrate/local-intensity", **chain)
    for i, fit in enumerate(fits):
        assert periods(found, "delta", i)[1] == pytest.approx(api.deltas(model_id=fit["model_id"], **terms)[0])


def test_no_strategy_sees_a_later_day(api):
    history, strategies = days(9), [BASE, {"kind": "local_intensity"}, {"kind": "regression", "window": 3}]
    whole, cut = (replayed(api, each, strategies) for each in (history, history[:6]))
    for i in range(len(strategies)):
        assert cut["strategies"][i]["periods"] == whole["strategies"][i]["periods"][:5]


def test_profits_costs_and_turnover_are_those_of_a_hand_calculation(api):
    history = [day(0, 0.0, 12.0), day(1, 0.2, 13.1), day(3, 0.1, 12.3)]
    found = replayed(api, history, instrument=EQUITY | {"side": "sell_protection"}, cost_bp=2)
    pnl, index = 1e6 * np.array([[-0.011, 0.008], [-0.002, 0.001]]) + 1e6 * np.outer([0.05, 0.01], [1, 2]) / 360
    hedged = pnl - 4 * index - [4e6 * 2e-4, 0]
    assert periods(found, "pnl") == pytest.approx(pnl)
    assert periods(found, "hedged_pnl") == pytest.approx(hedged)
    (fixed,) = found["strategies"]
    assert fixed["rms_ratio"] == pytest.approx(np.linalg.norm(hedged) / np.linalg.norm(pnl))
    assert (fixed["turnover"], fixed["worst_date"], fixed["rms_ratio_interval"]) == (4e6, "2025-04-02", None)
    assert found["realised_ratio"] == pytest.approx((1.1 * 0.2 + 0.8 * 0.1) / (0.2**2 + 0.1**2))


def test_a_regression_holds_its_fallback_and_then_the_slope_of_its_window(api):
    history = days(8)
    strategy = {"kind": "regression", "window": 4, "min_periods": 3, "fallback_ratio": 7}
    found = replayed(api, history, [strategy])
    index, equity = np.diff([column(each["quotes"][:2], "upfront_pct") for each in history], axis=0).T
    slopes = [np.linalg.lstsq(index[max(i - 4, 0) : i, None], equity[max(i - 4, 0) : i])[0][0] for i in range(3, 7)]
    assert periods(found, "delta") == pytest.approx([7, 7, 7, *slopes])
    assert "2025-04-03" in said(found, "fallback_used")


def test_the_bootstrap_is_seeded_and_tells_a_hedge_from_none_but_not_from_its_neighbour(api):
    strategies = [{"kind": "fixed", "ratio": ratio} for ratio in (4.9, 0, 5.1)]
    first, again, other = (replayed(api, days(21), strategies, carry=False, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert column(first["comparisons"], "distinguishable") == [True, False, True]
    assert "'fixed 1' from 'fixed 3'" in said(first, "history_too_short")
    best = first["strategies"][0]
    assert best["rms_ratio_interval"]["lower"] < best["rms_ratio"] < best["rms_ratio_interval"]["upper"]


def test_a_bad_print_is_left_out_unless_it_is_kept(api):
    history = days(7)
    history[3]["quotes"][1]["upfront_pct"] -= 6
    default, excluded = replayed(api, history), replayed(api, history, exclude_dates=["2025-04-04"])
    assert "2025-04-04" in said(default, "suspect_quote")
    assert "2025-04-04" in said(excluded, "dates_excluded")
    assert periods(default, "pnl") == periods(excluded, "pnl")
    kept = replayed(api, history, keep_dates=["2025-04-04"])
    assert "suspect_quote" not in codes(excluded) + codes(kept)
    assert min(periods(kept, "pnl")) < -5e4
    assert kept["total_pnl"] == pytest.approx(default["total_pnl"])


def test_a_day_without_the_tranche_is_bridged(api):
    history = days(4)
    whole = replayed(api, history)
    del history[1]["quotes"][1]
    found = replayed(api, history)
    assert "2025-04-02" in said(found, "quotes_missing")
    assert "2025-04-02" in said(found, "day_skipped")
    assert periods(found, "date") == ["2025-04-03", "2025-04-04"]
    assert found["total_pnl"] == pytest.approx(whole["total_pnl"])


def test_a_day_whose_quotes_are_missed_is_named(api):
    history = days(4)
    history[1]["quotes"][1]["upfront_pct"] = 70
    assert said(replayed(api, history, [BASE], keep_dates=["2025-04-02"]), "quotes_not_matched").endswith(
        ". 2025-04-02"
    )


def test_a_day_that_does_not_calibrate_keeps_the_last_hedge(api):
    history = days(4)
    history[1]["quotes"].append(tranche(0.05, 0.2, spread_bp=350))
    found = replayed(api, history, [BASE])
    assert "2025-04-02" in said(found, "calibration_failed")
    assert "2025-04-02" in said(found, "delta_kept")
    assert periods(found, "delta_source") == ["strategy", "previous", "strategy"]
    assert periods(found, "delta")[1] == periods(found, "delta")[0]


def test_a_roll_is_not_a_move_of_the_market(api):
    new = {"series_start_date": "2025-09-22"}
    history = [day(170, 0.0, 12.0), day(171, 0.1, 12.5), day(174, 0.6, 17.0, **new), day(175, 0.5, 16.6, **new)]
    found = replayed(api, history, carry=False)
    assert periods(found, "pnl") == pytest.approx([5000, -4000])
    assert "2025-09-22" in said(found, "index_roll")
    assert found["strategies"][0]["turnover"] == pytest.approx(3 * 4e6)


def test_a_default_pays_its_loss_and_the_quote_is_on_what_is_left(api):
    past = {"seasoning": {"defaulted_names": 1, "realized_loss": 0.03}}
    found = replayed(api, [day(0, 0.2, 12.0), day(1, 0.1, 15.0, **past)], carry=False)
    assert periods(found, "pnl") == pytest.approx([1e6 * (0.3 + 0.7 * 0.15 - 0.12)])
    assert periods(found, "index_pnl") == pytest.approx([1e6 * (0.03 + 0.95 * 0.001 - 0.002)])
    assert found["realised_ratio"] is None


def test_a_tranche_that_is_never_quoted_is_marked_in_base_correlation(api):
    history, bespoke = days(2), tranche(0, 0.2, coupon_bp=500)
    found = replayed(api, history, instrument=bespoke, carry=False)
    models = (api.post("/calibrate/base-correlation", **SMALL | each)["model_id"] for each in history)
    before, after = (api.prices([bespoke], model_id=each)[0]["upfront_pct"] for each in models)
    assert periods(found, "pnl") == pytest.approx([(after - before) / 100])
    assert "model_limitation" in codes(found)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"history": [*days(2), days(2)[1]]}, "more than one day for 2025-04-02"),
        ({"exclude_dates": ["2025-04-01"]}, "at least two days"),
        ({"strategies": [{"kind": "quoted"}]}, "dealer's delta"),
        ({"strategies": [{"kind": "regression", "window": 3, "min_periods": 4}]}, "from 1 to the window"),
        ({"instruments": [tranche(0, 0.1, "7Y")]}, "no single index quote"),
        ({"instruments": [tranche(0, 0.1, style="zero_coupon")]}, "as they are quoted"),
    ],
)
def test_what_cannot_be_replayed_is_refused(api, change, words):
    body = SMALL | {"history": days(2), "instruments": [EQUITY], "strategies": [FIXED]}
    assert words in api.refused(PATH, **body | deepcopy(change))["detail"]


def test_a_job_reports_its_chunks_and_gives_the_same_answer(api):
    body = SMALL | {"history": days(11), "instruments": [EQUITY], "strategies": [BASE]}
    job = finished(api.client, submit(api.client, "replay_hedge", body))
    assert job["progress"]["chunks_done"] == 2
    assert job["result"] == api.post(PATH, **body)
