"""A user's scenarios, and a book's gain in each."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from engine.book.figure_table import FigureTable
from engine.errors import InputError, attempt, require, within
from engine.inputs import as_choice, as_instances
from engine.market import check_recovery, parse_maturity
from engine.models import Names
from engine.notices import Code, Notice
from engine.risk.book_market import BookMarket
from engine.risk.pricers import Batch
from engine.risk.quote_shifts import QuoteShift
from engine.risk.revalue import Shifts, revalue
from engine.risk.shifted import curve_labels
from engine.risk.shifts import (
    AnyShift,
    CorrelationShift,
    CurveShift,
    DefaultShift,
    RateShift,
    RecoveryShift,
    SpreadShift,
    VolatilityShift,
)

FactorKind = Literal["spread", "correlation", "recovery", "rate", "volatility", "default"]

_SIZES_AND_FILTERS = {
    "spread": (("shift_bp", "shift_pct"), ("name", "maturity")),
    "correlation": (("shift",), ("detachment", "maturity")),
    "recovery": (("shift",), ()),
    "rate": (("shift_bp",), ()),
    "volatility": (("shift",), ("expiry",)),
    "default": (("name", "count"), ("recovery",)),
}
_LARGEST = {"spread": 1e6, "correlation": 1.0, "recovery": 1.0, "rate": 1e4, "volatility": 5.0}
_MOST_DEFAULTS = 200
_LISTED = 5
_UNMOVED = 1e-7  # of the notional
_WHAT_MATCHES = {
    "spread": "A name must be a constituent or have a CDS curve, and a maturity must be a quoted one.",
    "correlation": "A detachment and a maturity must be those of a base correlation.",
    "volatility": "A market needs volatilities, and an expiry must be a quoted one.",
    "default": "A name must be a constituent or have a CDS curve.",
}


@dataclass(frozen=True, kw_only=True)
class FactorShift:
    """A move of one risk factor, at which positions are revalued and nothing is fitted again.

    `spread` takes `shift_bp` or `shift_pct`, and may single out a `name` and a `maturity`. `correlation` takes `shift`,
    and may single out a `detachment` and a `maturity`. `recovery` takes `shift`, and `rate` takes `shift_bp`.
    `volatility` takes `shift`, and may single out an `expiry`. `default` takes a `name` or a `count`, and may state the
    `recovery`. A `shift` is a fraction: 0.05 is five points.

    >>> engine.FactorShift(kind="spread", shift_pct=10).value().spreads_after(0.006)
    0.006600000000000001
    """

    kind: FactorKind
    shift: float | None = None
    shift_bp: float | None = None
    shift_pct: float | None = None
    name: str | None = None
    maturity: str | None = None
    detachment: float | None = None
    expiry: date | None = None
    count: int | None = None
    recovery: float | None = None

    def __post_init__(self) -> None:
        sizes, filters = _SIZES_AND_FILTERS[as_choice(FactorKind, self.kind, "kind")]
        given = [own.name for own in fields(self)[1:] if getattr(self, own.name) is not None]
        for field in given:
            message = f"A {self.kind} factor does not take this. It takes {', '.join(sizes + filters)}."
            require(field in sizes + filters, message, field)
        if len(stated := [field for field in given if field in sizes]) != 1:
            wanted = f"exactly one of {' and '.join(sizes)}" if len(sizes) > 1 else sizes[0]
            raise InputError(f"A {self.kind} factor needs {wanted}.", sizes[0])
        if self.kind != "default":
            size, largest = getattr(self, stated[0]), _LARGEST[self.kind]
            advice = " It is a fraction: write five points as 0.05." if stated == ["shift"] else ""
            require(
                math.isfinite(size) and abs(size) < largest, f"Its size must be below {largest:g}.{advice}", *stated
            )
        require((self.shift_pct or 0) > -100, "Spreads cannot fall by 100% or more.", "shift_pct")
        require(self.name != "", "A name cannot be empty.", "name")
        require(self.count is None or 1 <= self.count <= _MOST_DEFAULTS, f"Give 1 to {_MOST_DEFAULTS}.", "count")
        message = "Strikes are fractions from 0 to 1: write 3% as 0.03."
        require(self.detachment is None or 0 < self.detachment <= 1, message, "detachment")
        check_recovery(self.recovery or 0.0, "recovery")
        if self.maturity is not None:
            with within("maturity"):
                parse_maturity(self.maturity)

    def value(self) -> AnyShift:
        """The same as one of the engine's shifts."""
        if self.kind == "spread":
            spread = SpreadShift(self.shift_bp or 0.0, 1 + (self.shift_pct or 0.0) / 100)
            return CurveShift(spread, self.name, self.maturity) if self.name or self.maturity else spread
        if self.kind == "default":
            return DefaultShift(self.count or 1, self.recovery, self.name)
        if self.kind == "rate":
            return RateShift(self.shift_bp or 0.0)
        if self.kind == "correlation":
            return CorrelationShift(self.shift or 0.0, self.detachment, self.maturity)
        size = self.shift or 0.0
        return RecoveryShift(size) if self.kind == "recovery" else VolatilityShift(size, self.expiry)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Either `shifts` of quotes, after which `markets` are calibrated again, or moves of their risk `factors`.

    If `markets` is empty, all move. A position gains its value after the move less its value before it, in currency.

    >>> wider = engine.Scenario(name="Wider", shifts=[engine.QuoteShift(kind="index", shift_bp=10)])
    >>> wider.shifts[0].applied(engine.Quote(maturity="5Y", value=60)).value
    70
    """

    name: str
    shifts: Sequence[QuoteShift] = ()
    markets: Collection[str] = ()
    factors: Sequence[FactorShift] = ()

    def __post_init__(self) -> None:
        as_instances(FactorShift, self.factors, "factors", empty=True)
        require(not (self.shifts and self.factors), "Give either shifts of quotes or factors, not both.", "factors")

    def moves(self, market: str) -> bool:
        """Whether it applies to this market."""
        return not self.markets or market in self.markets


def add_scenarios(
    sheet: FigureTable, markets: Mapping[str, BookMarket], batches: Sequence[Batch[Any]], scenarios: Sequence[Scenario]
) -> list[Notice]:
    """Fill the sheet's `scenarios`, and give the warnings of calibrations to shifted quotes."""
    if not (scenarios and batches):
        return []
    shifts, refused = _shifts(sheet, markets, batches, scenarios)
    gains = revalue(markets, batches, shifts, len(sheet.book), "scenarios")
    sheet.figures["scenarios"] = gains.table
    sheet.add_warnings(gains.warnings)
    faults = [
        (j, batch.rows, error) for j, error in refused.items() for batch in batches if scenarios[j].moves(batch.market)
    ]
    alike: dict[tuple[bytes, str, str], list[Any]] = defaultdict(list)
    for j, rows, error in sorted(faults + gains.faults, key=lambda fault: fault[0]):
        gains.table[rows, j] = np.nan
        alike[rows.tobytes(), error.code, error.message].append((j, rows, error))
    for (j, rows, error), *others in alike.values():
        names, place = [scenarios[other[0]].name for other in others], f"scenarios[{j}]"
        more = f" So do {len(names):,} more scenarios: {some_of(names)}." if names else ""
        field = f"{place}.{error.field}".rstrip(".") if j in refused or scenarios[j].shifts else place
        message = f"The scenario {scenarios[j].name!r} fails. {error.message}{more}"
        sheet.fail("scenarios", rows, InputError(message, field, error.code))
    for j, scenario in enumerate(scenarios):
        message = (
            f"The scenario {scenario.name!r} moves no quote on which this position depends. To move spreads at "
            "fixed correlations, and CDS curves with them, give it factors instead of shifts."
        )
        for batch in (batch for batch in batches if scenario.shifts and scenario.moves(batch.market)):
            if len(still := batch.rows[np.abs(gains.table[batch.rows, j]) <= _UNMOVED * np.abs(batch.notionals)]):
                sheet.warnings[Notice(Code.UNMOVED_BY_SCENARIO, message)].update(still.tolist())
    return [
        replace(notice, message=f"In the scenario {scenarios[j].name!r}: {notice.message}")
        for j, notice in gains.refit_warnings
    ]


