"""Scaling the names' hazard rates so that they add up to the index."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, floats
from engine.errors import InputError, require, within
from engine.market.cds_legs import CdsLegs
from engine.market.cds_quote import CdsQuote, FlatCurve
from engine.market.constituents import Constituents
from engine.market.hazard import HazardCurves
from engine.market.pool import Pool
from engine.notices import Code, Notice

_LARGEST_FACTOR = 100.0


@dataclass(frozen=True, eq=False)
class IndexScaling:
    """Every hazard rate is multiplied by `factors[j]` up to `ends[j]`, the end of `maturities[j]`."""

    maturities: tuple[str, ...]
    ends: Floats
    factors: Floats

    def apply(self, curves: HazardCurves) -> HazardCurves:
        """The scaled curves."""
        ends = np.union1d(curves.ends, self.ends)
        return HazardCurves(ends, curves.on(ends) * self.factors[np.searchsorted(self.ends[:-1], ends)])

    def notice(self) -> Notice:
        """The warning that says by how much."""
        listed = ", ".join(f"{f:.4f} up to {m}" for m, f in zip(self.maturities, self.factors, strict=True))
        return Notice(Code.CONSTITUENTS_SCALED, f"To match the index, every hazard rate was multiplied by {listed}.")


def average_recovery(names: Constituents) -> float:
    """The recovery with which a quoted index spread is converted."""
    weights = names.notionals * names.counts
    return float((names.recoveries * weights).sum() / weights.sum())


def equal_pool(names: Constituents) -> Pool:
    """A pool of as many equal names, with their average recovery."""
    return Pool(names.survivors + names.market.seasoning.defaulted_names, average_recovery(names))


def scale_to_index(names: Constituents, quotes: Sequence[CdsQuote], field: str = "index_spreads") -> IndexScaling:
    """One factor for each quoted maturity, found in rising order."""
    market, weights = names.market, names.notionals * names.counts
    schedules = []
    for i, quote in enumerate(quotes):
        with within(f"{field}[{i}]"):
            schedules.append(market.schedule(quote.maturity))
    order = np.argsort([schedule.maturity for schedule in schedules])
    ends = floats([schedules[i].times[-1] for i in order])
    require((np.diff(ends) > 0).all(), "Give one index quote for each maturity.", field)
    scaling = IndexScaling(tuple(quotes[i].maturity for i in order), ends, np.ones(len(ends)))
    unscaled = scaling.apply(names.curves)
    rates, shares, recovery = floats(unscaled.rates), weights / weights.sum(), average_recovery(names)
    periods = np.searchsorted(ends[:-1], unscaled.ends)
    for j, i in enumerate(order):
        with within(f"{field}[{i}]"):
            legs, column = CdsLegs(schedules[i], market, unscaled.ends), int(periods.searchsorted(j))
            terms = quotes[i].terms(FlatCurve(schedules[i], market, recovery))
            factor = legs.scale(rates, column, names.recoveries, shares, *terms)
            if not 0 < factor < _LARGEST_FACTOR:
                raise InputError(
                    f"No factor from 0 to {_LARGEST_FACTOR:g} on the names' hazard rates gives the "
                    f"{quotes[i].maturity} index quote. Check that the names and the index belong together.",
                    code="no_solution",
                )
            scaling.factors[j] = factor
            rates[:, periods == j] *= factor
    return scaling
