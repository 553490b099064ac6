"""Five tranches hedged through a year of made-up days, which wander around the first months of iTraxx series 8."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

import engine
from app.examples import ITRAXX_S8_HISTORY
from app.schemas.market_data import History
from benchmarks.cores import seconds_on
from benchmarks.timing import row


def history(days: int) -> engine.History:
    """Each day's quotes lie between those of two real days, so that every day calibrates and no two are alike."""
    real = [each["quotes"] for each in ITRAXX_S8_HISTORY["history"]]
    places = 3 + 3 * np.sin(np.random.default_rng(1).normal(0, 0.1, days).cumsum())

    def quote(i: int, place: float) -> dict:
        unit = "upfront_pct" if "upfront_pct" in real[0][i] else "spread_bp"
        return real[0][i] | {unit: float(np.interp(place, range(len(real)), [each[i][unit] for each in real]))}

    made_up = [
        {"valuation_date": str(date(2007, 10, 1) + timedelta(n)), "quotes": [quote(i, place) for i in range(6)]}
        for n, place in enumerate(places)
    ]
    return History.model_validate(ITRAXX_S8_HISTORY | {"history": made_up}).build_history()


def _seconds(cores: int, *kinds: str) -> float:
    past, strategies = history(250), [engine.ModelStrategy(kind=kind) for kind in kinds]
    held = [quote.instrument() for quote in past.days[0].quotes if not quote.is_index]

    def replay() -> None:
        if {"calibration_failed", "day_skipped"} & {own.code for own in engine.replay(past, held, strategies).warnings}:
            raise SystemExit("A day of the replay's benchmark did not calibrate.")

    return seconds_on(cores, replay)


def rows(peer: dict) -> Iterator[str]:
    """Each is timed once."""
    alone, shared = (_seconds(cores, "base_correlation", "local_intensity") for cores in (1, 2))
    yield row("Replay of 250 days, base correlation and the chain, on two cores", shared, "F", peer["pricing"], 1 / 20)
    yield row("The same", shared, "one core", alone, 1.6)
    dynamic = _seconds(2, "stochastic_intensity")
    yield row("Replay of 250 days, stochastic intensity, on two cores", dynamic, "F", peer["pricing"], 1 / 150)
