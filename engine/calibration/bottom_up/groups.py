"""The homogeneous groups model fitted to each group's spreads and to tranche quotes.

Each group's level is set by its spreads, and the contagion that all share by the tranches. A pass over all
states is too dear to differentiate, so the contagion comes from a `smooth` chain on the pool's count alone.
That chain's quotes and the groups' levels are corrected until the full model meets the market.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.calibration.local_intensity.chain_fit import Assumptions
from engine.calibration.local_intensity.penalised import PenalisedFit
from engine.calibration.report import report
from engine.calibration.result import Calibration
from engine.calibration.spec import PoolSpec
from engine.errors import require
from engine.market import Constituent, Constituents, Market, equal_pool
from engine.models.chains.homogeneous_groups import Group, HomogeneousGroups
from engine.notices import Code, Notice
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Contracts, Instrument, NameSwap, Quote

_PASSES = 14
_MEMORY = 4
_SETTLED = 2e-4
_WIDEST = 5.0  # the most by which a group's log level may leave its spread's
_GROUP_TOLERANCE_BP = 0.5


@dataclass(frozen=True)
class GroupFit:
    """A group's par spread in the model, beside the one on its own curve."""

    name: str
    maturity: str
    market_spread_bp: float
    model_spread_bp: float


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupsCalibration(Calibration[HomogeneousGroups]):
    """A `Calibration` of homogeneous groups.

    `group_spreads` has each group's par spread in the model beside the one on its own curve, in basis points.
    """

    group_spreads: tuple[GroupFit, ...]


def calibrate_groups(groups: Sequence[Constituent], market: Market, quotes: Sequence[Quote]) -> GroupsCalibration:
    """Match the tranches, and each group's spread at the tranches' maturities as far as they allow.

    The model is that of Bielecki, Crépey and Jeanblanc, "Up and down credit risk" (2009), section 4.1. Linear
    contagion cannot match real quotes, so one name's intensity is its group's level times a factor, common to all
    groups, for the pool's number of defaults. Each constituent is a group of `count` names of equal notional.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> safe = engine.Constituent(name="safe", count=4, recovery=0.4, hazard_rate=0.01)
    >>> risky = engine.Constituent(name="risky", count=4, recovery=0.4, hazard_rate=0.03)
    >>> equity = engine.Quote(maturity="5Y", detachment=0.1, unit="upfront_pct", value=20, coupon_bp=500)
    >>> fit = engine.calibrate_groups([safe, risky], market, [equity]).fit
    >>> fit.status, round(fit.quotes[0].model_value, 1)
    ('exact', 20.0)
    """
    fit = _GroupsFit(groups, market, quotes)
    x, best = np.zeros(fit.wanted.size + len(fit.tranches)), None
    tried: list[tuple[Floats, Floats]] = []
    for done in range(_PASSES):
        with work.repeated(0 if done else 4, "fewer or smaller groups, or fewer maturities"):
            model = fit.model(x)
            correction, matched = fit.correction(model)
        score = (not matched, np.abs(correction).max())
        if best is None or score < best[0]:
            best = score, model
        if matched and score[1] < _SETTLED:
            break
        tried = [*tried[-_MEMORY:], (x + correction, correction)]
        x = _accelerated(tried).clip(-_WIDEST, _WIDEST)
    assert best is not None
    model, fits = best[1], fit.group_fits(best[1])
    summary, warnings = report(fit.quotes, model, "Each group has one recovery, however many default.")
    worst = max(fits, key=lambda group: abs(group.model_spread_bp - group.market_spread_bp))
    if abs(gap := worst.model_spread_bp - worst.market_spread_bp) > _GROUP_TOLERANCE_BP:
        message = (
            f"The {worst.maturity} spread of {worst.name} is missed by {gap:+.2f} bp running. Tranches are matched "
            "first, and spreads only at the tranches' maturities."
        )
        warnings += (Notice(Code.INDEX_BASIS, message),)
    return GroupsCalibration(model, summary, warnings, group_spreads=fits)


def _accelerated(tried: list[tuple[Floats, Floats]]) -> Floats:
    """Anderson's mix of the last few steps of a fixed-point iteration."""
    aims, corrections = floats(tried).swapaxes(0, 1)
    mix = np.linalg.lstsq(np.diff(corrections, axis=0).T, corrections[-1], rcond=1e-3)[0]
    return aims[-1] - (mix @ np.diff(aims, axis=0)).clip(-1, 1)


