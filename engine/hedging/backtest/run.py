"""A position hedged along simulated paths, and the distribution of its profit, discounted to today."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from engine import work
from engine.arrays import TIME_DIGITS, Floats, Ints, ratio
from engine.errors import require
from engine.hedging.backtest.hedgers import COPULA_SPREAD_STEP, hedger_of
from engine.hedging.backtest.paths import Marker, Paths, ledger_along
from engine.hedging.backtest.value_table import ValueTable
from engine.hedging.position import check_instrument, default_hedge
from engine.inputs import as_instance, as_instances, check_fields
from engine.market.tenor import beyond_last_quote
from engine.models import Copula, HiddenRegime, ListedStates, LossModel, MarkovModel, SpreadLevel, as_markov, has
from engine.notices import Code, Notice, merged
from engine.pricing.price import coupons, value_today
from engine.products import Contracts, Instrument, totals
from engine.risk.gains import DeltaKind, chosen_kind
from engine.simulation.chunks import Chunk, MonteCarlo, check_monte_carlo, run

QUANTILES = (0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999)

_RESOLUTION = 1e-3
_SMALLEST = 1e-8
_BARS = 50
_CHUNK_PATHS = 4096
_CHUNK_PATHS_UNLISTED = 64  # where every state is valued on its own
_BATCH_CELLS = 2_000_000
_SAMPLES = 5
_REMEDY = "fewer paths, hedges or rebalancings"


@dataclass(frozen=True, eq=False)
class Summary:
    """`expected_shortfall` is the mean loss, counted as positive, in the worst share of paths."""

    mean: float
    mean_standard_error: float
    stdev: float
    stdev_standard_error: float
    quantiles: Floats
    expected_shortfall: float
    histogram_edges: Floats
    histogram: Floats


@dataclass(frozen=True, eq=False)
class Tally:
    """The count, sum and sum of squares of the profits in each occupied bin, which is 0.1% of its profit wide.

    Its memory does not grow with the number of paths.
    """

    bins: Ints
    sums: Floats

    @classmethod
    def of(cls, profits: Floats) -> "Tally":
        """From profits of the order of 1 or less."""
        bins = np.round(np.arcsinh(profits / _SMALLEST) / _RESOLUTION).astype(np.int64)
        return cls._gathered(bins, profits ** np.arange(3)[:, None])

    @classmethod
    def _gathered(cls, bins: Ints, sums: Floats) -> "Tally":
        occupied, places = np.unique(bins, return_inverse=True)
        return cls(occupied, np.array([np.bincount(places, weights) for weights in sums]))

    def __add__(self, other: "Tally") -> "Tally":
        return self._gathered(np.append(self.bins, other.bins), np.hstack([self.sums, other.sums]))

    def summary(self, scale: float, tail: float) -> Summary:
        """The statistics of the profits times `scale`, with the shortfall in the worst share `tail`."""
        paths = self.sums[0].sum()
        shares, profits = self.sums[0] / paths, scale * self.sums[1] / self.sums[0]
        mean, reached = float(shares @ profits), np.cumsum(shares)
        variance = max(scale**2 * self.sums[2].sum() / paths - mean**2, 0.0)
        spread_of_squares = math.sqrt(max(shares @ (profits - mean) ** 4 - variance**2, 0.0) / paths)
        span = (profits[0] - 1e-9 * scale, profits[-1] + 1e-9 * scale)
        histogram, edges = np.histogram(profits, _BARS, span, weights=shares)
        return Summary(
            mean=mean,
            mean_standard_error=math.sqrt(variance / paths),
            stdev=math.sqrt(variance),
            stdev_standard_error=float(ratio(spread_of_squares, 2 * math.sqrt(variance))),
            quantiles=profits[np.searchsorted(reached, np.array(QUANTILES) - 1e-12)],
            expected_shortfall=float(-np.diff(np.minimum(reached, tail), prepend=0.0) @ profits / tail),
            histogram_edges=edges,
            histogram=histogram,
        )


@dataclass(frozen=True, kw_only=True)
class Rebalancing:
    """When the hedge is reset, and what trading costs: basis points of the outstanding notional traded.

    It is reset `per_year` times a year, and also after each default if `at_defaults`.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> costly = engine.Rebalancing(per_year=4, cost_bp=10)
    >>> result = engine.backtest(chain, equity, engine.MonteCarlo(paths=100), rebalancing=costly)
    >>> round(1e4 * result.transaction_cost / result.turnover, 6)
    10.0
    """

    per_year: int = 52
    at_defaults: bool = True
    cost_bp: float = 0.0

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.per_year >= 0, "This cannot be negative. With 0 the calendar never resets the hedge.", "per_year")
        require(self.cost_bp >= 0, "The cost cannot be negative.", "cost_bp")


@dataclass(frozen=True, eq=False)
class SamplePath:
    """One path at each rebalancing. Profits are cumulative, and `ratios` (by hedge) are held from then on."""

    times_years: Floats
    defaults: Floats
    unhedged: Floats
    hedged: Floats
    ratios: Floats


@dataclass(frozen=True, eq=False)
class Backtest:
    """Amounts are in currency, signed for the instrument's side. Turnover and cost are means over the paths.

    `variance_reduction_factor` is the unhedged variance over the hedged one. `delta_kind` is the hedger's.
    """

    horizon_years: float
    unhedged: Summary
    hedged: Summary
    variance_reduction_factor: float
    turnover: float
    transaction_cost: float
    samples: tuple[SamplePath, ...]
    warnings: tuple[Notice, ...]
    delta_kind: DeltaKind = "min_variance"


def backtest(
    world: LossModel,
    instrument: Instrument,
    monte_carlo: MonteCarlo,
    *,
    hedges: Sequence[Instrument] = (),
    hedge_model: LossModel | None = None,
    rebalancing: Rebalancing | None = None,
    horizon_years: float | None = None,
    confidence: float = 0.975,
    delta_kind: DeltaKind | None = None,
) -> Backtest:
    """Hedge with `hedge_model`'s ratios, by default the world's own. All trades are at the world's prices.

    A path's profit is the instrument's discounted gain, less each ratio times its hedge's gain until the next
    rebalancing, less costs. `confidence` is that of the expected shortfall.

    The paths depend only on the world, the horizon and `monte_carlo`, so that hedges can be compared path by path.
    `delta_kind` is as in `deltas`. If it is omitted, a model with a spread level offsets the spread move with one
    hedge, and minimises the variance with more.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> result = engine.backtest(chain, equity, engine.MonteCarlo(paths=500))
    >>> result.hedged.stdev < result.unhedged.stdev / 100
    True
    """
    markov = as_markov(world, "simulate paths", advice="Simulate in one of them, and use this model for the hedge.")
    rebalancing = rebalancing or Rebalancing()
    as_instance(Rebalancing, rebalancing, "rebalancing")
    check_monte_carlo(monte_carlo)
    hedges = as_instances(Instrument, hedges, "hedges", empty=True)
    require(0.5 <= confidence < 1, "The confidence is a fraction from 0.5 to below 1.", "confidence")
    check_instrument(instrument, world.market)
    terms = [instrument, *(hedges or [default_hedge(world, instrument)])]
    Contracts(terms[1:], world.market, "hedges")
    at_par = Contracts(terms, world.market)
    coupons_bp = 1e4 * coupons(at_par, value_today(world, at_par))
    terms = [replace(term, coupon_bp=coupon) for term, coupon in zip(terms, coupons_bp.tolist(), strict=True)]
    contracts, last = Contracts(terms, world.market), float(at_par.maturities[0])
    horizon = last if horizon_years is None else round(horizon_years, TIME_DIGITS)
    require(
        0 < horizon <= last,
        f"The horizon must be positive and no later than the maturity, {last:g} years.",
        "horizon_years",
    )
    steps = np.arange(max(math.ceil(horizon * rebalancing.per_year - 1e-6), 1))
    dates = np.append((steps / max(rebalancing.per_year, 1)).round(TIME_DIGITS), horizon)
    work.hold(16 * len(dates) * len(terms), "Rebalancings and hedges")
    work.expect(monte_carlo.paths * _path_work(dates, contracts))
    model = hedge_model or world
    kind, table = chosen_kind(model, delta_kind, len(terms) - 1), ValueTable.of(markov, contracts, horizon)
    own_table = table if model is world else ValueTable.of(model, Contracts(terms, model.market), horizon)
    one_by_one = any(has(side, MarkovModel) and not has(side, ListedStates) for side in (world, model))
    marker = Marker(markov, contracts, hedger_of(markov, model, terms, kind, own_table), table, one_by_one)
    outcome, size = run(_Hedging(markov, contracts, marker, dates, rebalancing, monte_carlo)), instrument.notional
    unhedged, hedged = (tally.summary(size, 1 - confidence) for tally in (outcome.unhedged, outcome.hedged))
    warnings = contracts.warnings + world.notices(contracts)
    warnings += beyond_last_quote(model.last_quote_years, last)
    if has(model, Copula):
        message = "The copula's ratios are for equal names on the world's index spread, as of the start of each month."
        if has(markov, SpreadLevel):
            message += f" They are interpolated between spreads that are a factor of {COPULA_SPREAD_STEP:g} apart."
        warnings += (Notice(Code.APPROXIMATED, message),)
    elif model is world and has(markov, HiddenRegime):
        warnings += (Notice(Code.MODEL_LIMITATION, "The hedger sees the world's regime, which a trader does not."),)
    if has(markov, SpreadLevel) and kind != "min_variance" and hedged.stdev > unhedged.stdev:
        message = (
            "The hedged P&L varies more than the unhedged. These deltas offset small moves or one default, and can "
            "leave a large gain or loss when a shock takes many names. The hedge with the least variance weighs both."
        )
        warnings += (Notice(Code.HEDGE_ADDS_VARIANCE, message),)
    samples = (replace(path, unhedged=size * path.unhedged, hedged=size * path.hedged) for path in outcome.samples)
    return Backtest(
        delta_kind=kind,
        horizon_years=horizon,
        unhedged=unhedged,
        hedged=hedged,
        variance_reduction_factor=float(ratio(unhedged.stdev, hedged.stdev, 1e-7 * unhedged.stdev) ** 2),
        turnover=size * outcome.turnover / monte_carlo.paths,
        transaction_cost=size * outcome.cost / monte_carlo.paths,
        samples=tuple(samples),
        warnings=merged(warnings) + monte_carlo.notices(ratio([unhedged.stdev_standard_error], unhedged.stdev)),
    )


def _path_work(dates: Floats, contracts: Contracts) -> float:
    return (len(dates) + 20) * (len(contracts) + 2) * 250.0


@dataclass(frozen=True, eq=False)
class _Part:
    """Totals over some paths, per unit of the instrument's notional."""

    unhedged: Tally
    hedged: Tally
    turnover: float
    cost: float
    samples: list[SamplePath]

    def __add__(self, other: "_Part") -> "_Part":
        tallies = (self.unhedged + other.unhedged, self.hedged + other.hedged)
        return _Part(*tallies, self.turnover + other.turnover, self.cost + other.cost, self.samples)


