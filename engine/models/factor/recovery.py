"""Laws of recovery: what a name loses and recovers in a factor copula, given that it has defaulted.

Whatever the law, each name keeps its expected loss, so that its CDS and the index keep their values.
"""

import math
from dataclasses import dataclass

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, Ints, floats
from engine.errors import InputError, require
from engine.inputs import check_fields
from engine.kernels.factor.calls import ROUNDING
from engine.kernels.factor.outcomes import NEGLIGIBLE, multinomial_laws, outcome_gains, outcome_laws
from engine.models.lattice import Lattice, Scenarios
from engine.models.names import Names
from engine.products import Marginal

_ROUNDING = 1e-12
_WIDTH = 32
_REMEDY = "fewer names, maturities or strikes, names with equal weights and recoveries, or no stochastic recovery"
_LAWS = work.Cost(_REMEDY, each=3.0, fixed=1e6)
_MULTINOMIALS = work.Cost(_REMEDY, each=50.0, fixed=1e6)
_GAINS = work.Cost(_REMEDY, each=15.0, fixed=1e6)


@dataclass(frozen=True)
class FixedRecovery:
    """Each name recovers its own `recovery`, however it defaults."""

    def lattice(self, names: Names, marginal: Marginal) -> Lattice:
        """What the names' defaults add to a marginal, as a sum on a lattice."""
        return Lattice.of(names.constituents.counts, names.amounts(marginal))

    def outcomes(self, probabilities: Floats, marginal: Marginal) -> Floats:
        """From default probabilities by class and time, those of the outcomes on the marginal's lattice."""
        return probabilities


@dataclass(frozen=True, kw_only=True)
class StochasticRecovery:
    """A name whose mean recovery is R recovers 2R - `lowest`, R or `lowest`, with these `probabilities` in that order.

    The deeper its latent variable lies below its default threshold, the less it recovers, so recoveries are low when
    defaults are many (Krekel, Pricing distressed CDOs with base correlation and stochastic recovery, 2008). The first
    and last probabilities must be equal, which keeps the mean, and R must lie from `lowest` to (1 + `lowest`) / 2.

    >>> law = engine.StochasticRecovery(lowest=0.1, probabilities=(0.35, 0.3, 0.35))
    >>> law.recoveries(0.4).round(6).tolist()
    [0.7, 0.4, 0.1]
    """

    lowest: float = 0.1
    probabilities: tuple[float, ...] = (0.35, 0.3, 0.35)

    def __post_init__(self) -> None:
        check_fields(self)
        require(0 <= self.lowest < 1, "The lowest recovery is a fraction from 0 to below 1, such as 0.1.", "lowest")
        require(
            len(self.probabilities) == 3 and min(self.probabilities) >= 0 and abs(sum(self.probabilities) - 1) < 1e-9,
            "Give three probabilities, of the high, the mean and the lowest recovery. None may be negative, and they "
            "must add up to 1, as 0.35, 0.3 and 0.35 do.",
            "probabilities",
        )
        high, _, low = self.probabilities
        require(
            abs(high - low) < _ROUNDING,
            f"The high and the lowest recovery have the probabilities {high:g} and {low:g}, which would move each "
            "name's mean recovery and so the value of its CDS. Make the first and the last probability equal.",
            "probabilities",
        )

    def recoveries(self, mean: float | Floats) -> Floats:
        """The high, the mean and the lowest recovery (rows) of names with this `mean` recovery."""
        spread = (np.asarray(mean) - self.lowest) * (self.probabilities[0] > 0)
        return np.array([mean + spread, mean, mean - spread])

    def lattice(self, names: Names, marginal: Marginal) -> Lattice:
        members = names.constituents
        if marginal is Marginal.DEFAULTS:
            return FixedRecovery().lattice(names, marginal)
        self._check(names)
        recoveries = self.recoveries(members.recoveries)
        shares = recoveries if marginal is Marginal.RECOVERED else 1 - recoveries
        return OutcomeLattice.of(members.counts, members.notionals * shares * (shares > _ROUNDING))

    def outcomes(self, probabilities: Floats, marginal: Marginal) -> Floats:
        if marginal is Marginal.DEFAULTS:
            return probabilities
        low = self.probabilities[2]
        return np.concatenate([probabilities, (1 - low) * probabilities, low * probabilities])

    def _check(self, names: Names) -> None:
        """Refuse the first name whose three recoveries are not in order between 0 and 100%."""
        members, means = names.constituents.members, names.constituents.recoveries
        for i in np.flatnonzero((means < self.lowest - _ROUNDING) | (2 * means - self.lowest > 1 + _ROUNDING)):
            mean = members[i].recovery
            fault = (
                f"is below the lowest recovery of {self.lowest:.1%}. Lower that to {mean:.1%} or less"
                if mean < self.lowest
                else f"would need a high recovery of {2 * mean - self.lowest:.1%}, which is above 100%. Raise "
                f"the lowest recovery to {2 * mean - 1:.1%} or more"
            )
            who = "the pool" if names.constituents.on_series else members[i].name
            message = f"The recovery of {who}, {mean:.1%}, {fault}, or change that recovery."
            raise InputError(message, "stochastic_recovery.lowest")


