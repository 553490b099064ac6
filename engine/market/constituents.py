"""The names of a bottom-up pool, each with its own curve, recovery and weight."""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import TIME_DIGITS, Floats, Ints, floats
from engine.errors import InputError, require, within
from engine.inputs import as_instance, as_instances, check_fields
from engine.market.cds_legs import CdsLegs
from engine.market.cds_quote import CdsQuote, FlatCurve, checked_curve_quotes
from engine.market.hazard import HazardCurves, NoHazardError, bootstrap
from engine.market.market import Market
from engine.market.pool import check_recovery
from engine.market.schedule import Schedule

MAX_PILLARS = 64
_MONTHS = (np.arange(1, 12 * 51 + 1) / 12).round(TIME_DIGITS)


@dataclass(frozen=True, kw_only=True)
class Constituent:
    """`count` equal names, with either a flat `hazard_rate` or CDS quotes. Weights are relative, for one name.

    `hazard_rate` is defaults a year, so the name survives t years with the probability exp(-hazard_rate t). Quotes
    are bootstrapped into a hazard rate that is constant between their maturities, as in the ISDA standard model.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> name = engine.Constituent(name="A", recovery=0.4, spreads=(engine.CdsQuote(maturity="5Y", value=120),))
    >>> found = engine.price_cds(name, market, [engine.Swap(maturity="5Y", coupon_bp=100, notional=1e7)])
    >>> found.prices.par_spread_bp.round(6).tolist()
    [120.0]
    """

    name: str
    recovery: float
    count: int = 1
    weight: float | None = None
    hazard_rate: float | None = None
    hazard_slope: float = 0.0
    """What a year adds to `hazard_rate`, in monthly steps that keep the exact survival at each month's end."""
    spreads: tuple[CdsQuote, ...] = ()

    def __post_init__(self) -> None:
        check_fields(self)
        checked_curve_quotes(self.spreads, "spreads")
        check_recovery(self.recovery)
        require(self.count >= 1, "The count must be at least 1.", "count")
        require(self.weight is None or self.weight > 0, "A weight must be positive.", "weight")
        require((self.hazard_rate is None) != (not self.spreads), "Give exactly one of hazard_rate and spreads.")
        require((self.hazard_rate or 0) >= 0, "A hazard rate cannot be negative.", "hazard_rate")
        require(self.hazard_slope >= 0, "The slope cannot be negative.", "hazard_slope")
        require(not (self.hazard_slope and self.spreads), "A slope goes with hazard_rate.", "hazard_slope")


@dataclass(frozen=True, eq=False)
class Family:
    """The constituents at `rows`, which are quoted on the same pillars and bootstrapped together."""

    rows: Ints
    pillars: tuple[Schedule, ...]
    curves: HazardCurves
    recoveries: Floats
    market: Market

    @cached_property
    def par_spreads(self) -> Floats:
        """By name and pillar, as fractions a year."""
        legs = (CdsLegs(pillar, self.market, self.curves.ends) for pillar in self.pillars)
        return np.column_stack([own.par_spreads(self.curves.rates, self.recoveries) for own in legs])