@dataclass(frozen=True, eq=False)
class _Hedging:
    world: MarkovModel
    contracts: Contracts
    marker: Marker
    dates: Floats
    rebalancing: Rebalancing
    monte_carlo: MonteCarlo

    def plan(self) -> list[Chunk]:
        """A chunk decides its paths' random numbers, so its size depends on the world alone."""
        return self.monte_carlo.chunks(_CHUNK_PATHS if has(self.world, ListedStates) else _CHUNK_PATHS_UNLISTED)

    def run_chunk(self, chunk: Chunk) -> _Part:
        drawn = Paths.draw(self.world, self.dates, chunk.paths, chunk.random())
        size = max(_BATCH_CELLS // ((len(self.dates) + 20) * len(self.contracts)), 8)
        batches, parts = list(drawn.batches(size)), []
        with work.paced([len(batch.start) for batch in batches]) as step:
            for i, batch in enumerate(batches):
                parts.append(self._hedge(batch, chunk.number == i == 0))
                step()
        return self.merge(parts)

    def _hedge(self, drawn: Paths, with_samples: bool) -> _Part:
        work.charge(len(drawn.start) * _path_work(self.dates, self.contracts), _REMEDY)
        ledger = ledger_along(self.marker, self.dates, self.rebalancing.at_defaults, drawn)
        ratios, firsts = ledger.ratios, ledger.firsts
        # Nothing is held at the horizon, so one path's last moment carries nothing into the next path's first.
        steps, trades = np.diff(ledger.gains, prepend=0.0), np.abs(np.diff(ratios, prepend=0.0))
        steps[:, firsts] = 0.0
        traded = (trades * ledger.live[1:]).sum(axis=0)
        costs = self.rebalancing.cost_bp / 1e4 * traded
        sign = np.sign(self.contracts.signed_notionals[0])
        unhedged = sign * steps[0]
        hedged = unhedged - sign * (np.roll(ratios, 1, axis=1) * steps[1:]).sum(axis=0) - costs
        samples = []
        for moments in np.split(np.arange(firsts[: _SAMPLES + 1][-1]), firsts[1:_SAMPLES]) if with_samples else ():
            nodes = ledger.nodes[moments]
            times, defaults = ledger.node_times[nodes], self.world.levels(totals(), ledger.node_states[nodes])[0]
            unhedged_so_far, hedged_so_far = np.cumsum(unhedged[moments]), np.cumsum(hedged[moments])
            samples.append(SamplePath(times, defaults, unhedged_so_far, hedged_so_far, ratios[:, moments]))
        unhedged_tally, hedged_tally = (Tally.of(np.add.reduceat(profit, firsts)) for profit in (unhedged, hedged))
        return _Part(unhedged_tally, hedged_tally, float(traded.sum()), float(costs.sum()), samples)

    def merge(self, parts: Iterable[_Part]) -> _Part:
        return reduce(_Part.__add__, parts)
