"""Measure everything, and write it into docs/performance.md."""

import argparse
import gc
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from app.warm_up import warm_up
from benchmarks import (
    backtest,
    base_correlation,
    book,
    bottom_up,
    buckets,
    chain,
    copula,
    desk,
    growth,
    modulated,
    options,
    page,
    peers,
    processor,
    replay,
    scenarios,
    service,
    stochastic_intensity,
    value_at_risk,
)
from benchmarks.cores import CORES
from benchmarks.timing import HEADER

SECTIONS = (
    desk.rows,
    copula.rows,
    base_correlation.rows,
    chain.rows,
    stochastic_intensity.rows,
    service.rows,
    bottom_up.rows,
    modulated.rows,
    backtest.rows,
    replay.rows,
    book.rows,
    scenarios.rows,
    value_at_risk.rows,
    buckets.rows,
    options.rows,
)
"""Each gives lines of the first table from the peers' figures, in which "pricing" is F in seconds."""


def measured(python: str) -> Iterator[str]:
    """The page's lines. F is timed again before each section, which is given the best so far."""
    with peers.financepy(python) as financepy:
        financepy.best["pricing"] = peers.unheld_financepy(python)
        for work in ("pricing", "deltas", "pricing"):
            financepy.measure(work)
        (ore, about_ore), (tenorquant, about_tenorquant) = (peers.other(python, name) for name in ("ORE", "TenorQuant"))
        version = f"FinancePy is version {financepy.best['version']}."
        yield f"Measured on {processor.machine()}. {version} {about_ore} {about_tenorquant}"
        yield f"\n## Speed\n\n{HEADER}"
        for rows in SECTIONS:
            financepy.measure("pricing")
            yield from rows(financepy.best | {"ore": ore, "tenorquant": tenorquant})
    yield f"\n## Growth\n\n{growth.HEADER}"
    yield from growth.rows()
    yield "\n## Memory\n"
    for memory in (bottom_up.memory, backtest.memory, stochastic_intensity.memory, scenarios.memory, service.memory):
        yield f"- {memory()}"


def main() -> None:
    """Print each line as it comes. The page changes only if every check passes."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("python", help="a Python that has FinancePy, and perhaps ORE")
    parser.add_argument("--page", type=Path, default=page.PAGE, help="another page with the two markers")
    arguments = parser.parse_args()
    if not (python := shutil.which(arguments.python)):
        parser.error(f"{arguments.python} is not a program. `make bench` creates .peers/bin/python.")
    if not arguments.page.is_file():
        parser.error(f"{arguments.page} is not a file.")
    page.around(arguments.page)
    if processor.vector_bits() > 256:  # kernels are compiled for one processor, so this takes a new process
        os.execve(
            sys.executable, [sys.executable, "-m", "benchmarks", *sys.argv[1:]], os.environ | processor.HELD_TO_AVX2
        )
    lines = []
    gc.freeze()
    warm_up()
    CORES.start(2, warm_up)
    with threadpool_limits(limits=1):
        for line in measured(os.path.abspath(python)):  # resolving the link would leave its environment
            print(line, flush=True)
            lines.append(line)
    CORES.stop()
    page.rewrite(arguments.page, "\n".join(lines))


main()