class _GroupsFit:
    """x holds a shift of each group's log level in each row, and then a relative shift of each tranche's quote."""

    def __init__(self, groups: Sequence[Constituent], market: Market, quotes: Sequence[Quote]) -> None:
        self.names, self.market = Constituents(groups, market, field="groups[{}]"), market
        require(
            len({group.weight for group in self.names.members}) == 1,
            "In this model all names have the same notional. Leave out the weights.",
            "groups",
        )
        self.pool = equal_pool(self.names)
        self.quotes = QuoteSet(quotes, market, self.pool.recovery)
        require(not self.quotes.is_index.all(), "Give at least one tranche quote.", "quotes")
        self.tranches = QuoteSet([quote for quote in quotes if not quote.is_index], market, self.pool.recovery)
        times, places = self.tranches.maturities, np.unique(self.tranches.contracts.maturities, return_index=True)[1]
        self.maturities = [self.tranches.quotes[i].maturity for i in places]
        curves, recoveries = self.names.curves, self.names.recoveries
        legs = floats([curves.legs(market.schedule(maturity), market, recoveries) for maturity in self.maturities])
        self.wanted, index = legs[:, 0] / legs[:, 1], (legs @ self.names.counts).T
        require((self.wanted > 0).all(), "Every group needs a positive spread.", "groups")
        spreads_bp = 1e4 * (index[0] / index[1])
        self.indices = [Quote(maturity=m, value=spread) for m, spread in zip(self.maturities, spreads_bp, strict=True)]
        others = self.quotes.is_index & ~np.isin(self.quotes.contracts.maturities, times)
        self.indices += compress(self.quotes.quotes, others)
        cumulative = curves.cumulative(np.append(0.0, times))
        self.hazards = np.maximum(np.diff(cumulative) / np.diff(times, prepend=0.0), 1e-7).T
        baskets = [Instrument(maturity=m, sub_pool=(group.name,)) for m in self.maturities for group in groups]
        self.contracts = Contracts([*self.tranches.instruments, *baskets], market)
        self.reached: Floats = np.zeros(len(self.tranches))

    def model(self, x: Floats) -> HomogeneousGroups:
        levels = self.hazards * np.exp(x[: self.wanted.size].reshape(self.wanted.shape))
        shifted = map(_shifted, self.tranches.quotes, x[self.wanted.size :], self.tranches.sizes)
        quotes = [*shifted, *self.indices]
        chain = PenalisedFit(self.pool, self.market, quotes, Assumptions(self.names.members)).calibrate().model
        levels = levels[np.searchsorted(self.tranches.maturities[:-1], chain.times_years)]
        if not x.any():
            self.reached = self.tranches.residuals(value_today(chain, self.tranches.contracts))
        groups = [
            Group(
                name=member.name,
                names=member.count,
                recovery=member.recovery,
                base_intensity=float(own[0]),
                contagion=(0.0,) * len(self.names.members),
                time_factors=tuple((own / own[0]).tolist()),
            )
            for member, own in zip(self.names.members, levels.T, strict=True)
        ]
        return HomogeneousGroups(
            groups=groups,
            market=self.market,
            times_years=chain.times_years,
            count_factors=chain.intensities / [_expected_levels(floats(self.names.counts), row) for row in levels],
            max_pool_intensity=1.5 * float(chain.intensities.max()),
        ).quoted_until(float(self.tranches.maturities[-1]))

    def group_fits(self, model: HomogeneousGroups) -> tuple[GroupFit, ...]:
        """Every group at each of its own quoted maturities, and at the tranches' where those differ."""
        swaps: list[Instrument] = []
        for group in self.names.members:
            quoted_at = [quote.maturity for quote in group.spreads]
            own = {self.market.schedule(maturity, on_series=False).maturity: maturity for maturity in quoted_at}
            others = [m for m, years in zip(self.maturities, self.tranches.maturities, strict=True) if years not in own]
            swaps += [NameSwap(maturity=maturity, sub_pool=(group.name,)) for maturity in own.values()]
            swaps += [Instrument(maturity=maturity, sub_pool=(group.name,)) for maturity in others]
        contracts, curves, rows = Contracts(swaps, self.market), self.names.curves, [m.name for m in self.names.members]
        spreads, fits = value_today(model, contracts).par_spread[:, 0].tolist(), []
        for swap, schedule, spread in zip(swaps, contracts.schedules, spreads, strict=True):
            [name], quoted = swap.sub_pool, ratio(*curves.legs(schedule, self.market, self.names.recoveries))
            fits.append(GroupFit(name, swap.maturity, 1e4 * quoted[rows.index(name)], 1e4 * spread))
        return tuple(fits)

    def correction(self, model: HomogeneousGroups) -> tuple[Floats, bool]:
        """The step in x that would undo the model's misses, and whether it meets the tranches."""
        legs, count = value_today(model, self.contracts), len(self.tranches)
        tranches = legs.select(slice(count))
        spreads = legs.par_spread[count:, 0].reshape(self.wanted.shape)
        years = self.tranches.maturities[:, None]
        forward = [np.maximum(np.diff(curve * years, axis=0, prepend=0.0), 1e-9) for curve in (self.wanted, spreads)]
        misses = np.log(forward[0] / forward[1])
        # The tranches set the level, so only the groups' differences are corrected.
        misses -= np.average(misses, axis=1, weights=forward[0] * self.names.counts)[:, None]
        correction = np.append(misses, self.reached - self.tranches.residuals(tranches))
        return correction, not (self.tranches.missed(tranches) & (np.abs(self.reached) < 1e-3)).any()


def _shifted(quote: Quote, shift: float, size: float) -> Quote:
    """The quote with its protection dearer by a share of its size."""
    if quote.is_spread:
        return replace(quote, value=quote.value * float(np.exp(shift)), bid=None, ask=None)
    least = -0.99 if quote.coupon_bp else 1e-9
    upfront = np.clip(quote.as_upfront(quote.value) + shift * min(size, 0.5), least, 0.9999)
    return replace(quote, unit="upfront_pct", value=100 * float(upfront), bid=None, ask=None)


def _expected_levels(names: Floats, levels: Floats) -> Floats:
    """About what the survivors' levels add up to after each number of defaults, when names default in proportion."""
    totals = np.empty(round(names.sum()))
    for k in range(len(totals)):
        totals[k] = names @ levels
        for _ in range(4):
            names = np.maximum(names - names * levels / (4 * (names @ levels)), 0.0)
    return totals


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupsSpec(PoolSpec):
    """The inputs of `calibrate_groups`. Each of `names` is a group."""

    names: Sequence[Constituent]

    def fit(self, quotes: Sequence[Quote]) -> GroupsCalibration:
        return calibrate_groups(self.names, self.market, quotes)
