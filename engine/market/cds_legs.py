"""The legs of single-name CDS on piecewise constant hazard rates, as in the ISDA standard model."""

from functools import lru_cache

import numpy as np

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.kernels.single_name import Pieces, default_flows, solve_factors, swap_legs
from engine.market.discount import DiscountCurve
from engine.market.market import Market
from engine.market.schedule import Schedule

_REMEDY = "fewer names, pillars or instruments"
_VALUES = work.Cost(_REMEDY, each=300.0, fixed=1e6)  # for each name and piece, as is the next
_ROOTS = work.Cost(_REMEDY, each=3000.0, fixed=2e6)


def cut(times: Floats, hazard_ends: Floats, discount: DiscountCurve) -> tuple[Floats, Pieces]:
    """`times` with every change of hazard or interest rate between them, and the pieces that they make."""
    edges = np.concatenate([times, hazard_ends[:-1], discount.ends[:-1], [-1.0]])
    edges.sort()
    edges = edges[1:][(edges[:-1] < edges[1:]) & (edges[1:] <= times.max())]  # quicker than `np.unique`
    ends = edges[1:]
    return edges, Pieces(ends - edges[:-1], discount.forwards_before(ends), hazard_ends[:-1].searchsorted(ends))


@lru_cache(maxsize=64)
def _cash(schedule: Schedule, discount: DiscountCurve, breaks: tuple[float, ...]) -> tuple[Pieces, Floats]:
    """What each leg pays in each piece. A scenario asks for the same few many times."""
    edges, pieces = cut(schedule.times, floats([*breaks, np.inf]), discount)
    cash = schedule.swap_cash(edges, discount)
    cash[1, 1:] *= -1  # the outstanding notional falls by what defaults
    return pieces, cash


class CdsLegs:
    """One schedule's legs for any number of names. Column j of their hazards holds up to `hazard_ends[j]`."""

    def __init__(self, schedule: Schedule, market: Market, hazard_ends: Floats) -> None:
        breaks = tuple(end for end in hazard_ends[:-1].tolist() if end < schedule.maturity)
        self._pieces, self._cash = _cash(schedule, market.discount, breaks)
        self.accrued, self.settlement = schedule.accrued_today, market.settlement_today

    def values(self, hazards: Floats, recoveries: Floats, clean: bool = True) -> tuple[Floats, Floats]:
        """Each name's protection leg and risky annuity."""
        _VALUES.charge(len(hazards) * len(self._pieces.lengths))
        protection, premium = swap_legs(self._pieces, self._cash, floats(hazards))
        return (1 - recoveries) * protection, premium - clean * self.accrued * self.settlement

    def by_period(self, hazards: Floats, recoveries: Floats, ends: Floats) -> Floats:
        """The protection leg and the dirty annuity by period, leg and name. `ends` are the schedule's."""
        _VALUES.charge(len(hazards) * len(self._pieces.lengths))
        flows, lengths = default_flows(self._pieces, floats(hazards)), self._pieces.lengths
        within = np.searchsorted(ends, np.cumsum(lengths) - lengths / 2) == np.arange(len(ends))[:, None]
        legs = np.einsum("lkp,knp->pln", self._cash, flows)
        legs[:, 0] *= 1 - recoveries
        return np.tensordot(within, legs, 1)

    def par_spreads(self, hazards: Floats, recoveries: Floats) -> Floats:
        """Each name's par spread, as a fraction a year."""
        return ratio(*self.values(hazards, recoveries))

    def upfronts(self, hazards: Floats, recoveries: Floats, coupons: Floats) -> Floats:
        """Each name's clean upfront as of cash settlement."""
        protection, annuity = self.values(hazards, recoveries)
        return (protection - coupons * annuity) / self.settlement

    def solve(self, known: Floats, recoveries: Floats, coupons: Floats, upfronts: Floats) -> Floats:
        """The hazard after the `known` ones that gives each name its upfront.

        It is -1 where the upfront is too low even for a hazard of 0, and infinite where it is too high for any.
        """
        hazards = np.ones((len(known), known.shape[1] + 1))
        hazards[:, :-1] = known
        return self._factors(hazards, known.shape[1], floats([1 - recoveries, coupons, upfronts]), 1)

    def scale(
        self, hazards: Floats, column: int, recoveries: Floats, shares: Floats, coupon: float, upfront: float
    ) -> float:
        """Likewise, the factor on all hazards from `column` on that gives an index of the names its upfront."""
        terms = floats([(1 - recoveries) * shares, coupon * shares, upfront * shares])
        return float(self._factors(hazards, column, terms, len(shares))[0])

    def _factors(self, hazards: Floats, column: int, terms: Floats, group: int) -> Floats:
        _ROOTS.charge(len(hazards) * len(self._pieces.lengths))
        terms[2] = (terms[2] - terms[1] * self.accrued) * self.settlement
        return solve_factors(self._pieces, self._cash, hazards, column, terms, group)
