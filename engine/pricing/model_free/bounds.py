"""The lowest and highest price that any loss process consistent with the quotes gives an instrument."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.columns import Columns, columns
from engine.errors import InputError
from engine.market import Market, Pool
from engine.notices import Code, Notice
from engine.pricing.model_free.check import nearest_quotes, smallest_conflict
from engine.pricing.model_free.paths import PathCash
from engine.pricing.model_free.programme import Programme
from engine.pricing.model_free.recovery import consistent_pool, recovery_notices
from engine.pricing.quote_set import QuoteSet
from engine.products import Contracts, Instrument, Quote

_MISS_PRICE = 1e4  # also caps the hedges, so a bound holds even where the quotes are met only within rounding
_NO_BOUND_BP = 1e6


@dataclass(frozen=True, eq=False)
class Bound:
    """A par spread in basis points, or an upfront in percent if the instrument has a coupon. The other is NaN.

    Both are NaN where there is no bound. `notionals` is the protection to buy in each quote, or to sell if negative,
    for each unit of the instrument. With it, protection bought at the lower bound, or sold at the upper, loses on
    no path.

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> quotes = [engine.Quote(maturity="5Y", value=120)]
    >>> senior = engine.Instrument(maturity="5Y", attachment=0.3)
    >>> [upper] = engine.price_bounds(pool, market, quotes, [senior]).upper
    >>> round(upper.par_spread_bp), upper.notionals.round(2).tolist()
    (86, [0.71])
    """

    par_spread_bp: float
    upfront_pct: float
    notionals: Floats


@dataclass(frozen=True, eq=False)
class Bounds:
    """What `price_bounds` returns: a `lower` and an `upper` `Bound` for each instrument, in their order."""

    lower: tuple[Bound, ...]
    upper: tuple[Bound, ...]
    contracts: Contracts
    warnings: tuple[Notice, ...]

    def columns(self) -> Columns:
        """A row for each instrument, with `lower_` and `upper_` before the names of a `Bound`'s figures."""
        sides = {"lower": columns(self.lower), "upper": columns(self.upper)}
        return {f"{side}_{name}": cells for side, table in sides.items() for name, cells in table.items()}


def price_bounds(pool: Pool, market: Market, quotes: Sequence[Quote], instruments: Sequence[Instrument]) -> Bounds:
    """The lowest and highest price of each instrument over every loss process on the pool that gives the quotes.

    A process is a mixture of default paths, so each bound is a linear programme in the paths' probabilities, and its
    dual is a static hedge. Each default loses what the pool's recovery says, and interest rates are certain. A
    final recovery that the pool does not state is lowered as in a chain's fit. An index quote that the tranches do
    not add up to is left out, with a note of its basis, or a caution if that is wider than `check_quotes` allows.

    The index alone says little about a senior tranche, here in basis points a year:

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> quotes = [engine.Quote(maturity="5Y", value=120)]
    >>> senior = engine.Instrument(maturity="5Y", attachment=0.3)
    >>> bounds = engine.price_bounds(pool, market, quotes, [senior])
    >>> round(bounds.lower[0].par_spread_bp), round(bounds.upper[0].par_spread_bp)
    (0, 86)
    """
    resolved, contracts = QuoteSet(quotes, market, pool.recovery), Contracts(instruments, market)
    stated, pool = pool, consistent_pool(pool, resolved, resolved.binding) if pool.final_recovery is None else pool
    programme, used = Programme(PathCash.of(resolved.contracts, pool), resolved), resolved.binding.copy()
    if not programme.meets(used):
        reason = smallest_conflict(programme, resolved, used).message
        message = f"{reason} The quote check gives the nearest consistent quotes."
        raise InputError(message, "quotes", "quotes_inconsistent")
    warnings = resolved.contracts.warnings + contracts.warnings + recovery_notices(stated, pool)
    for i in np.flatnonzero(~used):
        used[i] = True
        used[i] = programme.meets(used)
    if (conflicting := ~used).any():
        _, has_basis, notices = nearest_quotes(programme, resolved, tranches_met=True)
        conflicting, warnings = conflicting & ~has_basis, warnings + notices
    if dropped := ", ".join(resolved.label(i) for i in np.flatnonzero(conflicting)):
        message = f"These quotes conflict with the tranches, and are left out: {dropped}."
        warnings += (Notice(Code.QUOTES_ALTERED, message, "quotes"),)
    lower, upper = [], []
    for instrument, coupon in zip(instruments, contracts.stated_coupons, strict=True):
        programme = Programme(PathCash.of(Contracts([*resolved.instruments, instrument], market), pool), resolved)
        lower.append(_bound(programme, _MISS_PRICE * used, coupon, 1))
        upper.append(_bound(programme, _MISS_PRICE * used, coupon, -1))
    if any(math.isnan(bound.par_spread_bp) and math.isnan(bound.upfront_pct) for bound in lower + upper):
        message = "A bound is missing: the tranche is wiped out, or the quotes allow that at once."
        warnings += (Notice(Code.PART_UNAVAILABLE, message),)
    return Bounds(tuple(lower), tuple(upper), contracts, warnings)


def _bound(programme: Programme, prices: Floats, coupon: float, sign: int) -> Bound:
    cash, i, running = programme.cash, programme.count, math.isnan(coupon)
    unit = cash.mix(i, 0.0, -1.0, 0.0) if running else cash.mix(i, 0.0, 0.0, -1.0)
    alive, gain = cash.levels[len(cash.contracts) + i, 0] > 0, cash.mix(i, 1.0, 0.0 if running else coupon, 0.0)
    outcome = programme.minimise(sign * gain, unit, prices) if alive else None
    if outcome is None or (running and 1e4 * abs(outcome.value) > _NO_BOUND_BP):
        return Bound(math.nan, math.nan, np.zeros(i))
    value, notionals = sign * outcome.value + 0.0, outcome.notionals * (np.abs(outcome.notionals) > 1e-9)
    return Bound(1e4 * value, math.nan, notionals) if running else Bound(math.nan, 100 * value, notionals)
