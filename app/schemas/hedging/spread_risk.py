"""`/hedge/spread-risk`."""

from typing import Annotated, Literal, Self

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Answer, Date, EchoedId, Figure, Input, Integer, Number, Output, omitted
from app.schemas.constituents import Constituent
from app.schemas.hedging import HedgeRatio
from app.schemas.market import Conventions, ResolvedDates
from app.schemas.products import Maturing, Sized, Strikes
from engine.errors import require
from engine.hedging.spread_risk import simulation
from engine.hedging.spread_risk.hedge import SpreadHedge, Study
from engine.hedging.spread_risk.payoffs import Smoothing
from engine.models.cox import factor
from engine.notices import Code, Notice

_PATHS = 10_000
_REBALANCINGS = 260
_GROWTH = (1, 4, 16)
_PoolSize = Annotated[Integer, Field(ge=1, le=limits.POOL_SIZE)]


class CirFactor(Input):
    """The common factor: dX = mean_reversion (long_run_level - X) dt + volatility sqrt(X) dW."""

    initial_level: Number
    """X today, from 0 to 10. A name's default rate a year is its loading times X."""
    long_run_level: Number
    """The level to which X reverts, from 0.00001 to 10."""
    mean_reversion: Number
    """The speed of that reversion a year, from 0.001 to 10."""
    volatility: Number
    """The coefficient of sqrt(X) dW, from 0.001 to 5."""

    def build(self) -> factor.CirFactor:
        return factor.CirFactor(**self.arguments())


class LoadedConstituent(Constituent):
    """A name with exactly one of `loading`, `hazard_rate` and `spreads`."""

    loading: Number | None = omitted()
    """Its intensity over the factor. If omitted, the one that gives its curve's default probability at maturity."""

    def build(self) -> engine.Constituent:
        if self.one_of("loading", "hazard_rate", "spreads") != "loading":
            return super().build()
        require(self.hazard_slope is None, "A slope goes with hazard_rate.", "hazard_slope")
        return engine.Constituent(hazard_rate=0.0, **self.arguments("loading", "sector", "rating"))


class ZeroCouponInstrument(Sized, Maturing, Strikes):
    """A position in a tranche or the index that has no premium, and pays its whole loss at maturity."""

    style: Literal["zero_coupon"]
    """It must be given, since an instrument is otherwise a swap."""

    def build(self) -> engine.Instrument:
        return engine.Instrument(**self.arguments("id"))


class NameSpreadHedge(Output):
    """One constituent. Its hedge is a claim that pays its loss at maturity, and is for all `count` names together."""

    name: str
    """The constituent's name."""
    loading: float
    """Its loading, as given or fitted."""
    default_probability: float
    """The priced probability that one of its names defaults by maturity."""
    hedge: HedgeRatio
    """The trade in its claim, if the index is not used."""
    remainder: HedgeRatio
    """The trade in its claim beside `index_hedge`. The remainders' ratios add up to zero."""


class PoolSizeFigures(Output):
    """What is simulated on one size of pool, discounted to today and per unit of the instrument's notional."""

    mean_payoff: float
    """The mean payoff in the real world. It estimates `price` if `real_world_multiple` is 1."""
    hedged_error: float
    """The mean absolute value of the payoff less the price and the hedge's gains."""
    unhedged_error: float
    """The mean absolute value of the payoff less the price."""
    hedged_bias: float
    """The mean of the hedged error with its sign: the profit of a hedged protection buyer, whatever `side` is."""
    replication_error: float
    """The mean absolute error in replicating the smoothed payoff without defaults: the cost of discrete hedging."""


class PoolSizeErrors(PoolSizeFigures):
    """The hedge on one size of pool. Amounts are discounted to today, per unit of the instrument's notional."""

    names: int
    """The number of names."""
    price: float
    """The instrument's price on this pool, which is not simulated."""
    bound: Figure
    """Laurent's bound on `hedged_error` in continuous time: proposition 1, or 2 for `expected_payoff`."""
    standard_errors: PoolSizeFigures
    """The standard error of each simulated figure."""


class SlopeStandardErrors(Output):
    """The standard error of what is fitted across pools."""

    slope: float
    """Of the slope."""


