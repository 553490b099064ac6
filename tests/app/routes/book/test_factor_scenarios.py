"""Scenarios on risk factors, against models that are edited by hand and against the book's own measures."""

import pickle
from copy import deepcopy

import numpy as np
import pytest

from app.jobs.remote import pack
from engine.simulation.chunks import in_turn
from tests.support.api import codes, column
from tests.support.book import DATED, MODELS, SKEW, TODAY, market, position, total
from tests.support.markets import MARKET_2025


def curve(name, short, long, **fields):
    spreads = [{"maturity": "3Y", "spread_bp": short}, {"maturity": "5Y", "spread_bp": long}]
    return {"name": name, "recovery": 0.4, "spreads": spreads} | fields


NAMES = [curve("A", 300, 400), curve("B", 80, 120), curve("C", 60, 90, count=8)]
COPULA = DATED | {"kind": "gaussian_copula", "constituents": NAMES, "base_correlations": SKEW}
INDEX_SPREADS = [{"maturity": "3Y", "spread_bp": 90}, {"maturity": "5Y", "spread_bp": 135}]
HELD = {
    "equity": position(0, 0.1),
    "senior": position(0.2, 1, side="sell_protection"),
    "index": position(),
    "A": position(kind="cds", name="A"),
    "X": position(kind="cds", name="X"),
}
BOOK = list(HELD.values())
FITTED = MARKET_2025 | {"kind": "base_correlation"}
OUTSIDERS = {"cds_curves": [curve("X", 100, 150)]}


def asked(api, markets, scenarios, book=BOOK, **fields):
    named = [{"name": f"S{i}"} | (x if isinstance(x, dict) else {"factors": x}) for i, x in enumerate(scenarios)]
    return api.post("/book/risk", markets=markets, positions=book, scenarios=named, **{"measures": []} | fields)


def gains(api, one, *factors, book=BOOK):
    return [row["scenarios"][0] for row in asked(api, [one], [factors], book)["positions"]]


def values(api, one, book=BOOK):
    return np.array(
        column(api.post("/book/risk", markets=[one], positions=book, measures=[])["positions"], "present_value")
    )


def curves(edited):
    return [*edited["model"]["constituents"], *edited["cds_curves"]]


def widen(edited, change, name=None, maturity=None):
    index = [] if name else edited["model"].get("index_spreads", []) + edited.get("index_spreads", [])
    for quote in [q for each in curves(edited) if name in (None, each["name"]) for q in each["spreads"]] + index:
        if maturity in (None, quote["maturity"]):
            quote["spread_bp"] = change(quote["spread_bp"])


def correlate(edited, shift, detachment=None):
    for each in edited["model"]["base_correlations"]:
        each["correlation"] += shift * (detachment in (None, each["detachment"]))


def recover(edited, shift):
    for each in curves(edited):
        each["recovery"] += shift


EDITS = [
    ({"kind": "spread", "shift_bp": 10}, lambda m: widen(m, lambda bp: bp + 10)),
    ({"kind": "spread", "shift_pct": -20}, lambda m: widen(m, lambda bp: 0.8 * bp)),
    ({"kind": "spread", "shift_bp": 5, "maturity": "3Y"}, lambda m: widen(m, lambda bp: bp + 5, maturity="3Y")),
    ({"kind": "correlation", "shift": -0.05}, lambda m: correlate(m, -0.05)),
    ({"kind": "correlation", "shift": 0.03, "detachment": 0.2, "maturity": "5Y"}, lambda m: correlate(m, 0.03, 0.2)),
    ({"kind": "recovery", "shift": -0.1}, lambda m: recover(m, -0.1)),
    ({"kind": "rate", "shift_bp": 50}, lambda m: m["model"].update(discount={"rate": 0.035})),
]
BY_NAME = [
    ({"kind": "spread", "shift_bp": 50, "name": "A"}, lambda m: widen(m, lambda bp: bp + 50, "A")),
    (
        {"kind": "spread", "shift_pct": 9, "name": "C", "maturity": "5Y"},
        lambda m: widen(m, lambda x: 1.09 * x, "C", "5Y"),
    ),
    ({"kind": "spread", "shift_bp": 20, "name": "X"}, lambda m: widen(m, lambda bp: bp + 20, "X")),
]
PLAIN = market(COPULA, **OUTSIDERS)
SCALED = market(COPULA | {"index_spreads": INDEX_SPREADS}, index_spreads=deepcopy(INDEX_SPREADS), **OUTSIDERS)
WHOLE_CURVES = EDITS[:2] + EDITS[3:]  # one maturity moves as the names' buckets do, without scaling them again
CASES = [(PLAIN, [each]) for each in EDITS + BY_NAME] + [(SCALED, [each]) for each in WHOLE_CURVES]
CASES += [(PLAIN, EDITS[:1] + EDITS[2:] + BY_NAME[::2]), (SCALED, WHOLE_CURVES)]


