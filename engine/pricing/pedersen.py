"""Pedersen's model of the index on one expiry date: a flat, lognormal spread, converted to an upfront as usual.

See Pedersen, "Valuation of portfolio credit default swaptions" (2003). Upfronts are clean fractions of today's
outstanding notional, as of the exercise's cash settlement. Premiums are fractions of the same, in today's money.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import splev, splrep
from scipy.ndimage import spline_filter1d

from engine import work
from engine.arrays import Floats, floats
from engine.errors import InputError, require
from engine.kernels import pedersen as kernels
from engine.market import CdsLegs, Dates, DiscountCurve, HazardCurves, Market, Seasoning
from engine.pricing import black
from engine.products.index_option import MAX_VOLATILITY

FLAT = floats([np.inf])
"""The ends of a flat hazard curve."""

_HAZARDS = np.exp(np.linspace(-18, 7, 168))
_KNOTS = 512
_ROUNDING = 1e-13
_VALUES = work.Cost("fewer options", each=2e4, fixed=1e5)
_SEARCH_VALUES = 10
_LEAST_TIME_VALUE = 1e-200  # so that a far strike whose value underflows still has a volatility


class Pedersen:
    """The index with one maturity, coupon and recovery, at one expiry. It does not depend on the index level.

    A `forward` is the expected upfront of the survivors plus the expected loss to expiry. A `sign` is 1 for a payer
    and -1 for a receiver. NaN marks a figure that does not exist.
    """

    def __init__(self, market: Market, maturity: str, expiry_years: float, coupon: float, recovery: float) -> None:
        require(
            market.schedule(maturity).maturity - expiry_years > 1 / 365 - 1e-9,
            "The expiry must come before the index's maturity, by at least a day.",
            "expiry",
        )
        self.expiry_years, self.coupon, self.recovery = expiry_years, coupon, recovery
        # A moment earlier, so that rounding cannot make a last whole day look shorter.
        self._market, left = market.later(expiry_years - 1e-10 * bool(market.dates), maturity, Seasoning())
        self._schedule = self._market.schedule(left)
        self._flat = CdsLegs(self._schedule, self._market, FLAT)
        self.discount = float(market.discount.factors(expiry_years)) * self._flat.settlement
        self._annuities, self._upfronts = self._splines()
        self.lowest, self.highest = kernels.spline_values(self._upfronts, floats([-np.inf, np.inf])).tolist()

    def _splines(self) -> tuple[kernels.Spline, kernels.Spline]:
        """The annuity and the upfront against the log of the quoted spread, up to where the index is all but lost."""
        protection, annuity = self._flat.values(_HAZARDS[:, None], floats([self.recovery]))
        usable = annuity > 0
        spreads = np.log(protection[usable] / annuity[usable])
        knots, step = np.linspace(spreads[0], spreads[-1], _KNOTS, retstep=True)
        annuities = np.exp(splev(knots, splrep(spreads, np.log(annuity[usable] / self._flat.settlement))))
        both = spline_filter1d([annuities, (np.exp(knots) - self.coupon) * annuities], mode="mirror")
        first, second = floats(np.column_stack([both[:, 1], both, both[:, -2], both[:, -3]]))
        return kernels.Spline(float(knots[0]), float(step), first), kernels.Spline(float(knots[0]), float(step), second)

    def upfronts(self, spreads: Floats) -> Floats:
        """The standard conversion of each quoted spread on the expiry date."""
        upfronts = (spreads - self.coupon) * kernels.spline_values(self._annuities, np.log(spreads))
        reached = np.log(spreads) <= self._annuities.start + self._annuities.step * (_KNOTS - 1)
        return np.where(reached, upfronts, np.nan)

    def strikes(self, spreads_bp: Floats, prices_pct: Floats) -> Floats:
        """The upfront of each strike, which is in spread unless that is NaN."""
        in_price = np.isnan(spreads_bp)
        return np.where(in_price, 1 - prices_pct / 100, self.upfronts(np.where(in_price, 1.0, spreads_bp) / 1e4))

    def spreads(self, upfronts: Floats, volatilities: ArrayLike = 0.0) -> Floats:
        """The quoted spread that converts to each upfront. With a volatility, the mean that does so on average."""
        _VALUES.charge(len(upfronts))
        deviations = np.zeros(len(upfronts)) + floats(volatilities) * math.sqrt(self.expiry_years)
        return kernels.mean_spreads(self._upfronts, floats(upfronts), deviations)

    def forwards(self, curves: HazardCurves) -> Floats:
        """The forward on each hazard curve (rows)."""
        later = curves.later(self.expiry_years)
        legs = self._flat if len(later.ends) == 1 else CdsLegs(self._schedule, self._market, later.ends)
        upfronts = legs.upfronts(later.rates, floats([self.recovery]), floats([self.coupon]))
        defaulted = curves.default_probabilities(floats([self.expiry_years]))[:, 0]
        return (1 - defaulted) * upfronts + defaulted * (1 - self.recovery)

    def premiums(self, forwards: Floats, strikes: Floats, signs: Floats, volatilities: ArrayLike) -> Floats:
        """The premium of each option (columns) in each case (rows), to which forwards and volatilities broadcast."""
        deviations = floats(volatilities) * math.sqrt(self.expiry_years)
        zeros = np.zeros(np.broadcast_shapes(forwards.shape, deviations.shape, (1, len(strikes))))
        _VALUES.charge(zeros.size * max(1.0, math.sqrt(self.expiry_years)))
        extra = kernels.time_values(self._upfronts, forwards + zeros, floats(strikes), deviations + zeros)
        return self.discount * (np.maximum(signs * (forwards - strikes), 0.0) + extra)

    def volatilities(self, forwards: Floats | float, strikes: Floats, signs: Floats, premiums: Floats) -> Floats:
        """The volatility up to `MAX_VOLATILITY` that gives each premium."""
        intrinsic = np.maximum(signs * (forwards - strikes), 0.0)
        extra = premiums / self.discount - intrinsic
        extra[extra < _ROUNDING * (intrinsic > 0)] = 0.0
        return self._implied(forwards + np.zeros(len(strikes)), floats(strikes), extra)

    def spread_volatilities(self, forwards: Floats, strikes: Floats, price_volatilities: Floats) -> Floats:
        """The volatility that gives the premium of Black's formula on the price, which is 1 less the upfront."""
        values = black.time_values(1 - forwards, 1 - strikes, price_volatilities * math.sqrt(self.expiry_years))
        return self._implied(forwards, strikes, np.maximum(values, _LEAST_TIME_VALUE))

    def price_volatilities(self, forwards: Floats, strikes: Floats, volatilities: Floats) -> Floats:
        """The inverse of `spread_volatilities`."""
        root = math.sqrt(self.expiry_years)
        _VALUES.charge(len(strikes) * max(1.0, root))
        values = kernels.time_values(self._upfronts, forwards[None], strikes, volatilities[None] * root)[0]
        return black.implied_deviations(1 - forwards, 1 - strikes, values, MAX_VOLATILITY * root) / root

    def _implied(self, forwards: Floats, strikes: Floats, time_values: Floats) -> Floats:
        root = math.sqrt(self.expiry_years)
        _VALUES.charge(_SEARCH_VALUES * int(np.sum(time_values > 0)) * max(1.0, root))
        return kernels.implied_deviations(self._upfronts, forwards, strikes, time_values, MAX_VOLATILITY * root) / root

    def premium_range(self, forward: float, strike: float, sign: float) -> tuple[float, float]:
        """The premiums free of arbitrage: from the intrinsic value to that when the index ends at one extreme."""
        share = (forward - self.lowest) / (self.highest - self.lowest)
        most = share * max(sign * (self.highest - strike), 0.0) + (1 - share) * max(sign * (self.lowest - strike), 0.0)
        return self.discount * max(sign * (forward - strike), 0.0), self.discount * most


def pedersen(market: Market, maturity: str, expiry_years: float, coupon: float, recovery: float) -> Pedersen:
    """`Pedersen`, remembered for as long as the discount curve and the dates stay the same."""
    return _remembered(market.discount, market.dates, maturity, expiry_years, coupon, recovery)


@lru_cache(maxsize=256)
def _remembered(
    discount: DiscountCurve, dates: Dates | None, maturity: str, expiry_years: float, coupon: float, recovery: float
) -> Pedersen:
    return Pedersen(Market(discount, dates), maturity, expiry_years, coupon, recovery)


def flat_curves(hazards: ArrayLike) -> HazardCurves:
    """One flat curve for each hazard rate."""
    return HazardCurves(FLAT, floats(hazards).reshape(-1, 1))


def strike_refusal() -> InputError:
    """The error for a spread strike that cannot be converted."""
    message = "No hazard rate gives the strike's spread at this recovery. Lower it."
    return InputError(message, "strike_spread_bp", "no_solution")