class SpreadRiskSimulation(Output):
    """How well the hedge does."""

    paths: int
    """The number of paths."""
    seed: int
    """The seed."""
    rebalancings: int
    """How many times the hedge was set."""
    real_world_multiple: float
    """The simulated intensities over the priced ones."""
    pools: list[PoolSizeErrors]
    """One for each size, in the order of the request."""
    slope: Figure
    """Of log `hedged_error` in log `names`: -0.5 if risk diversifies. Null with one size, or with no error."""
    standard_errors: SlopeStandardErrors | None
    """Null if the slope is."""

    @classmethod
    def of(cls, study: Study, experiment: simulation.Experiment) -> Self:
        errors, slope_error = study.errors, study.errors.slope_standard_error
        rows = zip(errors.pools, errors.standard_errors, experiment.pool_sizes, study.prices, study.bounds, strict=True)
        pools = [
            PoolSizeErrors.read(means, standard_errors=PoolSizeFigures.read(own), names=names, price=price, bound=bound)
            for means, own, names, price, bound in rows
        ]
        return cls(
            **vars(experiment.monte_carlo),
            rebalancings=experiment.rebalancings,
            real_world_multiple=experiment.intensity_multiple,
            pools=pools,
            slope=errors.slope,
            standard_errors=None if slope_error is None else SlopeStandardErrors(slope=slope_error),
        )


class SpreadRiskAnswer(Answer):
    """The hedge of a zero-coupon tranche's spread risk."""

    csv_tables = ("names", "simulation.pools")

    id: EchoedId
    smoothing: Smoothing
    """The smoothed payoff that was hedged."""
    price: float
    """The discounted expected loss, per unit of the instrument's notional, whatever `side` is."""
    large_pool_price: float
    """The same on an infinitely fine pool of the same mix: the price of the `expected_loss` payoff."""
    index_hedge: HedgeRatio
    """The trade in the zero-coupon index that, with the names' remainders, makes up the hedge."""
    names: list[NameSpreadHedge]
    """One for each constituent, in the order of the request."""
    simulation: SpreadRiskSimulation | None
    """The hedging errors, or null if `pool_sizes` is empty."""
    dates: ResolvedDates


class SpreadRiskRequest(Conventions):
    """Names whose intensities are multiples of one CIR factor, and a zero-coupon tranche on them."""

    series_start_date: Date | None = omitted()
    """When the index series began. Its tenors count from here. If omitted, they are on the run, with a warning."""
    factor: CirFactor
    """The common factor."""
    constituents: list[LoadedConstituent] = Field(min_length=1, max_length=limits.COX_CONSTITUENTS)
    """The names."""
    instrument: ZeroCouponInstrument
    """The position to hedge."""
    smoothing: Smoothing = "expected_loss"
    """What is replicated, given the factor's path: the payoff on the `expected_loss`, or the `expected_payoff`."""
    pool_sizes: list[_PoolSize] | None = omitted(max_length=limits.POOL_SIZES)
    """Numbers of names to simulate, in the pool's mix. If omitted, 1, 4 and 16 times its own. If empty, none."""
    rebalancings: Integer | None = omitted(ge=1, le=limits.REBALANCINGS)
    """How many times the hedge is set, at even steps from today to maturity. If omitted, 260."""
    real_world_multiple: Number | None = omitted()
    """The simulated intensities over the priced ones, from 0.01 to 100. If omitted, 1."""
    paths: Integer | None = omitted(ge=100, le=limits.PATHS)
    """The number of simulated paths. If omitted, 10,000."""
    seed: Integer | None = omitted(ge=0, le=2**53)
    """The same request and seed give the same answer, but other rebalancings draw other paths. If omitted, 0."""

    def experiment(self) -> simulation.Experiment | None:
        """What to simulate, if anything."""
        if self.pool_sizes == []:
            return None
        own = sum(member.count for member in self.constituents)
        return simulation.Experiment(
            pool_sizes=tuple(self.pool_sizes or (own * times for times in _GROWTH if own * times <= limits.POOL_SIZE)),
            rebalancings=self.rebalancings or _REBALANCINGS,
            intensity_multiple=1.0 if self.real_world_multiple is None else self.real_world_multiple,
            monte_carlo=engine.MonteCarlo(paths=self.paths or _PATHS, seed=self.seed or 0),
        )

    def answer(self, hedge: SpreadHedge, market: engine.Market) -> SpreadRiskAnswer:
        experiment, notices = self.experiment(), list(hedge.warnings)
        if not experiment and (unused := self.given("rebalancings", "real_world_multiple", "paths", "seed")):
            message = f"With no pool_sizes, these have no effect: {', '.join(unused)}."
            notices.append(Notice(Code.FIELD_IGNORED, message))
        names = []
        for i, member in enumerate(self.constituents):
            trades = (HedgeRatio.of(member.name, own[i], self.instrument) for own in (hedge.ratios, hedge.remainders))
            names.append(
                NameSpreadHedge.of_row(member.name, hedge.pool.loadings[i], hedge.default_probabilities[i], *trades)
            )
        return SpreadRiskAnswer.read(
            hedge,
            id=self.instrument.id,
            smoothing=self.smoothing,
            index_hedge=HedgeRatio.of(None, hedge.index_ratio, self.instrument),
            names=names,
            simulation=SpreadRiskSimulation.of(hedge.study, experiment) if hedge.study and experiment else None,
            dates=market.contract_dates(market.schedule(self.instrument.maturity)),
            warnings=notices,
        )