@dataclass(frozen=True, eq=False)
class OutcomeLattice(Lattice):
    """`sizes` is by outcome and class, and a name that defaults today has the middle outcome.

    The scenarios' chances have a block of rows for each outcome: the chance of that outcome or a later one.
    """

    def laws(self, scenarios: Scenarios, cells: int, negligible: float = 0.0) -> Floats:
        return self._laws(scenarios, cells, np.argsort(self._means(scenarios.chances)))

    def calls(self, scenarios: Scenarios, strikes: Floats) -> Floats:
        places, means = strikes[:, None] / self.unit, self._means(scenarios.chances)
        near = np.asarray(self._near(scenarios, means, places, 0.0).any(axis=0))
        calls = scenarios.mean(np.where(near, means - places, np.maximum(means - places, 0.0)))
        if near.any():
            cells = math.ceil(places.max())
            laws = self._laws(scenarios, cells, _in_order(near, means))
            calls += np.maximum(places - np.arange(cells), 0.0) @ laws.T
        return self.unit * calls * (calls > ROUNDING * places)

    def call_gains(self, scenarios: Scenarios, strike: float, others: Floats) -> Floats:
        place, means = strike / self.unit, self._means(scenarios.chances)
        near = self._near(scenarios, means, floats([[place]]), self.sizes.max())[0]
        chances, others, put = (
            self._blocks(scenarios.chances),
            self._blocks(others),
            floats(place - np.arange(math.ceil(place))),
        )
        # A call is the sum less the strike, and a put. Far above the strike there is no put, and far below no call.
        counted = floats(near | (means > place))
        own, moved = (scenarios.mean(np.einsum("jc,jcl->cl", self._rises, odds), counted) for odds in (chances, others))
        gains = floats([moved - own, self.sizes[1, :, None] * scenarios.mean(counted) - own])
        if near.any():
            table = len(self.counts) * len(put)
            width = next((size for size in (_WIDTH, 16, 8) if size * table < work.MAX_CELLS / 2), 4)
            work.hold(width * table, "Names and loss cells")
            _GAINS.charge(self._steps(int(near.sum()), len(put)))
            lanes = (scenarios.columns, scenarios.weights, _in_order(near, means), width)
            gains += outcome_gains(chances, others, self.counts, self.sizes, put, *lanes)
        return self.unit * gains

    @property
    def _rises(self) -> Floats:
        """What each outcome adds to the one before it."""
        return np.diff(self.sizes, axis=0, prepend=0.0)

    def _blocks(self, chances: Floats) -> Floats:
        return chances.reshape(*self.sizes.shape, -1)

    def _means(self, chances: Floats) -> Floats:
        return (self.counts * self._rises).ravel() @ chances

    def _near(self, scenarios: Scenarios, means: Floats, places: Floats, slack: float) -> Flags:
        """By strike and lane, whether the sum may fall on either side of the strike, give or take `slack` cells.

        Bernstein's inequality decides, with the names' second moments in place of their variances.
        """
        squares = np.diff(self.sizes**2 + (self.sizes % 1) * (1 - self.sizes % 1), axis=0, prepend=0.0)
        spread = (self.counts * squares).ravel() @ scenarios.chances + slack**2
        gap = np.maximum(np.abs(places - means) - slack, 0.0)
        odds = np.log(np.maximum(scenarios.weights / NEGLIGIBLE, 1.0))
        return gap**2 <= 2 * odds * (spread + math.ceil(self.sizes.max()) * gap / 3)

    def _laws(self, scenarios: Scenarios, cells: int, order: Ints) -> Floats:
        lanes = (scenarios.columns, scenarios.weights, order)
        if len(self.counts) == 1 and self.exact and cells <= self.counts[0] * self.sizes.min():
            _MULTINOMIALS.charge(len(order) * cells)
            return multinomial_laws(scenarios.chances, self.counts[0], self.sizes[:, 0].astype(np.int64), cells, *lanes)
        _LAWS.charge(self._steps(len(order), cells))
        return outcome_laws(self._blocks(scenarios.chances), self.counts, self.sizes, cells, *lanes, _WIDTH)


def _in_order(wanted: Flags, means: Floats) -> Ints:
    """The wanted lanes, by rising mean."""
    lanes = np.flatnonzero(wanted)
    return lanes[np.argsort(means[lanes])]