class Constituents:
    """Constituents with their curves bootstrapped. Arrays have one entry for each constituent, not each name.

    Errors name constituent i as `field.format(i)`, and its quotes as `quotes_field`.
    """

    def __init__(
        self,
        members: Sequence[Constituent],
        market: Market,
        on_series: bool = False,
        field: str = "constituents[{}]",
        quotes_field: str = "spreads",
    ) -> None:
        members = as_instances(Constituent, members, field.removesuffix("[{}]"))
        self._set_members(members, as_instance(Market, market, "market"))
        self.on_series, self._field, self._quotes_field = on_series, field, quotes_field
        seen: set[str] = set()
        for i, member in enumerate(members):
            with within(field.format(i)):
                require(
                    member.name not in seen,
                    f"The name {member.name!r} appears twice. Give a count to repeat one.",
                    "name",
                )
                require((member.weight is None) == (members[0].weight is None), "Give every weight, or none.", "weight")
            seen.add(member.name)
        self.orders: list[list[int]] = []
        """For each constituent, the places of its quotes in rising order of maturity."""
        self.families = self._bootstrap()
        self.curves = self._gathered()

    @cached_property
    def recovered_so_far(self) -> float:
        """What past defaults have recovered, as a fraction of the original pool."""
        return self.market.seasoning.recovered(self.survivors, len({m.weight for m in self.members}) == 1)

    @cached_property
    def notionals(self) -> Floats:
        """One name's share of the original pool."""
        left = 1 - self.recovered_so_far - self.market.seasoning.realized_loss
        return self._weights / (self._weights @ self.counts) * left

    @property
    def weights(self) -> Floats:
        """The relative weight of each constituent, with all its names."""
        return self._weights * self.counts

    def requoted(self, members: Sequence[Constituent], market: Market, spreads: Sequence[Floats | None]) -> Self:
        """The same names on the same day, with each family's par spreads given in place of the members' quotes."""
        other = self._with_members(members, market)
        other.families = [
            other._family(family.pillars, family.rows, np.zeros(0) if par is None else np.stack([par, 0 * par], -1))
            for family, par in zip(self.families, spreads, strict=True)
        ]
        other.curves = other._gathered()
        return other

    def with_counts(self, counts: Ints, market: Market) -> Self:
        """The same curves with so many names left of each constituent, in a market whose seasoning has the rest."""
        pairs, places = zip(self.members, counts.tolist(), strict=True), np.cumsum(counts > 0) - 1
        other = self._with_members([m if m.count == n else replace(m, count=n) for m, n in pairs if n], market)
        other.orders, other.families = [order for order, n in zip(self.orders, counts, strict=True) if n], []
        for own in self.families:
            if (left := counts[own.rows] > 0).any():
                curves = HazardCurves(own.curves.ends, own.curves.rates[left])
                other.families.append(Family(places[own.rows[left]], own.pillars, curves, own.recoveries[left], market))
        other.curves = other._gathered()
        return other

    def _with_members(self, members: Sequence[Constituent], market: Market) -> Self:
        other = copy(self)
        for cached in ("recovered_so_far", "notionals"):
            vars(other).pop(cached, None)
        other._set_members(members, market)
        return other

    def _set_members(self, members: Sequence[Constituent], market: Market) -> None:
        self.members, self.market = tuple(members), market
        self.counts: Ints = np.array([member.count for member in members], dtype=np.int64)
        self.survivors, self.recoveries = int(self.counts.sum()), floats([member.recovery for member in members])
        self._weights = floats([member.weight or 1.0 for member in members])

    def _gathered(self) -> HazardCurves:
        ends = np.unique(np.concatenate([family.curves.ends for family in self.families]))
        rates = np.empty((len(self.members), len(ends)))
        for family in self.families:
            rates[family.rows] = family.curves.on(ends)
        return HazardCurves(ends, rates)

    def _bootstrap(self) -> list[Family]:
        schedules: dict[str, Schedule] = {}
        alike: dict[tuple[Schedule, ...], dict[int, list[tuple[float, float]]]] = defaultdict(dict)
        for i, member in enumerate(self.members):
            pillars, terms = [], []
            for j, quote in enumerate(member.spreads):
                with within(self._place(i, j)):
                    if quote.maturity not in schedules:
                        schedules[quote.maturity] = self.market.schedule(quote.maturity, self.on_series)
                    if len(schedules) > MAX_PILLARS:
                        message = f"The curves have more different maturities than the limit of {MAX_PILLARS}."
                        raise InputError(message, "maturity", "limit_exceeded")
                    pillars.append(schedule := schedules[quote.maturity])
                    require(
                        all(abs(other.maturity - schedule.maturity) > 0.02 for other in pillars[:-1]),
                        "Two quotes of one curve mature within a week of each other. Leave one out.",
                        "maturity",
                    )
                    terms.append(quote.terms(FlatCurve(schedule, self.market, member.recovery)))
            self.orders.append(order := np.argsort([pillar.maturity for pillar in pillars]).tolist())
            alike[tuple(pillars[j] for j in order)][i] = [terms[j] for j in order]
        return [self._family(key, np.array(list(rows)), floats(list(rows.values()))) for key, rows in alike.items()]

    def _family(self, pillars: tuple[Schedule, ...], rows: Ints, terms: Floats) -> Family:
        """`terms` holds a coupon and an upfront by name and pillar."""
        if not pillars:
            levels, slopes = floats([(self.members[i].hazard_rate, self.members[i].hazard_slope) for i in rows]).T
            ends = _MONTHS if slopes.any() else _MONTHS[-1:]
            curves = HazardCurves(ends, levels[:, None] + slopes[:, None] * (ends - 1 / 24))
            return Family(rows, pillars, curves, self.recoveries[rows], self.market)
        try:
            curves = bootstrap(pillars, self.market, self.recoveries[rows], terms[..., 0], terms[..., 1])
        except NoHazardError as error:
            i = rows[error.name]
            member, j = self.members[i], self.orders[i][error.pillar]
            message = f"No hazard rate fits the {member.spreads[j].maturity} pillar of {member.name}. {error.message}"
            raise InputError(message, self._place(i, j), error.code) from None
        return Family(rows, pillars, curves, self.recoveries[rows], self.market)

    def _place(self, member: int, quote: int) -> str:
        return f"{self._field.format(member)}.{self._quotes_field}[{quote}]".lstrip(".")
