"""The base correlations that a model's own prices imply, today or in a later state (CJL figure 2.13)."""

import math
from collections.abc import Sequence
from itertools import pairwise

from engine.calibration.copula.base_correlation import BaseCorrelationSpec, ImpliedCorrelation
from engine.errors import require, within
from engine.market import Market, Pool, Seasoning
from engine.models import Copula, LossModel, State, as_markov, has
from engine.models.factor.recovery import StochasticRecovery
from engine.notices import Code, Notice
from engine.pricing.price import node_of, price
from engine.products import Instrument, Quote, totals
from engine.products.instrument import WholePool


def implied_correlations(
    model: LossModel, maturity: str, detachments: Sequence[float], state: State, recovery: float
) -> tuple[list[float], list[ImpliedCorrelation | None], tuple[Notice, ...]]:
    """Each tranche's par spread in the state and the correlations that it implies, or None if it is wiped out.

    The copula has the state's survivors as equal names with a constant `recovery`, on the spreads of its
    0-100% tranche at the maturity and at whole years before it.
    """
    strikes = [0.0, *detachments]
    require(
        all(a < d < 1 for a, d in pairwise(strikes)),
        "Detachments must rise, and lie strictly inside the pool.",
        "detachments",
    )
    model.market.schedule(maturity)
    tranches = [Instrument(maturity=maturity, attachment=a, detachment=d) for a, d in pairwise(strikes)]
    tranches.insert(0, WholePool(maturity=maturity))
    prices, past = price(model, tranches, state), model.market.seasoning
    defaults, loss = 0.0, past.realized_loss
    if state != State():
        markov = as_markov(model, "imply correlations in a later state", "state")
        defaults, loss = markov.levels(totals(), node_of(markov, state)[1])[:, 0]
    seasoning = Seasoning(defaulted_names=past.defaulted_names + round(defaults), realized_loss=loss)
    market, left = model.market.later(state.time_years, maturity, seasoning)
    alive = [i for i, spread in enumerate(prices.par_spread_bp) if spread > 0]
    require(len(alive) > 1, "In this state no tranche has a positive spread.", "state")
    quotes = [
        Quote(
            maturity=left,
            attachment=tranches[i].attachment,
            detachment=tranches[i].detachment,
            value=prices.par_spread_bp[i],
        )
        for i in alive
    ]
    if earlier := _earlier_maturities(model.market, maturity, state.time_years):
        spreads = price(model, [WholePool(maturity=maturity) for maturity in earlier], state).par_spread_bp
        for tenor, spread in zip(earlier, spreads, strict=True):
            if spread > 0:
                quotes.append(Quote(maturity=model.market.later(state.time_years, tenor, seasoning)[1], value=spread))
    pool = Pool(model.survivors + past.defaulted_names, recovery)
    with within("state"):
        spec = BaseCorrelationSpec(tuple(quotes), names=pool, market=market, interpolation="linear", match="index")
        calibration = spec.calibrate()
    by_tranche = {alive[correlation.place]: correlation for correlation in calibration.correlations}
    correlations = [by_tranche.get(i) for i in range(1, len(tranches))]
    warnings = prices.warnings + calibration.warnings
    if has(model, Copula) and isinstance(model.factor.recovery_law, StochasticRecovery):
        message = (
            f"These correlations are for a constant recovery of {recovery:.1%}, so they are not the model's own, which "
            "are for stochastic recovery."
        )
        warnings += (Notice(Code.CONSTANT_RECOVERY, message),)
    return prices.par_spread_bp[1:].tolist(), correlations, warnings


def _earlier_maturities(market: Market, maturity: str, time: float) -> list[str]:
    years = market.schedule(maturity).maturity
    steps = range(1, math.ceil(years - time - 0.1))
    if market.dates is None:
        return [f"{years - step:.10f}Y" for step in steps]
    last = market.dates.day(years)
    return [str(last.replace(year=last.year - step, day=min(last.day, 28))) for step in steps]
