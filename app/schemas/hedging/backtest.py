"""`/hedge/backtest`."""

from typing import Self

from pydantic import Field

from app import limits
from app.schemas.base import Figure, Flag, Integer, Label, Number, Output, Years, omitted
from app.schemas.models import ModelAnswer, ModelChoice
from app.schemas.products import Instrument
from app.schemas.valuation import MethodEcho, Simulated
from engine.hedging.backtest.run import QUANTILES, Summary
from engine.risk.gains import DeltaKind


class Quantile(Output):
    """One quantile of the P&L, within 0.1% of the sample's."""

    probability: float
    """The share of paths at or below it."""
    value: float
    """The P&L."""


class HistogramBar(Output):
    """One bar of a histogram."""

    lower: float
    """Where it starts."""
    upper: float
    """Where it ends."""
    probability: float
    """The share of paths in it."""


class PnlStandardErrors(Output):
    """The standard errors of a simulated P&L."""

    mean: float
    """Of the mean."""
    stdev: Figure
    """Of the standard deviation. Null if nothing varies."""


class PnlDistribution(Output):
    """The P&L at the horizon: in currency, signed for the instrument's side, and discounted to today."""

    mean: float
    """Its mean."""
    stdev: float
    """Its standard deviation."""
    expected_shortfall: float
    """The mean loss, counted as positive, beyond the request's `confidence`."""
    quantiles: list[Quantile]
    """From 0.1% to 99.9%."""
    histogram: list[HistogramBar]
    """Equal bars from the worst path to the best."""
    standard_errors: PnlStandardErrors
    """Of the mean and the deviation."""

    @classmethod
    def of(cls, pnl: Summary) -> Self:
        return cls.read(
            pnl,
            standard_errors=PnlStandardErrors(mean=pnl.mean_standard_error, stdev=pnl.stdev_standard_error),
            quantiles=list(map(Quantile.of_row, QUANTILES, pnl.quantiles)),
            histogram=list(map(HistogramBar.of_row, pnl.histogram_edges, pnl.histogram_edges[1:], pnl.histogram)),
        )


class SamplePath(Output):
    """One simulated path. Each list has an entry for every rebalancing, and for the horizon."""

    times_years: list[float]
    """When."""
    defaults: list[int]
    """The defaults since today."""
    unhedged: list[float]
    """The P&L so far without hedges."""
    hedged: list[float]
    """The P&L so far with hedges and their costs."""
    ratios: list[list[float]]
    """For each of `hedges` and then of `names`, the ratio held from each time on."""


class BacktestAnswer(ModelAnswer, MethodEcho):
    """How well a hedge works."""

    csv_tables = ("hedged.histogram", "hedged.quantiles", "unhedged.histogram", "unhedged.quantiles")

    horizon_years: float
    """When the P&L is taken and the hedges are closed."""
    unhedged: PnlDistribution
    """The instrument alone."""
    hedged: PnlDistribution
    """With its hedges, after costs."""
    variance_reduction_factor: Figure
    """Unhedged over hedged variance. Null when no variance is left."""
    turnover: float
    """The mean outstanding notional traded, discounted to today. Opening and closing count."""
    transaction_cost: float
    """The mean cost of that."""
    sample_paths: list[SamplePath]
    """The first five paths."""
    delta_kind: DeltaKind = "min_variance"
    """The kind of delta that the hedger held, as in `/tranche/deltas`."""


class BacktestRequest(ModelChoice, Simulated):
    """A position to hedge in the world of a Markov model, where everything trades at that model's prices."""

    instrument: Instrument
    """What to hedge."""
    hedges: list[Instrument] | None = omitted(min_length=1, max_length=limits.HEDGES)
    """The index, tranches or baskets. If omitted, and `names` too, the index of the same maturity."""
    names: list[Label] | None = omitted(min_length=1, max_length=limits.HEDGED_NAMES)
    """Constituents or groups whose CDS are hedges too, with the instrument's maturity."""
    hedge_model: ModelChoice | None = omitted()
    """Where the ratios come from: another Markov model, or a Gaussian copula. If omitted, the world's own model."""
    delta_kind: DeltaKind | None = omitted()
    """The hedger's kind of delta. `stochastic_intensity` defaults to `spread`, or with more hedges `min_variance`."""
    rebalancings_per_year: Integer = Field(default=52, ge=0, le=limits.REBALANCINGS_PER_YEAR)
    """How often the hedge is reset on a schedule. With 0, never."""
    rebalance_at_defaults: Flag = True
    """Whether it is also reset just after each default."""
    transaction_cost_bp: Number = Field(default=0, ge=0, le=10_000)
    """What a trade in a hedge costs, in basis points of the outstanding notional traded."""
    horizon_years: Years | None = omitted()
    """When to stop. If omitted, at the instrument's maturity."""
    confidence: Number = 0.975
    """The level of the expected shortfall, as a fraction."""
