"""The ways in which a replay can choose its hedge."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from engine.calibration.registry import CalibrationKind, check_settings, fit_model
from engine.calibration.result import Calibration
from engine.errors import require
from engine.inputs import as_instance, check_fields
from engine.marketdata import MarketDay
from engine.models import LossModel
from engine.risk.gains import DeltaKind


@dataclass(frozen=True, kw_only=True)
class ModelStrategy:
    """Each day, calibrate a model of this `kind` to that day's quotes alone, and hold its delta.

    `settings` are the keyword arguments of its calibration, and `delta_kind` is as in `deltas`. The stochastic
    intensity model is fitted to a day's volatilities, if it has any, and otherwise to the one in its settings.

    >>> engine.ModelStrategy(kind="local_intensity", settings={"method": "entropy"}).label
    'local_intensity'
    """

    kind: CalibrationKind
    settings: Mapping[str, Any] = field(default_factory=dict)
    delta_kind: DeltaKind | None = None
    name: str | None = field(default=None, compare=False)  # so a regression falls back on a fit that has another name

    def __post_init__(self) -> None:
        check_fields(self)
        check_settings(self.kind, as_instance(Mapping, self.settings, "settings", "a dict"))

    @property
    def label(self) -> str:
        """What warnings call it."""
        return self.name or self.kind

    def calibrate(self, day: MarketDay, near: Calibration[LossModel] | None = None) -> Calibration[LossModel]:
        """The model on one day. Its search may start from the fit `near`."""
        quoted = ("volatility", "option_quotes") if day.volatilities else ()
        return fit_model(
            day, self.kind, near, **{name: own for name, own in self.settings.items() if name not in quoted}
        )


@dataclass(frozen=True, kw_only=True)
class _Rule:
    kind: ClassVar[str]
    name: str | None = None

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def label(self) -> str:
        """What warnings call it."""
        return self.name or self.kind


@dataclass(frozen=True, kw_only=True)
class FixedStrategy(_Rule):
    """Always hold `ratio` of index notional for each unit of the instrument's original notional.

    >>> engine.FixedStrategy(ratio=8).label
    'fixed'
    """

    kind: ClassVar[str] = "fixed"
    ratio: float


@dataclass(frozen=True, kw_only=True)
class QuotedStrategy(_Rule):
    """Hold the dealer's `quoted_delta` of each day's quote.

    >>> engine.QuotedStrategy(name="Dealer").label
    'Dealer'
    """

    kind: ClassVar[str] = "quoted"


@dataclass(frozen=True, kw_only=True)
class RegressionStrategy(_Rule):
    """Hold the least-squares slope through 0 of the instrument's price changes on the index's, over the last `window`
    periods that had no default. See Cont and Kan, Dynamic hedging of portfolio credit derivatives (2011).

    Until it has `min_periods` of them, it holds `fallback_ratio`, or else the delta of base correlation.

    >>> engine.RegressionStrategy(window=60).min_periods
    5
    """

    kind: ClassVar[str] = "regression"
    window: int = 20
    min_periods: int = 5
    fallback_ratio: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        message = f"This must be from 1 to the window, which has {self.window} periods."
        require(1 <= self.min_periods <= self.window, message, "min_periods")


Strategy = ModelStrategy | FixedStrategy | QuotedStrategy | RegressionStrategy
