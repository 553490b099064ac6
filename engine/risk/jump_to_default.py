"""What a default now does to contracts, at the model's own recovery or at an assumed one.

A default that loses d more than the model says leaves the pool's loss d higher for good, and its recovered amount d
lower. The same is had by moving the strikes. Later defaults keep their own rates and recoveries.
"""

from dataclasses import replace

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, States
from engine.models import Copula, MarkovModel, SpreadLevel, has
from engine.products import Layer, Legs, Marginal, Payoff, Payoffs, SubPool, marginals_of
from engine.risk.shifts import DefaultShift

_DIGITS = 13
_DIRECTION = {Marginal.LOSS: 1.0, Marginal.RECOVERED: -1.0, Marginal.DEFAULTS: 0.0}
_MOVED_STRIKES = work.Cost("fewer states, names or instruments with assumed_recovery", each=3e5)


def extra_gains(
    model: MarkovModel, legs: Legs, times: Floats, states: States, wanted: Flags, shift: DefaultShift
) -> Floats:
    """What an assumed recovery adds to each leg's gain, cash included, by node and `wanted` kind of jump.

    A model with a spread level has one kind here: a single default.
    """
    out, (nodes, kinds) = np.zeros((len(legs), *wanted.shape)), np.nonzero(wanted)
    if shift.recovery is None or not len(nodes):
        return out
    targets = (
        model.after_one_default(states)[:, None] if has(model, SpreadLevel) else model.jumps(times, states).targets
    )[nodes, kinds]
    pools = list(dict.fromkeys(sub_pool for _, sub_pool in legs.payoffs.quantities))
    amounts = marginals_of([(marginal, pool) for marginal in (Marginal.LOSS, Marginal.RECOVERED) for pool in pools])
    lost, recovered = np.split(model.levels(amounts, targets) - model.levels(amounts, states)[:, nodes], 2)
    extra = (shift.loss(lost + recovered, lost) - lost).round(_DIGITS)
    distinct, places = np.unique(extra.T + 0.0, axis=0, return_inverse=True)
    _MOVED_STRIKES.charge(len(distinct) * (len(legs) + len(nodes) / 3e4))
    for j in np.flatnonzero(distinct.any(axis=1)):
        rows, shifts = places.ravel() == j, dict(zip(pools, distinct[j].tolist(), strict=True))
        payoffs = Payoffs(
            [_change(payoff, shifts) for payoff in legs.payoffs], legs.payoffs.maturities, legs.payoffs.own_times
        )
        when, after = times[nodes[rows]], targets[rows]
        cash = legs.paid_on_change(when) * model.levels(payoffs, after)
        out[:, nodes[rows], kinds[rows]] = cash + model.values(replace(legs, payoffs=payoffs), when, after)
    return out


def copula_default_gains(model: Copula, legs: Legs, shift: DefaultShift) -> Floats:
    """Each leg's gain, by constituent and leg, if one name defaults now. Base correlations keep their strikes."""
    names, factor, curves = model.names.constituents, model.factor, model.names.curves
    if shift.recovery is None:
        return model.name_effects(legs, curves)[1][1]
    out, paid = np.empty((len(names.counts), len(legs))), legs.paid_on_change(np.zeros(1))[:, 0]

    def worth(copula: Copula) -> Floats:
        return copula.values_today(legs) + paid * copula.levels_today(legs.payoffs)

    own = model.names.amounts(Marginal.LOSS)
    extra = (shift.loss(names.notionals, own) - own).round(_DIGITS)
    for amount in np.unique(extra):
        rows = np.flatnonzero(extra == amount)
        deeper = model.with_factor(factor.after_loss(amount, -amount))
        out[rows] = worth(deeper) + deeper.name_effects(legs, curves)[1][1, rows]
    return out - worth(model)


def cds_on_default(shift: DefaultShift, recoveries: Floats, accrued: Floats) -> Floats:
    """What the protection leg of a CDS pays if its name defaults now, and its premium leg at a coupon of 1."""
    return np.array(np.broadcast_arrays(shift.loss(np.ones(1), 1 - recoveries), accrued))


def _change(payoff: Payoff, extra: dict[SubPool, float]) -> Payoff:
    """The payoff after an extra loss in each sub-pool, less the payoff itself."""
    layers: list[Layer] = []
    for layer in payoff.layers:
        shift = _DIRECTION[layer.marginal] * extra[layer.sub_pool]
        layers += (
            layer._replace(lower=layer.lower - shift, upper=layer.upper - shift),
            layer._replace(weight=-layer.weight),
        )
    return Payoff(0.0, tuple(layers))
