"""Base correlation: a wrapper that values each base tranche in a factor model at a correlation of its own.

A tranche is the difference of two base tranches, each of which loses and amortises at the correlation of its own
detachment and of the contract's maturity (McGinty and others 2004; CJL 2.4.6). That is a way to quote and not a law
of losses, so it can hold arbitrage and has no distribution.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import isotonic_regression

from engine import work
from engine.arrays import Floats, floats
from engine.models.factor.correlation import CorrelationSurface
from engine.models.factor.model import FactorModel
from engine.models.names import Term
from engine.notices import Code, Fix, Notice
from engine.products import Contracts, Instrument, Marginal

NOISE = 1e-7
_LISTED = 6
_LOOK_UP = work.Cost("fewer strikes or maturities", fixed=4e5)
REPAIRED = Notice(
    Code.APPROXIMATED,
    "Base correlations define no distribution. This one takes the correlations of a contract that matures at "
    "the horizon, and is repaired where they imply negative probabilities. It need not reprice the tranches.",
)


def falling_law(tails: Floats) -> Floats:
    """The probability of each cell, from the chances of passing each, made to fall by least squares."""
    return -np.diff(np.concatenate([[1.0], isotonic_regression(tails, increasing=False).x.clip(0, 1), [0.0]])) + 0.0


def some_tranches(labels: list[str]) -> str:
    """The first few labels, and how many more there are."""
    return ", ".join(labels[:_LISTED]) + (f" and {len(labels) - _LISTED} more" if len(labels) > _LISTED else "")


@dataclass(frozen=True, eq=False)
class BaseCorrelationModel:
    """The `factor` model at the correlations of `surface`."""

    factor: FactorModel
    surface: CorrelationSurface
    _correlations: dict[tuple[float, float], float] = field(default_factory=dict, init=False)

    def correlations(self, maturity: float, detachments: Floats) -> Floats:
        """The correlation of each base tranche."""
        return self.surface.at(maturity, detachments)

    def correlation_of(self, term: Term, maturity: float) -> float:
        """The correlation of the base tranche to which a call belongs."""
        if term.strike == 0:
            return 0.0
        detachment = 1 - term.bound if term.quantity[0] is Marginal.RECOVERED else term.bound
        if (maturity, detachment) not in self._correlations:
            _LOOK_UP.charge()
            self._correlations[maturity, detachment] = float(self.surface.at(maturity, floats([detachment]))[0])
        return self._correlations[maturity, detachment]

    def law(self, marginal: Marginal, time: float) -> tuple[Floats, tuple[Notice, ...]]:
        """The law nearest to what base correlations imply: their tail probabilities, made to fall by least squares."""
        factor, lattice = self.factor, self.factor.lattices[marginal]
        caps = lattice.unit * floats(range(lattice.cells))
        detachments = factor.starts[Marginal.LOSS] + caps * factor.mean_loss_per_unit(marginal)
        growth = self._capped_growth(marginal, caps, self.surface.at(time, detachments), floats([time]))
        return falling_law(np.diff(growth[:, 0]) / lattice.unit), (REPAIRED,)

    def arbitrage_notices(self, contracts: Contracts) -> tuple[Notice, ...]:
        """One warning for all the tranches whose expected loss no loss process could have."""
        faults, own_times = {}, contracts.legs.payoffs.own_times
        for tranche, maturity, times in zip(contracts.instruments, contracts.maturities, own_times, strict=False):
            if isinstance(tranche, Instrument) and tranche.label not in faults:
                faults[tranche.label] = self._fault(tranche, maturity, times)
        labels: dict[str, list[str]] = {}
        for fault, label in faults.values():
            if fault:
                labels.setdefault(fault, []).append(label)
        advice = (
            "Interpolated base correlations are not free of arbitrage. The arbitrage-free interpolation adds none "
            "between the pillars, and a chain fitted to the same quotes has none."
        )
        sentences = [f"The expected loss of {some_tranches(own)} {fault}." for fault, own in labels.items()]
        fixes = (Fix("Interpolate without arbitrage", "interpolation", "arbitrage_free"),)
        notice = Notice(Code.BASE_CORRELATION_ARBITRAGE, " ".join([*sentences, advice]), fixes=fixes)
        return (notice,) if sentences else ()

    def _fault(self, tranche: Instrument, maturity: float, times: Floats) -> tuple[str, str]:
        """What is wrong with a tranche's expected loss, if anything, and how the warning names the tranche.

        One off the pillars is also held against its neighbours.
        """
        ends = floats([tranche.attachment, tranche.detachment])
        if np.isin(ends, np.union1d(self.surface.strikes(maturity), [0.0, 1.0])).all():
            strikes, times = ends, floats([maturity])
        else:
            strikes = np.union1d(ends, (ends + np.array([-1, 1]) * min(np.ptp(ends), 0.01)).round(9).clip(0, 1))
        start = self.factor.starts[Marginal.LOSS]
        growth = self._capped_growth(Marginal.LOSS, strikes - start, self.surface.at(maturity, strikes), times)
        losses = np.diff(np.minimum(strikes, start)[:, None] + growth, axis=0) / np.diff(strikes)[:, None]
        own = losses[np.searchsorted(strikes, ends[0])]
        if own[-1] < -NOISE:
            return "is negative at maturity", f"{tranche.label} ({100 * own[-1]:.3g}% of its notional)"
        if (np.diff(losses[:, -1]) > NOISE).any() or own[-1] > 1 + NOISE:
            return "is not monotone: nearby, a senior tranche loses more than a junior one", tranche.label
        return "is negative or falls at times before maturity" if (np.diff(own) < -NOISE).any() else "", tranche.label

    def _capped_growth(self, marginal: Marginal, caps: Floats, correlations: Floats, times: Floats) -> Floats:
        total, out = self.factor.lattices[marginal].total, np.zeros((len(caps), len(times)))
        for correlation in np.unique(correlations):
            rows = np.flatnonzero((correlations == correlation) & (caps > 0))
            strikes = np.append(0.0, np.where(caps[rows] < total * (1 - 1e-12), caps[rows], 0.0))
            calls = self.factor.calls(marginal, correlation, strikes, times)
            out[rows] = calls[0] - calls[1:] * (strikes[1:, None] > 0)
        return out
