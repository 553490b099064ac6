"""Laws of recovery: what a name loses and recovers in a factor copula, given that it has defaulted.

Whatever the law, each name keeps its expected loss, so that its CDS and the index keep their values.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError, require
from engine.inputs import check_fields
from engine.models.factor.outcome_lattice import OutcomeLattice
from engine.models.lattice import Lattice
from engine.models.names import Names
from engine.products import Marginal

_ROUNDING = 1e-12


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
