"""Common shocks fitted to tranche quotes. The names keep their own curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from engine import work
from engine.arrays import Floats
from engine.calibration.report import index_basis, report
from engine.calibration.result import Calibration, IndexBasis
from engine.calibration.spec import PoolSpec
from engine.errors import require
from engine.inputs import as_instances, as_tuple, as_whole
from engine.market import Constituent, Market, average_recovery
from engine.models import Names
from engine.models.common_shock.model import CommonShock
from engine.models.common_shock.shocks import Shock
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Marginal, Quote

_EQUITY_WEIGHT = 1e-4
_ANCHOR_WEIGHT = 1e-6
_ITERATIONS = 60
_DEPTHS = (1.0, 0.5, 0.75, 0.25, 1.25)
_TRIAL = work.Cost("fewer groups or maturities", fixed=3e7)


@dataclass(frozen=True, eq=False, kw_only=True)
class CommonShockCalibration(Calibration[CommonShock]):
    """A `Calibration` of common shocks.

    `constituents_basis` is the index spread of the names' own curves, before any scaling, less each index quote.
    """

    constituents_basis: tuple[IndexBasis, ...]


def calibrate_common_shock(
    constituents: Sequence[Constituent],
    market: Market,
    quotes: Sequence[Quote],
    *,
    group_sizes: Sequence[int] = (),
    scale_to_index: bool = True,
) -> CommonShockCalibration:
    """Fit the shocks' shares to the tranches. Every name keeps its own curve.

    The model is that of Bielecki, Crépey and Jeanblanc, "Up and down credit risk" (2009), section 5.1. A shock takes
    a group of the riskiest names at once, and its share is a fraction of the hazard that its safest name has left.

    The names fix the pool's expected loss, so one tranche must give way: the equity does. Without `group_sizes`,
    each other tranche gets a group whose loss reaches into it, at the best of a few depths. `scale_to_index` first
    scales the names' curves to any index quotes.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> names = [engine.Constituent(name="A", count=10, recovery=0.4, hazard_rate=0.02)]
    >>> senior = engine.Quote(maturity="5Y", attachment=0.3, value=30)
    >>> calibration = engine.calibrate_common_shock(names, market, [senior], group_sizes=[10])
    >>> calibration.fit.status, round(calibration.model.shocks[0].shares[0], 2)
    ('exact', 0.34)
    """
    group_sizes = as_tuple(as_whole, group_sizes, "group_sizes")
    quotes = as_instances(Quote, quotes, "quotes")
    names = Names.scaled_to(constituents, market, quotes, scale_to_index and any(quote.is_index for quote in quotes))
    resolved = QuoteSet(quotes, market, average_recovery(names.constituents))
    require(not resolved.is_index.all(), "Give at least one tranche quote.", "quotes")
    survivors = names.constituents.survivors
    require(survivors > 1, "A shock needs at least two names.", "constituents")
    require(
        all(2 <= size <= survivors for size in group_sizes), f"A group has from 2 to {survivors} names.", "group_sizes"
    )
    equity = np.array([quote.attachment <= market.seasoning.realized_loss for quote in quotes])
    weights = np.where(resolved.is_index, 0.0, np.where(equity, _EQUITY_WEIGHT, 1.0))
    times = np.unique(resolved.contracts.maturities[~resolved.is_index]).tolist()

    def model(sizes: Sequence[int], shares: Floats) -> CommonShock:
        rows = shares.reshape(len(sizes), -1).tolist()
        shocks = [Shock(names=size, shares=tuple(row)) for size, row in zip(sizes, rows, strict=True)]
        return CommonShock(names=names, market=market, shocks=shocks, times_years=times)

    def residuals(shares: Floats, sizes: Sequence[int]) -> Floats:
        _TRIAL.charge()
        errors = resolved.residuals(value_today(model(sizes, shares), resolved.contracts))
        return np.append(weights / weights.max() * errors, _ANCHOR_WEIGHT * (shares - 0.1))

    runs = []
    for sizes in [sorted(set(group_sizes))] if group_sizes else _candidates(names, resolved):
        start = np.full(len(sizes) * len(times), 0.1)
        with work.repeated(10 * len(start), "fewer names, groups or maturities"):
            residuals(start, sizes)
        solution = least_squares(
            residuals, start, bounds=(0, 1), args=(sizes,), x_scale="jac", max_nfev=_ITERATIONS, xtol=1e-10, gtol=1e-14
        )
        runs.append((solution, sizes))
        if np.abs(solution.fun[: len(quotes)][weights == weights.max()]).max() < 1e-4:
            break
    best, sizes = min(runs, key=lambda run: run[0].cost)
    fitted = model(sizes, best.x)
    advice = "The names fix the pool's expected loss, so the equity takes what the other tranches leave."
    fit, warnings = report(resolved, fitted, advice)
    unscaled = CommonShock(names=Names(names.constituents), market=market, shocks=())
    basis = index_basis(resolved, value_today(unscaled, resolved.contracts))
    return CommonShockCalibration(fitted, fit, warnings, best.x, best.jac[: len(quotes)], constituents_basis=basis)


def _candidates(names: Names, quotes: QuoteSet) -> list[list[int]]:
    past, survivors = quotes.contracts.market.seasoning.realized_loss, names.constituents.survivors
    per_name = float(names.constituents.counts @ names.amounts(Marginal.LOSS)) / survivors
    strikes = sorted({(quote.attachment, quote.detachment) for quote in quotes.quotes if not quote.is_index})
    strikes = [strike for strike in strikes if strike[0] > past] or strikes
    candidates = []
    for reached in (strikes[:-1], strikes):  # the shock of all names may be enough for the top tranche
        for depth in _DEPTHS:
            sizes = {min(max(math.ceil((a + depth * (d - a) - past) / per_name), 2), survivors) for a, d in reached}
            candidates.append(sorted(sizes | {survivors}))
    return [candidate for i, candidate in enumerate(candidates) if candidate not in candidates[:i]]


@dataclass(frozen=True, eq=False, kw_only=True)
class CommonShockSpec(PoolSpec):
    """The inputs of `calibrate_common_shock`."""

    names: Sequence[Constituent]
    group_sizes: Sequence[int] = ()
    scale_to_index: bool = True

    def fit(self, quotes: Sequence[Quote]) -> CommonShockCalibration:
        return calibrate_common_shock(
            self.names, self.market, quotes, group_sizes=self.group_sizes, scale_to_index=self.scale_to_index
        )
