"""Hedges replayed on a history."""

import engine
from app.schemas.hedging.replay import InstrumentReplay, ReplayAnswer, ReplayRequest
from app.schemas.ignored import ignored
from app.services.context import Context


def replay_hedge(request: ReplayRequest, context: Context) -> ReplayAnswer:
    """Calibrate on each past day, hold each strategy's hedge to the next, and see how much risk it left."""
    terms = request.only("instruments", "strategies", "carry", "cost_bp", "seed")
    replayed = engine.replay(request.build_history(), **terms)
    notices = [*request.history_notices(), *replayed.warnings]
    for i, instrument in enumerate(request.instruments):
        notices += ignored(instrument, f"instruments[{i}]", ["upfront_pct"], "P&L counts from the first day's mark")
    return ReplayAnswer(results=list(map(InstrumentReplay.of, replayed.results)), warnings=notices)
