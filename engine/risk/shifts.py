"""Shifts of the market as values. Every figure of risk is "shift, revalue, subtract"."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from engine.arrays import Flags, Floats, floats
from engine.errors import InputError
from engine.market import Market, check_recovery, dates_of
from engine.models import Copula

Amount = TypeVar("Amount", float, Floats)
T = TypeVar("T")

INDEX, POOL = "index", "pool"
"""The names of the quoted index's curve, and of the index's curve in the model. They differ by the tranche basis."""


class NotFollowedError(InputError):
    """The model lacks the factor that a shift moves, so the market's base correlation has to give the effect."""

    def __init__(self, factor: str) -> None:
        super().__init__(
            f"The market's model has no {factor}. Use one on its constituents.", code="unsupported_operation"
        )


class CurveLabels(NamedTuple):
    """The `names` of some curves (rows), and the `maturities` of their pillars (columns) as times in `market`.

    An index's curve is `on_series`. A curve without pillars has one column, whose maturity is NaN.
    """

    names: Sequence[str]
    maturities: Sequence[float]
    market: Market
    on_series: bool


class Shift:
    """A move of dates, rates, spreads or recoveries. What it does not name stays: par spreads above all."""

    def market_after(self, market: Market) -> Market:
        """The dates and the discount curve after the shift."""
        return market

    def curves_after(self, spreads: Floats, labels: CurveLabels) -> Floats:
        """A table of par spreads after the shift, as fractions a year."""
        return spreads

    @property
    def recovery_change(self) -> float:
        """What it adds to every recovery."""
        return 0.0

    def without_pillars(self, index: CurveLabels | None) -> "Shift":
        """The shift for a model whose curve moves only as a whole, beside this quoted index."""
        return self

    def once(self, subject: T, shift: Callable[[T], T]) -> T:
        """What `shift` makes of a market or of some curves, which a scenario's pool, index and CDS may share."""
        return shift(subject)


@dataclass(frozen=True)
class SpreadShift(Shift):
    """Par spreads are multiplied by `factor`, and then widen by `bp`."""

    bp: float = 0.0
    factor: float = 1.0

    def spreads_after(self, spreads: Amount) -> Amount:
        """Any spreads after the shift, as fractions a year."""
        return self.factor * spreads + self.bp / 1e4

    def curves_after(self, spreads: Floats, labels: CurveLabels) -> Floats:
        return self.spreads_after(spreads)


@dataclass(frozen=True)
class CurveShift(Shift):
    """A `spread` shift of one `name`, of every curve's pillar at one `maturity`, or of that name's pillar."""

    spread: SpreadShift
    name: str | None = None
    maturity: str | None = None

    def places(self, labels: CurveLabels) -> Flags:
        """The names and pillars that move."""
        rows = [self.name is None or (self.name == name and not labels.on_series) for name in labels.names]
        if self.maturity is None:
            return np.outer(rows, np.ones(len(labels.maturities), np.bool_))
        end = labels.market.schedule(self.maturity, labels.on_series).maturity
        return np.outer(rows, np.equal(labels.maturities, end))

    def curves_after(self, spreads: Floats, labels: CurveLabels) -> Floats:
        return np.where(self.places(labels), self.spread.spreads_after(spreads), spreads)

    def without_pillars(self, index: CurveLabels | None) -> Shift:
        if index and not self.places(index).any():
            return Shift()
        if index is None or len(index.maturities) > 1:
            raise NotFollowedError("curve whose maturities move apart")
        return self.spread


@dataclass(frozen=True, eq=False)
class CurveMoves(Shift):
    """Each pillar widens by the `move` of its curve's name at its maturity, which is None for a hazard rate."""

    move: Callable[[str, date | None], float]

    def curves_after(self, spreads: Floats, labels: CurveLabels) -> Floats:
        ends = [None if np.isnan(time) else dates_of(labels.market).day(time) for time in labels.maturities]
        return spreads + floats([[self.move(name, end) for end in ends] for name in labels.names])


