"""`/hedge/replay`."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field

import engine
from app import limits
from app.schemas.base import (
    Answer,
    BasisPoints,
    ByInstrument,
    Figure,
    Flag,
    InOrder,
    Input,
    Integer,
    Label,
    Number,
    OfKind,
    Output,
    omitted,
)
from app.schemas.calibration import fit
from app.schemas.market_data import History
from app.schemas.products import Instrument
from engine.hedging.replay import run
from engine.hedging.replay.periods import DeltaSource
from engine.risk.gains import DeltaKind

_Ratio = Annotated[Number, Field(ge=-1000, le=1000)]


class _Named(Input):
    name: Label | None = omitted()
    """What the answer calls it. If omitted, its kind, with a number if several share that."""


class _Calibrated(fit.CalibrationSettings, _Named):
    delta_kind: DeltaKind | None = omitted()
    """As in `/tranche/deltas`. If omitted, the model's usual kind."""

    def build(self) -> engine.ModelStrategy:
        kind = vars(self)["kind"]
        return engine.ModelStrategy(kind=kind, settings=self.settings(), delta_kind=self.delta_kind, name=self.name)


class BaseCorrelationStrategy(fit.BaseCorrelationSettings, _Calibrated):
    """The spread delta at each day's base correlations."""

    kind: OfKind[Literal["base_correlation"]]


class LocalIntensityStrategy(fit.LocalIntensitySettings, _Calibrated):
    """The delta of each day's chain."""

    kind: OfKind[Literal["local_intensity"]]


class StochasticIntensityStrategy(fit.StochasticIntensitySettings, _Calibrated):
    """The delta of each day's stochastic intensity model. `volatility` is for the days without `volatilities`."""

    kind: OfKind[Literal["stochastic_intensity"]]


class MarkovModulatedStrategy(fit.MarkovModulatedSettings, _Calibrated):
    """The delta of each day's hidden regimes. It is slow."""

    kind: OfKind[Literal["markov_modulated"]]


class FixedStrategy(_Named):
    """The same hedge on every day."""

    kind: OfKind[Literal["fixed"]]
    ratio: _Ratio
    """The index notional for each unit of the instrument's, both original."""

    def build(self) -> engine.FixedStrategy:
        return engine.FixedStrategy(**self.arguments("kind"))


class QuotedStrategy(_Named):
    """The dealer's `quoted_delta` in each day's quote."""

    kind: OfKind[Literal["quoted"]]

    def build(self) -> engine.QuotedStrategy:
        return engine.QuotedStrategy(name=self.name)


class RegressionStrategy(_Named):
    """The least-squares slope through 0 of the instrument's past price changes on the index's."""

    kind: OfKind[Literal["regression"]]
    window: Integer = Field(20, ge=1, le=limits.HISTORY_DAYS)
    """How many of the latest periods it uses. Those with a default do not count."""
    min_periods: Integer | None = omitted(ge=1)
    """How many it needs before it leaves its fallback. If omitted 5, or the window if that is shorter."""
    fallback_ratio: _Ratio | None = omitted()
    """What it holds until then. If omitted, the delta of base correlation."""

    def build(self) -> engine.RegressionStrategy:
        least = self.min_periods or min(engine.RegressionStrategy.min_periods, self.window)
        return engine.RegressionStrategy(min_periods=least, **self.arguments("kind", "min_periods"))


Strategy = Annotated[
    BaseCorrelationStrategy
    | LocalIntensityStrategy
    | StochasticIntensityStrategy
    | MarkovModulatedStrategy
    | FixedStrategy
    | QuotedStrategy
    | RegressionStrategy,
    Field(discriminator="kind"),
]


class ReplayRequest(History):
    """A history, the positions to hold through it, and the strategies that hedge each with the index."""

    instruments: list[Instrument] = Field(min_length=1, max_length=limits.REPLAYED_INSTRUMENTS)
    """Tranches, each hedged alone. A tenor rolls with the series. Without `coupon_bp`, each period holds the contract
    at the coupon or par spread of its first day's quote."""
    strategies: list[Strategy] = Field(min_length=1, max_length=limits.STRATEGIES)
    """The ways to choose the hedge."""
    carry: Flag = True
    """Whether the P&L counts the premium that accrues. The losses that defaults pay always count."""
    cost_bp: BasisPoints = 0
    """What it costs to change the hedge, in bp of the outstanding index notional that is traded."""
    seed: Integer = Field(0, ge=0, lt=2**53)
    """The seed of the bootstrap."""


