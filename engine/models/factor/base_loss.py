"""Base correlation that interpolates expected losses, and so adds no arbitrage between strikes.

The pillars of one maturity are a curve. At every date, each of its base tranches is valued in the factor model at its
own correlation, and `convex_calls` joins those values from the realized loss to the largest, as near to linear base
correlation as it can. A maturity between two curves takes a mixture of both.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from engine import work
from engine.arrays import Floats, floats
from engine.market import HazardCurves
from engine.models.factor.base_correlation import NOISE, REPAIRED, falling_law, some_tranches
from engine.models.factor.convex_calls import convex_calls
from engine.models.factor.correlation import MAX_CORRELATION, CorrelationSurface
from engine.models.factor.model import FactorModel
from engine.models.lattice import Lattice
from engine.notices import Code, Notice
from engine.products import Contracts, Instrument, Marginal

_Flat = Callable[[float, Floats, Floats], Floats]
"""From a correlation, strikes and times to calls by case, strike and time."""

_APART = 1e-12
_SMALL_FALL = 0.1  # of the loss at maturity. An early dip moves a price only by the interest on it
_QUARTERS = np.linspace(0, 1, 5)
_INTERPOLATION = work.Cost("fewer names, maturities or strikes", each=300.0, fixed=3e6)


@dataclass(frozen=True, eq=False)
class BaseLossModel:
    """The `factor` model at the pillars of `surface`. Strikes are on a marginal's growth from today.

    With a `final_recovery`, the loss above the last pillar has a tail up to the `largest_growth` at that recovery.
    """

    factor: FactorModel
    surface: CorrelationSurface
    final_recovery: float | None = None

    def calls(
        self, marginal: Marginal, curve: int, strikes: Floats, times: Floats, lattice: Lattice | None = None
    ) -> Floats:
        """`FactorModel.calls` on one of the surface's curves."""

        def flat(correlation: float, own: Floats, when: Floats) -> Floats:
            return self.factor.calls(marginal, correlation, own, when, lattice)[None]

        return self._interpolated(marginal, curve, strikes, times, flat, floats([[0.0, self._largest(marginal)]]))[0]

    def calls_and_effects(
        self, wider: HazardCurves, marginal: Marginal, curve: int, strikes: Floats, times: Floats
    ) -> Floats:
        """`FactorModel.calls_and_effects` on one curve. Each name's change moves the pillars, which are joined anew."""

        def levels(correlation: float, own: Floats, when: Floats) -> Floats:
            by_case = self.factor.calls_and_effects(wider, marginal, correlation, own, when)
            by_case[1:] += by_case[0]
            return by_case

        amounts, most = self.factor.names.amounts(marginal), self.factor.most_by_name(marginal, self.final_recovery)
        without = self._largest(marginal) - most * self._at_risk
        lowest = np.concatenate([[0.0], 0 * amounts, amounts])
        highest = np.concatenate(
            [[self._largest(marginal)], without + most * wider.rates.any(axis=1), without + amounts]
        )
        out = self._interpolated(marginal, curve, strikes, times, levels, np.column_stack([lowest, highest]))
        out[1:] -= out[0]
        return out

    def mixed_calls(self, marginal: Marginal, maturity: float, strikes: Floats, times: Floats) -> Floats:
        """The calls of a contract with this maturity."""
        shares = self.surface.shares(maturity).items()
        return np.sum([share * self.calls(marginal, j, strikes, times) for j, share in shares], axis=0)

    def correlations(self, maturity: float, detachments: Floats) -> Floats:
        """The flat correlation that gives each base tranche its expected loss at maturity, or else the nearest."""
        out, curves = self.surface.at(maturity, detachments), list(self.surface.shares(maturity))
        strikes = detachments - self.factor.starts[Marginal.LOSS]
        open_ = (strikes > _APART) & (strikes < self.factor.largest_growth(Marginal.LOSS) - _APART)
        if len(curves) == 1:
            open_ &= ~np.isin(detachments, self.surface.curves[curves[0]][0])
        if open_.any():
            calls = self.mixed_calls(Marginal.LOSS, maturity, strikes[open_], floats([maturity]))[:, 0]
            out[open_] = flat_correlations(self.factor, maturity, strikes[open_], calls)
        return out

    def law(self, marginal: Marginal, time: float) -> tuple[Floats, tuple[Notice, ...]]:
        """The law at `time` for a contract that matures then, with a warning unless it holds the pillars."""
        lattice, times = self.factor.lattices[marginal], floats([time])
        cells = lattice.unit * floats(range(max(lattice.cells, int(self._largest(marginal) / lattice.unit - 1e-9) + 2)))
        curves = (self.surface.curves[j] for j in self.surface.shares(time))
        pillars = np.concatenate([self._knots(marginal, curve)[0] for curve in curves])
        calls = self.mixed_calls(marginal, time, np.append(cells, pillars), times)[:, 0]
        law = falling_law(-np.diff(calls[: len(cells)]) / lattice.unit)
        held = np.abs((cells - pillars[:, None]).clip(0) @ law - calls[len(cells) :]) <= NOISE * lattice.total
        counted = marginal is Marginal.LOSS or lattice.cells == self.factor.lattices[Marginal.LOSS].cells
        return law, () if held.all() and counted else (REPAIRED,)

    def arbitrage_notices(self, contracts: Contracts) -> tuple[Notice, ...]:
        """One warning for all the maturities whose pillars hold arbitrage and all the tranches whose loss falls."""
        groups: dict[float, tuple[Floats, dict[str, Instrument]]] = {}
        own_times = contracts.legs.payoffs.own_times
        for tranche, maturity, times in zip(contracts.instruments, contracts.maturities, own_times, strict=False):
            if isinstance(tranche, Instrument) and (tranche.attachment, tranche.detachment) != (0, 1):
                groups.setdefault(maturity, (times, {}))[1][tranche.label] = tranche
        faults = [self._faults(end, times, [*own.values()]) for end, (times, own) in groups.items()]
        sentences = []
        if in_pillars := [fault for fault, _ in faults if fault]:
            sentences.append(
                f"The pillars themselves hold arbitrage {'; '.join(in_pillars)}. No interpolation mends that. Check "
                "the quotes and the recoveries: stochastic recovery leaves more room for senior losses."
            )
        if falling := [label for _, labels in faults for label in labels]:
            sentences.append(
                f"The expected loss of {some_tranches(falling)} is negative or falls at times before maturity. Each "
                "pillar keeps one correlation at all dates, which no interpolation mends: a chain fitted to the quotes "
                "does."
            )
        return (Notice(Code.BASE_CORRELATION_ARBITRAGE, " ".join(sentences)),) if sentences else ()

    def _faults(self, maturity: float, times: Floats, tranches: list[Instrument]) -> tuple[str, list[str]]:
        """The arbitrage in one maturity's pillars, if any, and the labels of unquoted tranches whose loss falls."""
        start, pillars = self.factor.starts[Marginal.LOSS], self.surface.strikes(maturity)
        largest = start + self._largest(Marginal.LOSS)
        layers = np.union1d([start, largest], pillars[(pillars > start + _APART) & (pillars < largest - _APART)])
        ends = floats([[tranche.attachment, tranche.detachment] for tranche in tranches])
        strikes = np.union1d(layers, ends)
        samples, weights = self._samples(maturity)
        calls = self.mixed_calls(Marginal.LOSS, maturity, (strikes - start).clip(0), np.append(times, samples))
        calls, sampled = calls[:, : len(times)], calls[strikes.searchsorted(layers), len(times) :]
        losses = -np.diff(sampled, axis=0) / np.diff(layers)[:, None]
        rises = np.maximum(*(np.diff(part, prepend=1.0) for part in (losses[:, -1], losses @ weights / weights.sum())))
        in_pillars = ""
        if len(wrong := np.flatnonzero((rises > NOISE) | (losses[:, -1] < -NOISE))):
            j = wrong[0]
            fault = "less than nothing" if losses[j, -1] < 0 else "more than the one below" if j else "more than it has"
            in_pillars = (
                f"at {tranches[0].maturity}: with the pool's curve, they make the {100 * layers[j]:.4g}-"
                f"{100 * layers[j + 1]:.4g}% tranche lose {fault}, and the pool can lose {100 * largest:.4g}% at most"
            )
        paths = -np.diff(calls[strikes.searchsorted(ends)], axis=1)[:, 0] / np.diff(ends)
        quoted = np.isin(ends, np.union1d(pillars, [0.0, 1.0])).all(axis=1)
        falling = ((-np.diff(paths)).clip(0).sum(axis=1) > NOISE + _SMALL_FALL * paths[:, -1]) & ~quoted
        return in_pillars, [tranches[i].label for i in np.flatnonzero(falling)]

    def _interpolated(
        self, marginal: Marginal, curve: int, strikes: Floats, times: Floats, flat: _Flat, ranges: Floats
    ) -> Floats:
        """By case, strike and time. `flat` gives the cases at one correlation, and `ranges` their least and most."""
        if not strikes.any():
            return flat(0.0, strikes, times)
        if marginal is Marginal.RECOVERED and self.final_recovery is not None:
            return self._recovered_beside_tail(flat(0.0, floats([0.0]), times), strikes, ranges)
        pillars = self.surface.curves[curve]
        knots, correlations = self._knots(marginal, pillars)
        work.hold(len(ranges) * len(strikes) * len(times), "Names, strikes and dates")
        out = np.zeros((len(ranges), len(strikes), len(times)))
        on_knot, reached = strikes[:, None] == np.append(0.0, knots), strikes < ranges.max() - _APART
        if on_knot.any(axis=1)[reached].all():  # as for quoted tranches, which need no other pillar
            own = np.append(0.0, correlations)[on_knot.argmax(axis=1)]
            out[:, reached] = _each_at(flat, strikes[reached], own[reached], times)
            return out
        samples, weights = self._samples(self.surface.maturities[curve])
        means = flat(0.0, floats([0.0]), extended := np.append(times, samples))
        below = np.column_stack([[0.0, pillars[1, 0]], pillars[:, :-1]])
        middles, linear = self._knots(marginal, (below + pillars) / 2)
        both = _each_at(flat, np.append(knots, middles), np.append(correlations, linear), extended)
        known, guides = both[:, : len(knots)], both[:, len(knots) :]
        lattice = self.factor.lattices[marginal]
        unit = lattice.unit if lattice.exact and (self.final_recovery is None or marginal is Marginal.DEFAULTS) else 0.0
        distinct, places = np.unique(ranges.round(14), axis=0, return_inverse=True)
        without_pillars = None
        for i, (lowest, highest) in enumerate(distinct):
            rows, live = places.ravel() == i, (knots > lowest + _APART) & (knots < highest - _APART)
            if live.any():
                _INTERPOLATION.charge(rows.sum() * out[0].size)
                calls = np.concatenate([means[rows] - lowest, known[rows][:, live], 0 * means[rows]], axis=1)
                edges = np.concatenate([[lowest], knots[live], [highest]])
                used = (middles > lowest + _APART) & (middles < edges[-2])
                out[rows] = convex_calls(edges, calls, strikes, unit, weights, (middles[used], guides[rows][:, used]))
                continue
            if without_pillars is None:  # all are wiped out or out of reach, so the last correlation holds throughout
                without_pillars = flat(pillars[1, -1], strikes, times)
            out[rows] = without_pillars[rows]
        return out

    def _recovered_beside_tail(self, means: Floats, strikes: Floats, ranges: Floats) -> Floats:
        """Calls on a recovered amount that keeps its mean, and stays above the tail unless most names default.

        So a tranche that can lose is hardly amortised. The shape, nearly exponential, matters to no quoted tranche.
        """
        lowest, most = ranges[:, :1, None], np.diff(ranges)[..., None]
        means, tail = (means - lowest).clip(1e-100), self._largest(Marginal.LOSS)
        tail -= self.factor.largest_growth(Marginal.LOSS)
        reach = np.maximum(most - tail * (1 - means / most.clip(_APART)), means)
        ahead = strikes[:, None] - lowest
        return floats(means * (1 - ahead / reach).clip(0, 1) ** (reach / means) + (-ahead).clip(0))

    def _samples(self, maturity: float) -> tuple[Floats, Floats]:
        """A few times, and the weights with which the expected losses at them add up to a protection leg."""
        ends = max(maturity, 0.0) * _QUARTERS
        factors = self.factor.names.constituents.market.discount.factors(ends)
        return np.append((ends[1:] + ends[:-1]) / 2, ends[-1]), np.append((-np.diff(factors)).clip(0), factors[-1])

    def _knots(self, marginal: Marginal, curve: Floats) -> tuple[Floats, Floats]:
        """The rising strikes at which the marginal's calls are the copula's own, and their correlations.

        Recoveries and defaults take the pillars in proportion to the loss, which is exact for equal names with a fixed
        recovery. A pillar that recoveries can amortise keeps its own amortisation.
        """
        factor, (detachments, correlations) = self.factor, curve
        start, total = factor.starts[marginal], factor.lattices[marginal].total
        if marginal is Marginal.RECOVERED:
            counts = factor.names.constituents.counts * self._at_risk
            lost, recovered = (factor.starts[m] + counts @ factor.names.amounts(m) for m in (Marginal.LOSS, marginal))
            own = (detachments < 1) & (1 - detachments < start + self._largest(marginal) - _APART)
            alike = detachments * recovered / max(lost, _APART)
            kept = alike < (1 - detachments[own]).min(initial=np.inf) - NOISE
            knots = np.append(alike[kept], 1 - detachments[own][::-1]) - start
            correlations = np.append(correlations[kept], correlations[own][::-1])
        else:
            knots = detachments - factor.starts[Marginal.LOSS]
            if marginal is Marginal.DEFAULTS:
                knots = knots / max(factor.mean_loss_per_unit(marginal), _APART)
        inside = (knots > _APART) & (knots < total - _APART)
        return knots[inside], correlations[inside]

    @property
    def _at_risk(self) -> Floats:
        """1 for each constituent that can default."""
        return floats(self.factor.names.curves.rates.any(axis=1))

    def _largest(self, marginal: Marginal) -> float:
        return self.factor.largest_growth(marginal, self.final_recovery)


def _each_at(flat: _Flat, strikes: Floats, correlations: Floats, times: Floats) -> Floats:
    """By case, strike and time, with each strike at its own correlation."""
    if not len(strikes):
        return flat(0.0, floats([0.0]), times)[:, :0]
    parts = [flat(own, strikes[correlations == own], times) for own in np.unique(correlations).tolist()]
    return np.concatenate(parts, axis=1)[:, np.argsort(np.argsort(correlations, kind="stable"))]


def flat_correlations(factor: FactorModel, time: float, strikes: Floats, calls: Floats) -> Floats:
    """The correlation at which each strike on the loss from today has its call at `time`, or else the nearest."""

    def solve(strike: float, call: float) -> float:
        def gap(correlation: float) -> float:
            return float(factor.calls(Marginal.LOSS, correlation, floats([strike]), floats([time]))[0, 0]) - call

        if gap(0.0) >= 0:
            return 0.0
        return MAX_CORRELATION if gap(MAX_CORRELATION) <= 0 else float(brentq(gap, 0.0, MAX_CORRELATION, xtol=1e-12))

    return floats([solve(*pair) for pair in zip(strikes, calls, strict=True)])
