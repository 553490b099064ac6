"""Default times joined by one Gaussian factor, at any one correlation (CJL 1.1)."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from engine import work
from engine.arrays import Floats, Ints, floats, ratio
from engine.errors import require
from engine.market import HazardCurves
from engine.models.factor.grid import FactorGrid, copula_calls
from engine.models.factor.outcome_lattice import OutcomeLattice
from engine.models.factor.recovery import FixedRecovery, StochasticRecovery
from engine.models.lattice import Lattice
from engine.models.names import Names, Term, call_terms
from engine.products import Marginal, Payoffs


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
            out[positive] = copula_calls(lattice, quantiles, correlation, strikes[positive])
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
