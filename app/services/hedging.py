"""Hedges, and how well they work: in a model, and replayed on a history."""

import engine
from app.schemas.constituents import build_constituents, check_names
from app.schemas.hedging import ignored_in_hedging
from app.schemas.hedging.backtest import BacktestAnswer, BacktestRequest, PnlDistribution
from app.schemas.hedging.deltas import DeltasAnswer, DeltasRequest
from app.schemas.hedging.model_risk import ModelRiskAnswer, ModelRiskRequest
from app.schemas.hedging.names import SingleNameAnswer, SingleNameRequest, TwoNameAnswer, TwoNameRequest
from app.schemas.hedging.replay import InstrumentReplay, ReplayAnswer, ReplayRequest
from app.schemas.hedging.semi_static import SemiStaticAnswer, SemiStaticRequest
from app.schemas.hedging.spread_risk import SpreadRiskAnswer, SpreadRiskRequest
from app.services.context import Context, model_notices
from engine.errors import require, within
from engine.hedging import two_name
from engine.hedging.spread_risk.hedge import spread_hedge
from engine.market import Constituents
from engine.notices import Code, Notice

_DAILY = 365
_NO_TREE = Notice(Code.FIELD_IGNORED, 'steps_per_year has no effect unless the method is "tree".')


def tranche_deltas(request: DeltasRequest, context: Context) -> DeltasAnswer:
    """Hedge ratios against the index or another instrument, by time, number of defaults and spread level."""
    stored, on_tree = context.resolve(request), request.method == "tree"
    nodes = request.nodes(stored.model.market)
    ratios = engine.deltas(
        stored.model,
        request.built("instruments"),
        nodes,
        tree_steps_per_year=(request.steps_per_year or _DAILY) if on_tree else None,
        **request.only("hedge", "second_hedge", "assumed_recovery", "delta_kind"),
    )
    unused = [_NO_TREE] if request.steps_per_year and not on_tree else []
    warnings = [*ratios.warnings, *unused, *ignored_in_hedging(request), *model_notices(stored)]
    return DeltasAnswer(model_id=stored.id, delta_kind=ratios.kind, results=request.results(ratios), warnings=warnings)


def semi_static_hedge(request: SemiStaticRequest, context: Context) -> SemiStaticAnswer:
    """Find the best fixed hedges until the first default, and the variance that they leave."""
    stored, simulation = context.resolve(request), request.simulation(request.method)
    hedged = engine.semi_static(
        stored.model, monte_carlo=simulation, **request.only("instrument", "hedges", "cutoff_years")
    )
    answer = request.answer(hedged, model_id=stored.id, **request.echo(request.method, simulation, hedged.warnings))
    return answer.warned(*model_notices(stored), *ignored_in_hedging(request))


def single_name_hedge(request: SingleNameRequest, context: Context) -> SingleNameAnswer:
    """Minimum-variance notionals in names and other hedges, or a copula's spread deltas, with jumps to default."""
    stored, terms = context.resolve(request), request.arguments("model", "model_id", "state")
    hedged = engine.hedge_names(stored.model, state=request.built("state", stored.model.market), **terms)
    unused = ignored_in_hedging(request, upfront_counts=True)
    return request.answer(stored.id, hedged).warned(*model_notices(stored), *unused)


def two_name_hedge(request: TwoNameRequest, context: Context) -> TwoNameAnswer:
    """The contagion between two names joined by a copula, and the CDS that replicate their first-to-default swap."""
    market, copula, given = request.market(), request.built("copula"), request.instrument
    with within("instrument"):
        require(given.upfront_pct is None, "An upfront does not change the hedge. Leave it out.", "upfront_pct")
        swap, schedule = given.build(), market.schedule(given.maturity, on_series=False)
    hedged = two_name.two_name_hedge(
        build_constituents(request.constituents), market, copula, swap, request.times_years
    )
    return request.answer(hedged, market.contract_dates(schedule))


def model_risk(request: ModelRiskRequest, context: Context) -> ModelRiskAnswer:
    """Price and delta under each method that fits the quotes, beside base correlation and the model-free bounds."""
    instruments = request.built("instruments")
    request, data, notices = request.at_live_level()
    settings = request.only("fit_final_recovery", "volatility")
    settings |= {name: getattr(data, name) for name in ("volatilities", "index_coupon_bp", "constituents")}
    views = engine.model_risk(data.equal_names, data.market, data.quotes, instruments, **settings)
    return request.answer(views, notices)


def backtest_hedge(request: BacktestRequest, context: Context) -> BacktestAnswer:
    """Hedge a position along simulated paths, and compare its P&L with and without the hedge."""
    world, instrument, hedges = context.resolve(request), request.built("instrument"), request.built("hedges") or []
    hedges += [engine.Instrument(maturity=instrument.maturity, sub_pool=(name,)) for name in request.names or []]
    with within("hedge_model"):
        hedge_model = context.resolve(request.hedge_model) if request.hedge_model else None
    simulation = request.simulation("monte_carlo", values_each_state=True)
    assert simulation is not None
    result = engine.backtest(
        world.model,
        instrument,
        simulation,
        hedges=hedges,
        hedge_model=hedge_model.model if hedge_model else None,
        rebalancing=engine.Rebalancing(
            per_year=request.rebalancings_per_year,
            at_defaults=request.rebalance_at_defaults,
            cost_bp=request.transaction_cost_bp,
        ),
        **request.only("horizon_years", "confidence", "delta_kind"),
    )
    notices = [*result.warnings, *model_notices(world), *ignored_in_hedging(request)]
    notices += model_notices(hedge_model, "hedge_model") if hedge_model else ()
    pnl = {"unhedged": PnlDistribution.of(result.unhedged), "hedged": PnlDistribution.of(result.hedged)}
    echo = request.echo("monte_carlo", simulation, notices)
    return BacktestAnswer.read(result, model_id=world.id, sample_paths=result.samples, **pnl, **echo)


def spread_risk_hedge(request: SpreadRiskRequest, context: Context) -> SpreadRiskAnswer:
    """Hedge a zero-coupon tranche's spread risk with its names, and simulate the error that is left by pool size."""
    market = request.market(request.series_start_date)
    check_names(request.constituents)
    names = Constituents(request.built("constituents"), market)
    loadings, experiment = [name.loading for name in request.constituents], request.experiment()
    factor, instrument = request.built("factor"), request.built("instrument")
    return request.answer(spread_hedge(names, loadings, factor, instrument, request.smoothing, experiment), market)


def replay_hedge(request: ReplayRequest, context: Context) -> ReplayAnswer:
    """Calibrate on each past day, hold each strategy's hedge to the next, and see how much risk it left."""
    terms = request.only("instruments", "strategies", "carry", "cost_bp", "seed")
    replayed = engine.replay(request.build_history(), **terms)
    notices = [*request.history_notices(), *replayed.warnings]
    for i, instrument in enumerate(request.instruments):
        notices += instrument.ignored(f"instruments[{i}]", ["upfront_pct"], "P&L counts from the first day's mark")
    return ReplayAnswer(results=list(map(InstrumentReplay.of, replayed.results)), warnings=notices)
