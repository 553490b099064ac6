"""What ten times the names, instruments or paths costs, beside what the algorithm needs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import engine
from benchmarks.copula import MARKET, TRANCHES
from benchmarks.peer_pool import CORRELATION, HAZARDS, RECOVERY
from benchmarks.timing import line, milliseconds, processor_seconds, verdict
from engine.pricing.methods import simulate_prices

HEADER = (
    "| Work | From | ms | ms at ten times | Growth | Needed | Because time goes with | Met |\n"
    "|---|---|--:|--:|--:|--:|---|---|"
)
ALLOWANCE = 1.25
"""For noise, and for tables that outgrow a cache."""


class Case(NamedTuple):
    """`call(size)` prepares the work. Its time needs to grow as the size to this `power`, for this `reason`."""

    work: str
    size: int
    unit: str
    power: float
    reason: str
    call: Callable[[int], Callable[[], object]]


def chain(names: int = 125) -> engine.LocalIntensity:
    """A made-up chain. One name's intensity depends on the share that has defaulted, so every size has like risk."""
    gone = np.arange(names) / names
    intensities = names * (1 - gone) * (0.005 + 0.5 * gone)
    return engine.LocalIntensity(
        pool=engine.Pool(names, RECOVERY), market=MARKET, times_years=[5], intensities=[intensities]
    )


def copula(names: int = 125) -> engine.GaussianCopula:
    """So many different names over the range of spreads of the peers' pool."""
    hazards = np.geomspace(HAZARDS[0], HAZARDS[-1], names)
    members = [engine.Constituent(name=str(i), recovery=RECOVERY, hazard_rate=h) for i, h in enumerate(hazards)]
    return engine.GaussianCopula(names=members, market=MARKET, correlation=CORRELATION)


def tranches(count: int) -> list[engine.Instrument]:
    """Tranches 3% wide, all with different strikes."""
    return [
        engine.Instrument(maturity=TRANCHES[0].maturity, attachment=a, detachment=a + 0.03, coupon_bp=100)
        for a in np.linspace(0, 0.19, count).tolist()
    ]


def simulation(names: int = 125, instruments: int = 6, paths: int = 10_000) -> Callable[[], object]:
    """Tranches priced on simulated paths of the chain."""
    return partial(simulate_prices, chain(names), tranches(instruments), engine.MonteCarlo(paths=paths))


QUARTERS = engine.Grid(times_years=np.arange(20) / 4, defaults=range(10))
UNIFORMISED, RECURSION = "states and the largest intensity", "names, loss cells, and factor nodes (the root of names)"
CASES = (
    Case("Prices on the chain", 125, "names", 2, UNIFORMISED, lambda n: partial(engine.price, chain(n), TRANCHES)),
    Case(
        "Prices on the chain", 100, "instruments", 1, "payoffs", lambda n: partial(engine.price, chain(), tranches(n))
    ),
    Case("Prices in the copula", 125, "names", 2.5, RECURSION, lambda n: partial(engine.price, copula(n), TRANCHES)),
    Case(
        "Prices in the copula",
        100,
        "instruments",
        1,
        "payoffs, on one recursion",
        lambda n: partial(engine.price, copula(), tranches(n)),
    ),
    Case(
        "Deltas on the chain",
        125,
        "names",
        2,
        UNIFORMISED,
        lambda n: partial(engine.deltas, chain(n), TRANCHES, QUARTERS),
    ),
    Case(
        "Deltas on the chain",
        100,
        "instruments",
        1,
        "a backward pass for each leg",
        lambda n: partial(engine.deltas, chain(), tranches(n), QUARTERS),
    ),
    Case(
        "Every name's delta in the copula",
        125,
        "names",
        2.5,
        RECURSION,
        lambda n: partial(engine.hedge_names, copula(n), TRANCHES[1]),
    ),
    Case(
        "Index deltas in the copula",
        10,
        "instruments",
        1,
        "two passes for each strike",
        lambda n: partial(engine.deltas, copula(), tranches(n)),
    ),
    Case("Simulated prices", 125, "names", 1, "defaults on a path", lambda n: simulation(names=n)),
    Case("Simulated prices", 6, "instruments", 1, "payoffs on each path", lambda n: simulation(instruments=n)),
    Case("Simulated prices", 10_000, "paths", 1, "paths", lambda n: simulation(paths=n)),
)


def judged(case: Case, small: float, large: float) -> str:
    """A line of the table, from the times at the two sizes."""
    growth, needed = large / small, 10**case.power
    times, met = map(milliseconds, (small, large)), verdict(growth <= ALLOWANCE * needed)
    return line(case.work, f"{case.size:,} {case.unit}", *times, f"{growth:,.1f}", f"{needed:,.0f}", case.reason, met)


def rows() -> Iterator[str]:
    """Models and instruments are built outside the timing."""
    for case in CASES:
        yield judged(
            case,
            processor_seconds(case.call(case.size), rounds=3),
            processor_seconds(case.call(10 * case.size), rounds=3),
        )