class BootstrapInterval(Output):
    """A 95% interval, from resampling the periods in blocks."""

    lower: float
    """Where it starts."""
    upper: float
    """Where it ends."""


class ReplayPeriod(Output):
    """One period. Amounts are in currency, and signed for the instrument's side."""

    start_date: datetime.date
    """The day on which the hedge was set."""
    date: datetime.date
    """The day that ends the period."""
    delta: float
    """The index notional that was held against each unit of the instrument's, both original."""
    delta_source: DeltaSource
    """`strategy`, a regression's `fallback`, or the `previous` period's delta if the first day gave none."""
    pnl: float
    """The instrument's P&L."""
    index_pnl: float
    """The P&L of the index on the same side and notional."""
    cost: float
    """What it cost to set the hedge."""
    hedged_pnl: float
    """`pnl`, less `delta` times `index_pnl`, less `cost`."""


class StrategyReplay(Output):
    """How one strategy hedged one instrument."""

    kind: str
    """Its kind."""
    name: str
    """Its name."""
    rms_ratio: Figure
    """The share of risk that is left: the root mean square of `hedged_pnl` over that of `pnl`. Null if nothing
    moved."""
    rms_ratio_interval: BootstrapInterval | None
    """Null with fewer than eight periods."""
    total_hedged_pnl: float
    """The sum of `hedged_pnl`."""
    worst_hedged_pnl: float
    """The lowest `hedged_pnl`."""
    worst_date: datetime.date
    """The day that ends that period."""
    mean_delta: float
    """The mean of the periods' deltas."""
    turnover: float
    """The outstanding index notional that was traded, with the first hedge and without its last unwinding."""
    transaction_cost: float
    """The sum of `cost`."""
    periods: list[ReplayPeriod]
    """In order of time."""

    @classmethod
    def of(cls, hedge: run.StrategyReplay, on: run.InstrumentReplay) -> Self:
        amounts = (column.tolist() for column in (on.pnl, on.index_pnl, hedge.costs, hedge.hedged_pnl))
        return cls.read(
            hedge,
            kind=hedge.strategy.kind,
            name=hedge.strategy.label,
            rms_ratio_interval=hedge.rms_ratio_interval and BootstrapInterval.of_row(*hedge.rms_ratio_interval),
            total_hedged_pnl=hedge.hedged_pnl.sum(),
            worst_hedged_pnl=hedge.hedged_pnl.min(),
            worst_date=on.dates[hedge.hedged_pnl.argmin()],
            mean_delta=hedge.deltas.mean(),
            transaction_cost=hedge.costs.sum(),
            periods=list(map(ReplayPeriod.of_row, on.starts, on.dates, hedge.deltas.tolist(), hedge.sources, *amounts)),
        )


class StrategyComparison(Output):
    """Whether one strategy left less risk than another, beyond chance."""

    first: str
    """The name of one."""
    second: str
    """The name of the other."""
    difference: Figure
    """The first's `rms_ratio` less the second's, so negative if the first did better."""
    difference_interval: BootstrapInterval | None
    """From the same resampled periods for both. Null with fewer than eight periods."""
    distinguishable: bool
    """Whether that interval leaves out 0."""


class InstrumentReplay(Output):
    """Every strategy on one instrument."""

    maturity: str
    """Its maturity, as it was sent."""
    attachment: float
    """Its attachment."""
    detachment: float
    """Its detachment."""
    total_pnl: float
    """The sum of its unhedged P&L."""
    realised_ratio: Figure
    """The fixed ratio that would have best hedged its price changes, in the periods without a default. It is known
    only afterwards. Null if the index never moved."""
    strategies: InOrder[StrategyReplay]
    comparisons: list[StrategyComparison]
    """One for each pair of strategies."""

    @classmethod
    def of(cls, replayed: run.InstrumentReplay) -> Self:
        strategies, comparisons = [StrategyReplay.of(hedge, replayed) for hedge in replayed.strategies], []
        for pair in replayed.comparisons:
            names = {"first": strategies[pair.first].name, "second": strategies[pair.second].name}
            interval = pair.interval and BootstrapInterval.of_row(*pair.interval)
            comparisons.append(StrategyComparison.read(pair, difference_interval=interval, **names))
        figures = {"total_pnl": replayed.pnl.sum(), "realised_ratio": replayed.realised_ratio}
        return cls.read(replayed.instrument, strategies=strategies, comparisons=comparisons, **figures)


class ReplayAnswer(Answer):
    """How each strategy hedged each instrument."""

    csv_tables = ("results.strategies.periods", "results.comparisons")

    results: ByInstrument[InstrumentReplay]