@pytest.mark.parametrize(("start", "edits"), CASES)
def test_a_scenario_is_the_repricing_of_a_market_that_is_edited_by_hand(api, start, edits):
    edited = deepcopy(start)
    for _, edit in edits:
        edit(edited)
    expected = values(api, edited) - values(api, start)
    assert np.abs(expected).max() > 100
    assert gains(api, start, *(factor for factor, _ in edits)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", ["A", None])
def test_a_default_is_a_credit_event_in_a_pool_without_the_name(api, name):
    """The event is paid a day later, and with half a day's less premium."""
    event = {"name": "A", "event_date": TODAY, "auction_date": TODAY, "settlement_date": "2025-04-11", "recovery": 0.2}
    after = {"constituents": NAMES[1:], "seasoning": {"credit_events": [event]}}
    start, edited = market(COPULA, **OUTSIDERS), market(COPULA | after, **OUTSIDERS)
    factor = {"kind": "default", "recovery": 0.2} | ({"name": name} if name else {"count": 1})
    assert gains(api, start, factor) == pytest.approx(values(api, edited) - values(api, start), abs=1500)


def test_a_name_outside_the_pool_defaults_for_its_cds_alone(api):
    answer = asked(api, [PLAIN], [[{"kind": "default", "name": "X"}]])
    *others, own = answer["positions"]
    assert [each["scenarios"][0] for each in others] == [0] * 4
    assert own["scenarios"][0] == pytest.approx(own["jump_to_default"], rel=1e-12)


def test_a_quoted_index_follows_its_names(api):
    """Its basis to the model's index stays, so both gain nearly the same."""
    book = [position(), position(0, 1)]
    for factor in ({"kind": "spread", "shift_bp": 50, "name": "A"}, {"kind": "default", "name": "A"}):
        quoted, modelled = gains(api, SCALED, factor, book=book)
        assert quoted == pytest.approx(modelled, rel=0.06)


def test_a_wider_index_at_fixed_correlation_costs_the_seller_of_equity_where_a_shift_of_its_quote_does_not(api):
    fitted = {"name": "M", "currency": "USD", "calibration": FITTED | {"match": "index"}} | OUTSIDERS
    book = [position(0, 0.03, side="sell_protection", maturity="2030-12-20"), HELD["X"]]
    scenarios = [
        {"name": "Factor", "factors": [{"kind": "spread", "shift_bp": 10}]},
        {"name": "Quote", "shifts": [{"kind": "index", "shift_bp": 10}]},
    ]
    equity, cds = api.post("/book/risk", markets=[fitted], positions=book, measures=[], scenarios=scenarios)[
        "positions"
    ]
    assert equity["scenarios"] == pytest.approx([-383_284, 0], abs=1)
    assert cds["scenarios"][0] > 40_000
    assert codes(equity) == codes(cds) == ["unmoved_by_scenario"]


@pytest.mark.parametrize(
    ("model", "factor", "failing", "words"),
    [
        ("chain", {"kind": "spread", "shift_bp": 5, "name": "X"}, [0, 1], "no curves of single names"),
        ("skew", {"kind": "default", "name": "X"}, [0, 1], "no list of its names"),
        ("skew", {"kind": "correlation", "shift": 0.7}, [0], "outside 0 to"),
        ("skew", {"kind": "spread", "shift_bp": -120}, [2], "No hazard rate"),
        ("skew", {"kind": "default", "count": 10}, [0, 1], "names left"),
        ("skew", {"kind": "spread", "shift_bp": 5, "name": "Nobody"}, [0, 1, 2], "matches nothing"),
        ("skew", {"kind": "spread", "shift_bp": 5, "maturity": "7Y"}, [0, 1, 2], "matches nothing"),
        ("skew", {"kind": "correlation", "shift": 0.01, "detachment": 0.07}, [0, 1, 2], "matches nothing"),
        ("skew", {"kind": "volatility", "shift": 0.1}, [0, 1, 2], "matches nothing"),
    ],
)
def test_a_factor_that_cannot_be_applied_is_an_error_in_its_rows_and_never_zero(api, model, factor, failing, words):
    scenarios = [[{"kind": "rate", "shift_bp": 1}], [factor], [factor]]
    answer = asked(api, [market(MODELS[model], **OUTSIDERS)], scenarios, [HELD["equity"], HELD["index"], HELD["X"]])
    for i, row in enumerate(answer["positions"]):
        assert [each is None for each in row["scenarios"]] == [False, i in failing, i in failing]
        assert [words in each["message"] for each in row["errors"]] == [True] * (i in failing)
    assert not total(answer)["complete"]


def test_a_factor_that_matches_in_another_market_leaves_this_one_with_a_warning(api):
    other = market(COPULA | {"constituents": NAMES[1:]}, name="N")
    book, factors = [HELD["equity"], HELD["equity"] | {"market": "N"}], [{"kind": "default", "name": "A"}]
    scenarios = [factors, {"factors": [{"kind": "spread", "shift_bp": 5}], "markets": ["N"]}]
    first, second = asked(api, [PLAIN, other], scenarios, book)["positions"]
    assert first["scenarios"][0] > 0 == first["scenarios"][1]
    assert second["scenarios"][1] > 0 == second["scenarios"][0]
    assert ("factor_unmatched" in codes(first), "factor_unmatched" in codes(second)) == (False, True)


@pytest.mark.parametrize(
    ("factor", "field"),
    [
        ({"kind": "spread"}, "shift_bp"),
        ({"kind": "spread", "shift": 0.1}, "shift"),
        ({"kind": "spread", "shift_pct": -100}, "shift_pct"),
        ({"kind": "correlation", "shift": 5}, "shift"),
        ({"kind": "correlation", "shift": 0.05, "detachment": 3}, "detachment"),
        ({"kind": "default", "name": "A", "count": 1}, "name"),
        ({"kind": "default", "count": 1, "recovery": 40}, "recovery"),
        ({"kind": "rate", "shift_bp": 1, "maturity": "5Y"}, "maturity"),
    ],
)
def test_a_faulty_factor_is_refused_by_its_field(api, factor, field):
    problem = api.refused("/book/risk", markets=[PLAIN], positions=BOOK, scenarios=[{"name": "S", "factors": [factor]}])
    assert problem["errors"][0]["field"] == f"scenarios[0].factors[0].{field}"


def test_chunks_give_the_same_figures_from_a_pickle(api, monkeypatch):
    markets = [SCALED, {"name": "N", "currency": "USD", "calibration": FITTED}, market(MODELS["chain"], name="O")]
    book = [*BOOK, HELD["equity"] | {"market": "N"}, HELD["equity"] | {"market": "O"}]
    scenarios = [[{"kind": "spread", "shift_bp": bp}] for bp in range(22)]
    here, chunks = asked(api, markets, scenarios, book), []

    def elsewhere(simulation, _counted):
        chunks.extend(simulation.plan())
        return simulation.merge(pickle.loads(pack(list(in_turn(pickle.loads(pack(simulation)), chunks)))))

    monkeypatch.setattr("engine.simulation.chunks.run", elsewhere)
    assert asked(api, markets, scenarios, book)["positions"] == here["positions"]
    assert len(chunks) == 2
    assert np.diff(here["positions"][0]["scenarios"]).min() > 0
