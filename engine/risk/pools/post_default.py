"""Where a model stands just after a few defaults today."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, States
from engine.errors import require
from engine.market import Market, Seasoning
from engine.models import HiddenRegime, LossModel, MarkovModel, Names, State, has, members_in
from engine.products import Marginal, counts_of, marginals_of
from engine.risk.shifted import REQUOTING
from engine.risk.shifts import DefaultShift
from engine.simulation.walk import distinct

Defaults = tuple[DefaultShift, ...]
"""Defaults in their order, each of one name."""

_AMOUNTS = marginals_of([(marginal, ()) for marginal in Marginal])


class PostDefault(NamedTuple):
    """The pool's `past`, the states that it may be in with their probabilities, and the names `left` in each member.

    The defaults have lost `extra_loss` more than those states say, which leaves the same future to strikes that are
    so much lower. `defaults` now name their members, if the model has several.
    """

    past: Seasoning
    states: States
    weights: Floats
    extra_loss: float
    left: Mapping[str, int]
    defaults: Defaults


def markov_defaults(model: MarkovModel, defaults: Defaults) -> PostDefault:
    """A default without a name hits the likeliest one. Hidden regimes are averaged, given the defaults so far."""
    _check_count(defaults, model.survivors)
    states, weights, members = model.locate(State()), np.ones(1), members_in(model)
    left = {member.name: member.names for member in members} if len(members) > 1 else {}
    gone, amounts, loss, named = np.zeros((len(left), 1)), np.zeros(3), 0.0, []
    for k, default in enumerate(defaults, 1):
        jumps = model.jumps(np.zeros(len(states)), states)
        targets = jumps.targets.reshape(-1, *states.shape[1:])
        flows = (weights[:, None] * (jumps.rates + 1e-200) * jumps.possible).ravel()
        flows *= model.levels(_AMOUNTS, targets)[2] == k
        if left:
            hits = model.levels(counts_of([member.sub_pool for member in members]), targets) > gone
            hit = int(np.argmax(hits @ flows / np.maximum(list(left.values()), 1)))
            hit = hit if default.name is None else list(left).index(default.name)
            default = replace(default, name=members[hit].name)
            require(left[members[hit].name], f"The name {default.name!r} defaults twice.")
            flows *= hits[hit]
            gone[hit] += 1
            left[members[hit].name] -= 1
        kept = np.flatnonzero(flows) if has(model, HiddenRegime) else np.array([flows.argmax()])
        firsts, places = distinct(targets[kept])
        states, weights = targets[kept][firsts], np.bincount(places, flows[kept]) / flows[kept].sum()
        before, amounts = amounts, model.levels(_AMOUNTS, states) @ weights - model.levels_today(_AMOUNTS)
        lost, recovered, _ = amounts - before
        loss += default.loss(lost + recovered, lost)
        named.append(default)
    past = further(stated_market(model).seasoning, len(defaults), amounts[0] + amounts[1], loss)
    return PostDefault(past, states, weights, loss - amounts[0], left, tuple(named))


def riskiest_defaults(names: Names, market: Market, defaults: Defaults) -> tuple[Names, Defaults]:
    """The survivors on their own curves, and the defaults by name. Without one, the highest hazard rate goes first."""
    pool, losses = names.constituents, names.amounts(Marginal.LOSS)
    _check_count(defaults, pool.survivors)
    REQUOTING.charge(len(pool.members) / 10)
    counts, past, named = pool.counts.copy(), market.seasoning, []
    riskiest = np.argsort(-names.curves.rates[:, 0], kind="stable")
    for default in defaults:
        hit = next((i for i in riskiest if counts[i] and default.name in (None, pool.members[i].name)), -1)
        require(hit >= 0, f"The name {default.name!r} defaults twice.")
        counts[hit] -= 1
        past = further(past, 1, pool.notionals[hit], default.loss(pool.notionals[hit], losses[hit]))
        named.append(replace(default, name=pool.members[hit].name))
    return Names(pool.with_counts(counts, replace(market, seasoning=past)), names.scaling), tuple(named)


def stated_market(model: LossModel) -> Market:
    """The model's market, with the defaulted notional filled in."""
    past = model.market.seasoning
    if not past.defaulted_names or past.defaulted_notional is not None:
        return model.market
    share = past.defaulted_names / (past.defaulted_names + model.survivors)
    return replace(model.market, seasoning=replace(past, defaulted_notional=share))


def further(past: Seasoning, names: int, notional: float, loss: float) -> Seasoning:
    """The past, and more defaults with this notional and loss in all."""
    return Seasoning(
        defaulted_names=past.defaulted_names + names,
        realized_loss=past.realized_loss + float(loss),
        defaulted_notional=(past.defaulted_notional or 0.0) + float(notional),
    )


def _check_count(defaults: Defaults, survivors: int) -> None:
    require(len(defaults) < survivors, f"The pool has only {survivors} names left.", "defaults")
