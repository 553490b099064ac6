"""Default times joined by one Gaussian factor, at any one correlation (CJL 1.1)."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from engine import work
from engine.arrays import Floats, Ints, floats, ratio
from engine.errors import require
from engine.kernels.factor.calls import factor_calls
from engine.kernels.factor.nodes import factor_nodes, kept_nodes, normal_chances
from engine.market import HazardCurves
from engine.models.factor.recovery import FixedRecovery, OutcomeLattice, StochasticRecovery
from engine.models.lattice import Lattice, Scenarios
from engine.models.names import Names, Term, call_terms
from engine.products import Marginal, Payoffs

_RECURSED = 5.0  # the width in the factor that needs a recursion, at the most
_NORMAL_CHANCES = work.Cost("fewer names or maturities", each=12.0)


def factor_step(names: int, correlation: float) -> float:
    """The width in the factor over which the number of defaults moves by its own binomial noise.

    The trapezoid rule converges geometrically once its step is this small.
    """
    return 1 / math.sqrt(1 + names * correlation / (1 - correlation) / 1.57)


def _step(names: int, correlation: float) -> float:
    return min(1.3 * factor_step(names, correlation), 0.7)


class FactorGrid:
    """A trapezoid rule at each time, for names with default `probabilities` by class and time.

    The step follows the correlation and the pool's size, and `fineness` divides it. Nodes at which every
    name is settled, with `others` too, are merged into the last node that is kept.

    `other_chances` has the chances that `others` would give. It shares one allocation with the scenarios' own: with
    two, the allocator hands the pages back after each use, which adds half to the time of name deltas.
    """

    def __init__(
        self, probabilities: Floats, names: int, correlation: float, fineness: float = 1.0, others: Floats | None = None
    ) -> None:
        self._residual, step = math.sqrt(1 - correlation), _step(names, correlation) / fineness
        weights, shifts = factor_nodes(step, float(correlation))
        thresholds = ndtri(probabilities if others is None else np.vstack([probabilities, others])) / self._residual
        self._spacing = step * math.sqrt(correlation / (1 - correlation))
        self._columns, self._shifts, weights = kept_nodes(floats(thresholds), shifts, weights)
        work.hold(len(probabilities) * len(weights), "Names, times and factor nodes")
        both = self._chances(thresholds)
        self.scenarios = Scenarios(both[: len(probabilities)], self._columns, weights)
        self.other_chances = both[len(probabilities) :]

    def chances(self, probabilities: Floats) -> Floats:
        """The chances by class and lane that other default probabilities would give."""
        return self._chances(ndtri(probabilities) / self._residual)

    def _chances(self, thresholds: Floats) -> Floats:
        _NORMAL_CHANCES.charge(len(thresholds) * len(self._shifts))
        return normal_chances(floats(thresholds), self._columns, self._shifts, self._spacing)


@dataclass(frozen=True, eq=False)
class FactorModel:
    """Names that are independent given the factor. `starts` and `lattices` hold each marginal today and its steps."""

    names: Names
    recovery_law: FixedRecovery | StochasticRecovery
    starts: Mapping[Marginal, float]
    lattices: Mapping[Marginal, Lattice]

    @classmethod
    def of(cls, names: Names, law: FixedRecovery | StochasticRecovery) -> "FactorModel":
        return cls(names, law, {m: names.start(m) for m in Marginal}, {m: law.lattice(names, m) for m in Marginal})

    def with_curves(self, curves: HazardCurves) -> "FactorModel":
        """The same names with other hazard rates, which are not scaled again."""
        constituents = copy(self.names.constituents)
        constituents.curves = curves
        return replace(self, names=Names(constituents))

    def after_loss(self, lost: float, recovered: float) -> "FactorModel":
        """The same names in a pool that has lost and recovered so much more."""
        more = {Marginal.LOSS: lost, Marginal.RECOVERED: recovered, Marginal.DEFAULTS: 0.0}
        return replace(self, starts={marginal: self.starts[marginal] + more[marginal] for marginal in Marginal})

    def mean_loss_per_unit(self, marginal: Marginal) -> float:
        """The loss that goes with one unit of the marginal when all names default, each at its mean recovery."""
        lost, own = (self.names.constituents.counts @ self.names.amounts(of) for of in (Marginal.LOSS, marginal))
        return float(lost / own) if own else 1.0

    def most_by_name(self, marginal: Marginal, final_recovery: float | None = None) -> Floats:
        """The most that one name of each constituent adds to a marginal.

        With a `final_recovery`, recoveries fall to that in a line as the names default, so each loses more on average.
        """
        lattice, names = self.lattices[marginal], self.names.constituents
        most = lattice.unit * np.atleast_2d(lattice.sizes).max(axis=0)
        if final_recovery is None or marginal is not Marginal.LOSS:
            return most
        return most + names.notionals * (names.recoveries - final_recovery).clip(0) / 2

    def largest_growth(self, marginal: Marginal, final_recovery: float | None = None) -> float:
        """`most_by_name` over all the names that can default."""
        at_risk = self.names.constituents.counts * self.names.curves.rates.any(axis=1)
        return float(at_risk @ self.most_by_name(marginal, final_recovery))

    def terms(self, payoffs: Payoffs, final_recovery: float | None = None) -> list[Term]:
        """The payoffs' `call_terms` today, on the whole pool."""
        payoffs.refuse_sub_pools()
        counts = self.names.constituents.counts
        totals = {q: float(counts @ self.most_by_name(q[0], final_recovery)) for q in payoffs.quantities}
        return call_terms(payoffs, {q: (self.starts[q[0]], total) for q, total in totals.items()})

    def calls(
        self, marginal: Marginal, correlation: float, strikes: Floats, times: Floats, lattice: Lattice | None = None
    ) -> Floats:
        """The expected excess of a marginal's growth over each strike (rows) at each time."""
        lattice, positive = lattice or self.lattices[marginal], strikes > 0
        chances, quantiles = default_quantiles(self.names.curves, floats(times).tobytes())
        out = np.empty((len(strikes), len(times)))
        if (count := np.count_nonzero(positive)) < len(strikes):
            out[:] = (lattice.counts * self.names.amounts(marginal)) @ chances
        if count and isinstance(lattice, OutcomeLattice):
            scenarios = self._grid(marginal, chances, correlation).scenarios
            out[positive] = lattice.calls(scenarios, strikes[positive]) * (times > 0)
        elif count:
            step, places = _step(lattice.names, correlation), strikes[positive] / lattice.unit
            lanes = len(times) * (math.ceil(_RECURSED / step) if correlation else 1)
            lattice.charge(lanes, math.ceil(places.max()))
            in_cells = factor_calls(quantiles, float(correlation), step, lattice.counts, lattice.sizes, places)
            out[positive] = lattice.unit * in_cells
        return out

    def calls_and_effects(
        self, wider: HazardCurves, marginal: Marginal, correlation: float, strikes: Floats, times: Floats
    ) -> Floats:
        """The calls, then their change as each name takes its `wider` curve, and then as each defaults.

        A value is linear in one name's conditional probabilities, so both are exact finite changes. A name that
        defaults today recovers its mean recovery.
        """
        now, bumped = self.names.curves.default_probabilities(times), wider.default_probabilities(times)
        linear = self.names.amounts(marginal)[:, None] * [bumped - now, 1 - now]
        changes = np.tile(linear[:, :, None], (len(strikes), 1))
        if strikes.any():
            grid, lattice = self._grid(marginal, now, correlation, others=bumped), self.lattices[marginal]
            for i in np.flatnonzero(strikes):
                changes[:, :, i] = lattice.call_gains(grid.scenarios, strikes[i], grid.other_chances)
        return np.concatenate([self.calls(marginal, correlation, strikes, times)[None], *changes])

    def law(self, marginal: Marginal, correlation: float, time: float, fineness: float = 1.0) -> Floats:
        """The probability of each cell of a marginal's growth."""
        grid = self._grid(marginal, self.names.curves.default_probabilities(floats([time])), correlation, fineness)
        return np.maximum(self.lattices[marginal].laws(grid.scenarios, self.lattices[marginal].cells)[0], 0.0)

    def loss_given_default(self, correlation: float, ranks: Ints, times: Floats) -> Floats:
        """By rank and time, the expected loss rate of the name that makes that default."""
        require(
            isinstance(self.recovery_law, FixedRecovery),
            "Stochastic recovery gives the pool's loss at each date, but not the recovery of the name that triggers a "
            "basket. Price baskets in a copula without stochastic_recovery.",
            "model",
        )
        names, curves, counted = self.names.constituents, self.names.curves, self.lattices[Marginal.DEFAULTS]
        if np.ptp(names.recoveries) == 0:
            return np.full((len(ranks), len(times)), 1 - names.recoveries[0])
        grid = self._grid(Marginal.DEFAULTS, curves.default_probabilities(times), correlation)
        densities = np.subtract(*(grid.chances(curves.default_probabilities(times * (1 + h))) for h in (1e-3, -1e-3)))
        distinct, places = np.unique(ranks, return_inverse=True)
        out = np.empty((len(distinct), len(times)))
        for i in reversed(range(len(distinct))):
            with work.repeated(i / 2, "fewer ranks or names"):
                triggers = counted.effects(grid.scenarios, -np.ones(distinct[i]))
            rates = names.counts[:, None] * (np.maximum(grid.scenarios.mean(densities, triggers), 0.0) + 1e-200)
            out[i] = ratio((1 - names.recoveries) @ rates, rates.sum(axis=0))
        return out[places]

    def _grid(
        self, of: Marginal, chances: Floats, correlation: float, fineness: float = 1.0, others: Floats | None = None
    ) -> FactorGrid:
        outcomes = self.recovery_law.outcomes
        others = None if others is None else outcomes(others, of)
        return FactorGrid(outcomes(chances, of), self.names.constituents.survivors, correlation, fineness, others)


@lru_cache(maxsize=4)
def default_quantiles(curves: HazardCurves, times: bytes) -> tuple[Floats, Floats]:
    """The default probabilities by name and time, and their normal quantiles by time and name.

    The last few are kept, since a contract's strikes each ask for them at their own correlation.
    """
    chances = curves.default_probabilities(np.frombuffer(times))
    return chances, floats(ndtri(chances).T)
