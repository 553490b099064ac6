"""How the names' hazard rates are split between common shocks and defaults of their own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, Ints, floats
from engine.errors import require, within
from engine.inputs import check_fields
from engine.market import HazardCurves
from engine.models.lattice import Scenarios
from engine.models.row_ends import checked_row_ends

_RANKING_YEARS = 5.0
_SCENARIOS = work.Cost("fewer names, shocks or maturities", each=100.0)


@dataclass(frozen=True, kw_only=True)
class Shock:
    """An event that defaults the `names` riskiest names together.

    Its rate is a share of the hazard that the group's safest name has left after all wider shocks, so no
    name's own rate can go negative. There is one share, or one for each of the model's times.

    Half of the safer name's hazard rate of 0.01 is a shock here. The rates a year of A alone, B alone and both:

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> names = [engine.Constituent(name=n, recovery=0.4, hazard_rate=h) for n, h in (("A", 0.01), ("B", 0.03))]
    >>> model = engine.CommonShock(names=names, market=market, shocks=[engine.Shock(names=2, shares=(0.5,))])
    >>> model.rates(np.zeros(1), model.locate(engine.State())).round(6).tolist()
    [[0.005, 0.025, 0.005]]
    """

    names: int
    shares: tuple[float, ...]

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, eq=False)
class ShockRates:
    """The rates of the shocks and of each name alone, and which names each shock's group holds."""

    shocks: HazardCurves
    alone: HazardCurves
    groups: Flags

    def later(self, time: float) -> "ShockRates":
        """The rates as seen from `time`."""
        return ShockRates(self.shocks.later(time), self.alone.later(time), self.groups)

    def scenarios(self, times: Floats, gone: Flags) -> Scenarios:
        """At each time, one lane for no shock, and one for each shock being the widest that has come."""
        _SCENARIOS.charge(len(gone) * len(times) * (len(self.groups) + 1))
        hazards = self.shocks.cumulative(times)
        no_wider = np.exp(-np.cumsum(np.vstack([hazards, np.zeros(len(times))])[::-1], axis=0)[::-1])
        weights = no_wider * np.vstack([np.ones(len(times)), -np.expm1(-hazards)])
        hit = np.vstack([np.zeros(len(gone), np.bool_), self.groups])
        chances = np.maximum(self.alone.default_probabilities(times)[:, :, None], hit.T[:, None]) * ~gone[:, None, None]
        lane_times = np.repeat(np.arange(len(times)), len(hit))
        return Scenarios(floats(chances.reshape(len(gone), -1)), lane_times, weights.T.ravel())

    def after_shock(self, shock: int, times: int) -> Ints:
        """The lane to which each lane moves if this shock comes."""
        lanes = len(self.groups) + 1
        return (lanes * np.arange(times)[:, None] + np.maximum(np.arange(lanes), shock + 1)).ravel()


def shock_rates(
    curves: HazardCurves, recoveries: Floats, shocks: Sequence[Shock], times_years: Sequence[float]
) -> ShockRates:
    """Split the curves. Shocks go from the narrowest to the widest, and take the names with the widest spreads."""
    row_ends, count = checked_row_ends(times_years), len(recoveries)
    for j, shock in enumerate(shocks):
        with within(f"shocks[{j}]"):
            require(
                (shocks[j - 1].names if j else 1) < shock.names <= count,
                f"Group sizes must rise, from 2 up to the {count} surviving names.",
                "names",
            )
            require(
                len(shock.shares) in (1, len(row_ends)), "Give one share, or one for each of times_years.", "shares"
            )
            require(all(0 <= share <= 1 for share in shock.shares), "A share is a fraction from 0 to 1.", "shares")
    ends = np.union1d(np.append(curves.ends[:-1], row_ends[:-1]), [np.inf])
    left, rows = curves.on(ends), np.searchsorted(row_ends[:-1], ends)
    spreads = curves.cumulative(floats([_RANKING_YEARS]))[:, 0] * (1 - recoveries)  # near enough to rank them
    ranks = np.argsort(np.argsort(-spreads, kind="stable"))
    groups = ranks < np.array([shock.names for shock in shocks]).reshape(-1, 1)
    rates = np.empty((len(shocks), len(ends)))
    for j in reversed(range(len(shocks))):
        rates[j] = np.broadcast_to(shocks[j].shares, len(row_ends))[rows] * left[groups[j]].min(axis=0)
        left[groups[j]] -= rates[j]
    return ShockRates(HazardCurves(ends, rates), HazardCurves(ends, left), groups)
