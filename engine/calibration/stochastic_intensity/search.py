"""One least-squares search for the rates and the dynamics that meet tranches, the index, options and deltas.

It runs on a `Sketch`, whose errors against the model are measured at each solution and taken out of the next.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.calibration.index_curve import Targets
from engine.calibration.solver import Objective, Solution, minimise
from engine.calibration.stochastic_intensity.deltas import DeltaTargets
from engine.calibration.stochastic_intensity.parameters import Parameters
from engine.calibration.stochastic_intensity.sketch import Prices, Sketch
from engine.calibration.stochastic_intensity.volatility import OptionTargets
from engine.pricing.price import Valuation, value_today
from engine.products import Contracts, Instrument

_FIRST_WEIGHT, _NEXT_WEIGHT, _LAST_WEIGHT = 50.0, 300.0, 5000.0  # of a tranche's relative error
_INDEX_WEIGHT, _CURVE_WEIGHT, _WEAK_WEIGHT, _GIVEN_UP_WEIGHT = 300.0, 40.0, 30.0, 5.0
# The most penalty that is accepted to move a residual by 1. The curve is the index where it is not quoted.
_TRANCHE_PULL, _INDEX_PULL, _CURVE_PULL, _WEAK_PULL = 3e5, 300.0, 50.0, 20.0
_ROUGH, _FINE = 1e-2, 1e-5  # of the cost: a step that promises less ends a search
_ITERATIONS, _CORRECTIONS, _OPTION_CORRECTIONS = 100, 8, 2
_SETTLED, _SETTLED_FOR_BUMPS = 1e-4, 1e-7  # of a tranche's value, or in volatility
_HOPELESS = 0.005
_STEP = 1e-6


class Search:
    """A fit in progress, at the parameters `x`. Residuals are those of the quotes, the options and the deltas."""

    def __init__(self, parameters: Parameters, quotes: Targets, options: OptionTargets, deltas: DeltaTargets) -> None:
        self.parameters, self.quotes, self.options, self.deltas = parameters, quotes, options, deltas
        maturities = list(dict.fromkeys(quote.maturity for quote in quotes.quoted.quotes))
        indices = [Instrument(maturity=maturity) for maturity in maturities]
        self._contracts = Contracts([*quotes.instruments, *indices], parameters.market)
        hedges = [len(quotes) + maturities.index(quotes.quotes[place].maturity) for place in deltas.places]
        self._hedged = np.array([*deltas.places, *hedges], dtype=np.int64)
        self.sketch = Sketch(parameters, self._contracts, options, len(quotes) + maturities.index(options.maturity))
        self._reachable = self.sketch.can_lose[: len(quotes)]
        self._given_up, self.x = ~self._reachable, np.zeros(parameters.placing.shape[1])
        self._errors, self._accepted = np.zeros((2, len(quotes) + len(options.years) + len(deltas.places)))
        """By residual: what the model adds to the sketch's, and what is left of it in the fit that this one follows."""
        self._last: Solution[_Trial] | None = None

    def run(self) -> None:
        """First the rates at the usual dynamics, and then all. Tranches that distort the model are given up."""
        count, quotes = self.parameters.rate_count, len(self.quotes)
        while True:
            self.x, self._errors[:] = np.zeros(count), 0.0
            rough = self._objective(_FIRST_WEIGHT)
            penalties = replace(rough.penalties, matrix=rough.penalties.matrix[:, :count])
            self._minimise(Objective(rough.weights[:quotes], rough.scales[:quotes], penalties), _ROUGH)
            self.x = np.pad(self.x, (0, self.parameters.placing.shape[1] - count))
            self._minimise(self._objective(_NEXT_WEIGHT), _ROUGH)
            misses = self._settle(self._objective(_LAST_WEIGHT), _OPTION_CORRECTIONS, _SETTLED)
            if misses.max() < _HOPELESS:
                return
            self._given_up = self._given_up | (misses >= 0.3 * misses.max())

    def follow(self, earlier: "Search") -> None:
        """From an `earlier` fit of the same contracts, by the least change that its objective allows.

        What that fit left unmet is accepted, so the minimum is near 0 and a few steps find it to the precision that a
        sensitivity needs. If the contracts differ, or a tranche is then missed, the search starts afresh.
        """
        shapes = [(own.parameters.ends.tolist(), len(own.x), len(own._errors)) for own in (self, earlier)]
        if shapes[0] == shapes[1]:
            self.x, self._errors, self._given_up = earlier.x, earlier._errors.copy(), earlier._given_up
            self.parameters.fixed, self._accepted = earlier.parameters.fixed, earlier._left.copy()
            self._accepted[np.flatnonzero(self.quotes.binding & ~self._given_up)] = 0.0
            objective = earlier._objective(_LAST_WEIGHT)
            penalties, here = objective.penalties, objective.penalties.matrix @ self.x
            offsets = np.where(penalties.one_sided, np.maximum(penalties.offsets, here), here)
            weights = np.sqrt(objective.stiffness(self._accepted))
            nearest = Objective(
                weights, np.hypot(objective.scales, self._accepted), replace(penalties, offsets=offsets)
            )
            self._minimise(replace(nearest, weights=np.minimum(weights, _NEXT_WEIGHT)), _ROUGH)
            self._settle(nearest, 0, _SETTLED_FOR_BUMPS)
            if self._is_matched and self.converged:
                return
            self._given_up, self._accepted[:] = ~self._reachable, 0.0
        self.run()

    def prices(self, x: Floats) -> Prices:
        """The sketch's at each row of x. An x of the rates alone is at the usual dynamics, and prices the quotes."""
        held = self.parameters.placing.shape[1] - x.shape[1]
        whole = np.hstack([x, np.zeros((len(x), held))])
        return self.sketch.prices(whole, any(self.deltas.weights) and not held, not held)

    def residuals(self, prices: Prices) -> Floats:
        """In columns, as the prices are. Those of the quotes are linear about the first."""
        legs = Valuation.of(self._contracts, prices.legs, self.sketch.levels[:, :1])
        own = legs.select(slice(len(self.quotes)))
        rows, changes = self.quotes.residuals(own)[:, None], np.vstack([own.protection, own.premium])
        if changes.shape[1] > 1:
            rows = rows + self.quotes.residual_mixes(own) @ (changes - changes[:, :1])
        if len(self.x) == self.parameters.rate_count:
            return rows
        slopes = prices.slopes.reshape(2, len(self._contracts), -1)[:, self._hedged]
        others = self.options.residuals(prices.premiums), self.deltas.residuals(legs.select(self._hedged), slopes)
        return np.vstack([rows, *others]) + (self._errors - self._accepted)[:, None]

    def _settle(self, objective: Objective, option_corrections: int, settled: float) -> Floats:
        """Correct the sketch until the model itself is at the minimum. Returns how far it is from each tranche."""
        count, binding = len(self.quotes), self.quotes.binding & ~self._given_up
        options = slice(count, count + len(self.options.years))
        for done in range(_CORRECTIONS + 1):
            self.model = self.parameters.model(self.x)
            legs, change = value_today(self.model, self.quotes.contracts), np.zeros(len(self._errors))
            exact, self._is_matched = self.quotes.residuals(legs), not (self.quotes.missed(legs) & binding).any()
            change[:count] = (exact - self._left[:count]) * self._reachable
            enough = settled if self._is_matched else _SETTLED_FOR_BUMPS
            if done < option_corrections:
                change[options] = np.nan_to_num(self.options.errors(self.model) - self._left[options])
            is_settled = np.abs(change[:count] * binding).max() < enough and np.abs(change[options]).max() < _SETTLED
            if done == _CORRECTIONS or (done and is_settled):
                break
            self._errors += change
            self._minimise(objective, _FINE)
        return np.abs(exact) * binding

    def _objective(self, weight: float) -> Objective:
        """Tranches come first. The index, and any tranche that is given up, pulls with a small bounded force."""
        given_up, binding = self._given_up, self.quotes.binding & ~self._given_up
        curve = self.quotes.added & (not (self.options.has_skew or given_up.any()))  # a surface may set the short end
        kinds = [binding, given_up, curve, self.quotes.redundant_index() | given_up.any()]
        weights = np.select(kinds, [weight, _GIVEN_UP_WEIGHT, _CURVE_WEIGHT, _WEAK_WEIGHT], min(weight, _INDEX_WEIGHT))
        scales = np.select(kinds, [_TRANCHE_PULL, _WEAK_PULL, _CURVE_PULL, _WEAK_PULL], _INDEX_PULL) / weights**2
        return Objective(
            np.concatenate([weights * self._reachable, self.options.weights, self.deltas.weights]),
            np.concatenate([scales, self.options.scales, self.deltas.scales]),
            self.parameters.penalties,
        )

    def _minimise(self, objective: Objective, tolerance: float) -> None:
        start: Floats | Solution[_Trial] = self.x
        if self._last and self._last.x is self.x:  # its prices and Jacobian still hold, though the errors may not
            start = replace(self._last, trial=_Trial(self, self.x, self._last.trial.prices))
        self._last = minimise(lambda x: _Trial(self, x, self.prices(x[None])), objective, start, tolerance, _ITERATIONS)
        self.x, self.converged = self._last.x, self._last.converged
        self._left = self._last.trial.residuals + self._accepted[: len(objective.weights)]


@dataclass(eq=False)
class _Trial:
    """The sketch at one set of parameters."""

    search: Search
    x: Floats
    prices: Prices

    @cached_property
    def residuals(self) -> Floats:
        return self.search.residuals(self.prices)[:, 0]

    @cached_property
    def jacobian(self) -> Floats:
        moved = self.search.prices(self.x + _STEP * np.eye(len(self.x)))
        residuals = self.search.residuals(Prices(*map(np.hstack, zip(self.prices, moved, strict=True))))
        return (residuals[:, 1:] - residuals[:, :1]) / _STEP