@dataclass(frozen=True)
class JointShift(Shift):
    """Several shifts in turn, for the cost of one bootstrap."""

    parts: tuple[Shift, ...]
    _shifted: dict[Any, Any] = field(default_factory=dict, init=False, compare=False)

    def once(self, subject: T, shift: Callable[[T], T]) -> T:
        if subject not in self._shifted:
            self._shifted[subject] = shift(subject)
        return cast(T, self._shifted[subject])

    def market_after(self, market: Market) -> Market:
        return self.once(market, partial(reduce, lambda moved, part: part.market_after(moved), self.parts))

    def curves_after(self, spreads: Floats, labels: CurveLabels) -> Floats:
        return reduce(lambda moved, part: part.curves_after(moved, labels), self.parts, spreads)

    @property
    def recovery_change(self) -> float:
        return sum(part.recovery_change for part in self.parts)

    def without_pillars(self, index: CurveLabels | None) -> Shift:
        return JointShift(tuple(part.without_pillars(index) for part in self.parts))


@dataclass(frozen=True)
class RecoveryShift(Shift):
    """Every recovery rises by `amount`. Par spreads stay, so hazard rates rise too."""

    amount: float

    @property
    def recovery_change(self) -> float:
        return self.amount


@dataclass(frozen=True)
class RateShift(Shift):
    """Zero rates rise by `bp`: all, or the one at the discount curve's `pillar` while its other pillars stay."""

    bp: float
    pillar: date | None = None

    def market_after(self, market: Market) -> Market:
        curve, times = market.discount, floats(market.discount.pillars)
        if self.pillar is None:
            return replace(market, discount=curve.shifted(self.bp / 1e4))
        earned = self.bp / 1e4 * times * [dates_of(market).day(time) == self.pillar for time in times]
        forwards = curve.forwards + np.diff(earned, prepend=0.0) / np.diff(times, prepend=0.0)
        return replace(market, discount=replace(curve, forwards=forwards))


@dataclass(frozen=True)
class TimeShift(Shift):
    """So many `days` pass. Zero rates stay at their tenors, and spreads at their dates."""

    days: int

    def market_after(self, market: Market) -> Market:
        dates = dates_of(market)
        return replace(market, dates=replace(dates, valuation_date=dates.valuation_date + timedelta(self.days)))


@dataclass(frozen=True)
class MarketShift(Shift):
    """The dates and the discount curve become those of another `market`."""

    market: Market

    def market_after(self, market: Market) -> Market:
        return replace(market, dates=self.market.dates, discount=self.market.discount)


@dataclass(frozen=True)
class CorrelationShift:
    """Base correlations rise by `amount`: all, or those at one `detachment`, at one `maturity`, or at both.

    One that would leave its range is refused, or stops at the end if it is `capped`.
    """

    amount: float
    detachment: float | None = None
    maturity: str | None = None
    capped: bool = False

    def places(self, copula: Copula) -> list[bool]:
        """Which base correlations move. A flat correlation is one pillar, which has no strike or maturity."""
        end = None if self.maturity is None else copula.market.schedule(self.maturity).maturity
        return [
            (self.detachment is None or abs(self.detachment - pillar.detachment) < 1e-9)
            and end in (None, copula.market.schedule(pillar.maturity).maturity)
            for pillar in copula.pillars
        ] or [self.detachment is None and end is None]

    def amounts(self, copula: Copula) -> Floats:
        """What it adds to each of them."""
        return self.amount * floats(self.places(copula))


@dataclass(frozen=True)
class VolatilityShift:
    """The volatilities of index options rise by `amount`, a fraction: all, or those quoted for one `expiry`.

    That expiry may have an amount for each of its strikes.
    """

    amount: float | tuple[float, ...]
    expiry: date | None = None


@dataclass(frozen=True)
class DefaultShift:
    """`count` names default now, one after the other. They recover `recovery`, or else what the model says.

    They come from the constituent or group called `name`, or else are the riskiest. The survivors' spreads stay, or
    with `contagion` jump as the model says.
    """

    count: int = 1
    recovery: float | None = None
    name: str | None = None
    contagion: bool = False

    def __post_init__(self) -> None:
        check_recovery(0.0 if self.recovery is None else self.recovery, "assumed_recovery")

    def loss(self, notional: Amount, own_loss: Amount) -> Amount:
        """What defaults of this notional lose, where the model says `own_loss`."""
        return own_loss if self.recovery is None else notional * (1 - self.recovery)


AnyShift = Shift | CorrelationShift | VolatilityShift | DefaultShift

CS01 = SpreadShift(bp=1)
IR01 = RateShift(bp=1)
RECOVERY01 = RecoveryShift(0.01)
CORRELATION01 = CorrelationShift(0.01)
VOLATILITY_POINT = 0.01
VEGA = VolatilityShift(VOLATILITY_POINT)
