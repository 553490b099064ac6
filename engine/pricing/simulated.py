"""Prices from simulated paths of any Markov model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from engine import work
from engine.arrays import Floats, States, floats, ratio
from engine.errors import within
from engine.models import LossModel, State, as_markov
from engine.notices import Code
from engine.pricing.price import Prices, Valuation, coupons, maturity_notices, node_of, quoted
from engine.products import Contracts, Instrument
from engine.simulation.chunks import Chunk, MonteCarlo, run
from engine.simulation.moments import Moments
from engine.simulation.walk import CHUNK_PATHS, REMEDY, PathSimulation, foresee_paths, still_to_pay

_PAYMENTS = work.Cost(REMEDY, each=600.0)


@dataclass(frozen=True, eq=False)
class _Cash(PathSimulation):
    """Each contract's protection, premium and final loss along paths from one node."""

    contracts: Contracts

    def run_chunk(self, chunk: Chunk) -> list[Moments]:
        model, count, legs = self.model, len(self.contracts), self.contracts.legs
        states, rounds = self.paths(chunk, legs.times[-1])
        since, earned, lost = np.full(chunk.paths, self.time), np.zeros(chunk.paths), model.levels(legs.payoffs, states)
        cash, lost = lost * self._still(since, model.short_rates(states)), lost[:count]
        for paths, times, before, after in rounds:
            _PAYMENTS.charge(len(paths) * len(cash))
            old = model.levels(legs.payoffs, before)
            new = model.levels(legs.payoffs, after)
            rates = model.short_rates(before)
            earned[paths] += rates * (times - since[paths])
            since[paths] = times
            paid = (new - old) * legs.paid_on_change(times) * model.market.discount.factors(times)
            paid += new * self._still(times, model.short_rates(after)) - old * self._still(times, rates)
            cash[:, paths] += paid * np.exp(-earned[paths])
            lost[:, paths] += (new - old)[:count] * (times <= self.contracts.maturities[:, None])
        cash = np.vstack([cash / model.market.discount.factors(self.time), lost])
        return [Moments.of(cash[i::count].T, np.ones(chunk.paths)) for i in range(count)]

    def merge(self, parts: Iterable[list[Moments]]) -> list[Moments]:
        return reduce(lambda so_far, part: list(map(add, so_far, part)), parts)

    def _still(self, times: Floats, short_rates: Floats) -> Floats:
        return still_to_pay(self.contracts.legs, self.model.market.discount, times, short_rates)


@dataclass(frozen=True, eq=False)
class PriceErrors:
    """The standard errors of simulated prices."""

    protection_leg: Floats
    risky_annuity: Floats
    par_spread_bp: Floats
    upfront_pct: Floats
    present_value: Floats
    expected_loss: Floats


def simulate_prices(
    model: LossModel, instruments: Sequence[Instrument], monte_carlo: MonteCarlo, state: State | None = None
) -> tuple[Prices, PriceErrors]:
    """`price` by simulation."""
    markov, contracts = as_markov(model, "simulate paths", "method"), Contracts(instruments, model.market)
    with within("state"):
        times, states = node_of(markov, state or State())
    foresee_paths(markov, monte_carlo)
    work.hold(6 * len(contracts) * CHUNK_PATHS, "Instruments and paths")

    def simulated(times: Floats, states: States) -> tuple[Valuation, list[Moments]]:
        moments = run(_Cash(markov, float(times[0]), states, monte_carlo, contracts))
        values = floats([moment.mean[:2] for moment in moments]).T.reshape(-1, 1)
        return Valuation.of(contracts, values, markov.levels(contracts.legs.payoffs, states), times), moments

    legs, moments = simulated(times, states)
    known = (
        state in (None, State()) or (np.isnan(contracts.traded_upfronts) & ~np.isnan(contracts.stated_coupons)).all()
    )
    today = legs if known else simulated(*node_of(markov, State()))[0]
    today, legs = today.at_index_quotes(model, contracts), legs.at_index_quotes(model, contracts)
    prices = quoted(contracts, today, legs, floats([moment.mean[2] for moment in moments]), float(times[0]))
    errors = price_errors(contracts, legs, coupons(contracts, today), moments)
    warnings = contracts.warnings + tuple(n for n in model.notices(contracts) if n.code != Code.LOSS_BUCKETED)
    rough = monte_carlo.notices(ratio(errors.protection_leg, prices.protection_leg)[prices.outstanding > 0])
    return replace(prices, warnings=warnings + maturity_notices(contracts, times) + rough), errors


def price_errors(contracts: Contracts, legs: Valuation, coupon: Floats, moments: Sequence[Moments]) -> PriceErrors:
    """From each contract's sample of its protection, premium and final loss."""
    covariances = floats([moment.products / moment.weight**2 for moment in moments])

    def error(coupon: Floats) -> Floats:
        variance = covariances[:, 0, 0] - 2 * coupon * covariances[:, 0, 1] + coupon**2 * covariances[:, 1, 1]
        return np.sqrt(np.maximum(variance, 0.0))

    protection, annuity, expected_loss = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).clip(0)).T
    return PriceErrors(
        protection_leg=protection,
        risky_annuity=annuity,
        par_spread_bp=1e4 * ratio(error(legs.par_spread[:, 0]), legs.risky_annuity[:, 0]),
        upfront_pct=100 * ratio(error(coupon), (legs.outstanding * legs.settlement)[:, 0]),
        present_value=np.abs(contracts.signed_notionals) * error(coupon),
        expected_loss=expected_loss,
    )