def _shifts(
    sheet: FigureTable, markets: Mapping[str, BookMarket], batches: Sequence[Batch[Any]], scenarios: Sequence[Scenario]
) -> tuple[list[Shifts], dict[int, InputError]]:
    """Each scenario by market, and the refusals of those with a factor that none of their markets has."""
    has_factor = cache(lambda name, factor: attempt(partial(_has_factor, markets[name], factor)) is True)
    shifts: list[Shifts] = []
    refused: dict[int, InputError] = {}
    unmatched: dict[str, list[str]] = defaultdict(list)
    for j, scenario in enumerate(scenarios):
        moving, lacking = [name for name in markets if scenario.moves(name)], set[str]()
        for i, factor in enumerate(scenario.factors):
            lacking |= (without := {name for name in moving if not has_factor(name, factor)})
            if len(without) == len(moving) and j not in refused:
                message = f"This factor matches nothing in the scenario's markets. {_WHAT_MATCHES.get(factor.kind)}"
                refused[j] = InputError(message, f"factors[{i}]", "factor_unmatched")
        for name in lacking if j not in refused else ():
            unmatched[name].append(scenario.name)
        factors = [factor.value() for factor in scenario.factors]
        shifts.append({name: scenario.shifts or factors for name in moving if j not in refused})
    for batch in (batch for batch in batches if batch.market in unmatched):
        names = some_of(unmatched[batch.market])
        message = f"A factor of {names} matches only in other markets, and moves nothing in this one."
        sheet.warnings[Notice(Code.FACTOR_UNMATCHED, message)].update(batch.rows.tolist())
    return shifts, refused


def _has_factor(market: BookMarket, factor: FactorShift) -> bool:
    """Whether the market has anything that the factor singles out."""
    own, shift = market.pricing, factor.value()
    if factor.name and factor.name not in own.pool().listed_names and factor.name not in own.cds.members:
        return False
    if factor.kind == "volatility":
        return any(factor.expiry in (None, smile.expiry) for smile in own.volatilities().smiles)
    if isinstance(shift, CorrelationShift) and (factor.maturity or factor.detachment):
        maturity = own.dates.maturity_date(factor.maturity or "5Y", True)
        copula = own.pool().copula or market.in_base_correlation(maturity)[0].pool().copula
        return bool(copula and any(shift.places(copula)))
    if isinstance(shift, CurveShift) and factor.maturity:
        refined = own.at_index_pillars
        curves = (refined.pool().curves, refined.index and refined.index(), refined.cds.together())
        labels = (labels for names in curves if isinstance(names, Names) for labels in curve_labels(names))
        return any(shift.places(one).any() for one in labels)
    return True


def some_of(names: Sequence[str]) -> str:
    """The first few of the names, for a message."""
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(map(repr, names[:_LISTED])) + more
