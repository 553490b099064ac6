"""Linear programmes over all loss processes.

A process is a mixture of paths, so a programme has one column for each path and a few rows for the quotes.
Columns are generated as needed: the row prices define a portfolio, and its worst path is the next column.
When no path is left on which it loses, that portfolio is the static hedge that proves the result.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from engine import work
from engine.arrays import Flags, Floats, floats
from engine.errors import InputError
from engine.pricing.model_free.paths import PathCash
from engine.pricing.quote_set import QuoteSet

TOLERANCE = 1e-6
"""A quote is met when its value is missed by no more than this share of its size."""

_NO_GAIN = 1e-8
_MOST_COLUMNS = 5000
_MOST_PIVOTS_PER_ROW = 20
_PRIMAL, _DUAL = 4, 1
_SETTLED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnbounded)
_INFINITY = highspy.kHighsInf
_SOLVE = work.Cost("fewer quotes or instruments", each=300.0)  # for each entry of the matrix, with the first pivots
_PIVOT = work.Cost(_SOLVE.remedy, each=10.0)
_FIRST_PIVOTS = 10


@dataclass(frozen=True, eq=False)
class Outcome:
    """An optimal mixture: its objective, its legs' values, each quote's miss, and the protection bought in each."""

    value: float
    legs: Floats
    misses: Floats
    notionals: Floats


class Programme:
    """Mixtures of paths on which buying protection gains at each quote's bid and loses at its ask.

    The quotes are the first contracts of `cash`. Each may be missed, at a price.
    """

    def __init__(self, cash: PathCash, quotes: QuoteSet) -> None:
        self.cash, self.count = cash, len(quotes)
        self._sizes = quotes.sizes
        cheap, dear = zip(*map(quotes.sides, range(self.count)), strict=True)
        gains = [cash.mix(i, 1.0, *terms) for i, terms in enumerate(cheap)]
        losses = [-cash.mix(i, 1.0, *terms) for i, terms in enumerate(dear)]
        self._rows = floats(gains + losses) / np.tile(self._sizes, 2)[:, None]
        self._cash_leg = np.eye(len(cash.constants))[-1]
        steps, size = cash.weights.shape[1], cash.levels.shape[1]
        self._columns = [cash.along(np.full(steps, count)) for count in (0, size - 1)]

    def closest(self, prices: Floats) -> Outcome:
        """The mixture whose misses cost least at these prices."""
        enough = TOLERANCE * prices[prices > 0].min(initial=1) / 10
        outcome = self.minimise(0 * self._cash_leg, self._cash_leg, prices, enough)
        assert outcome is not None  # misses cannot be negative
        return outcome

    def meets(self, chosen: Flags) -> bool:
        """Whether some process meets all the chosen quotes."""
        return self.closest(chosen * 1.0).value <= TOLERANCE

    def minimise(self, objective: Floats, unit: Floats, prices: Floats, enough: float = -np.inf) -> Outcome | None:
        """The least ratio of two mixes of legs, plus the price of any misses. None if it has no bound."""
        rows, slacks = np.vstack([self._rows, unit]), 2 * self.count
        solver = highspy.Highs()
        for option, setting in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
            solver.setOptionValue(option, setting)
        solver.setOptionValue("simplex_iteration_limit", _MOST_PIVOTS_PER_ROW * len(rows))
        for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            solver.setOptionValue(option, 1e-9)
        nowhere = np.empty(0, np.int32)
        lower, upper = np.append(np.zeros(slacks), 1.0), np.append(np.full(slacks, _INFINITY), 1.0)
        solver.addRows(slacks + 1, lower, upper, 0, nowhere, nowhere, np.empty(0))
        _add_columns(solver, np.tile(prices, 2), np.eye(slacks, slacks + 1))
        pending = floats(self._columns)
        for _ in range(_MOST_COLUMNS):
            _add_columns(solver, pending @ objective, pending @ rows.T)
            _solve(solver)
            if solver.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
                return None
            solution, value = solver.getSolution(), solver.getObjectiveValue()
            duals = floats(solution.row_dual)
            gain, path = self.cash.worst(objective - duals @ rows)
            column = self.cash.along(path)
            if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break
            if value <= enough or gain > -_NO_GAIN * (1 + np.abs(duals).max()):
                return self._outcome(value, floats(solution.col_value), duals)
            self._columns.append(column)
            pending = column[None]
        raise InputError("The linear programme did not converge. Try fewer quotes or maturities.", code="no_solution")

    def _outcome(self, value: float, amounts: Floats, duals: Floats) -> Outcome:
        misses, weights = amounts[: 2 * self.count].reshape(2, -1).sum(axis=0), amounts[2 * self.count :]
        legs = weights @ floats(self._columns) / weights.sum()
        # Keep the two first columns, which make any programme feasible, and those that are recent or in use.
        recent = len(weights) - 8 * self.count
        self._columns = [column for j, column in enumerate(self._columns) if j < 2 or j >= recent or weights[j] > 0]
        return Outcome(value, legs, misses, (duals[self.count : -1] - duals[: self.count]) / self._sizes)


def _solve(solver: highspy.Highs) -> None:
    """From the last basis by the primal simplex, or where that stalls, afresh by the dual."""
    size = solver.getNumRow() * solver.getNumCol()
    for strategy in (_PRIMAL, _DUAL):
        _SOLVE.charge(size)
        solver.setOptionValue("simplex_strategy", strategy)
        if solver.run() == highspy.HighsStatus.kError:  # HiGHS has one scheduler, which others may have made wider
            solver.setOptionValue("threads", 0)
            solver.run()
        _PIVOT.charge(size * max(solver.getInfoValue("simplex_iteration_count")[1] - _FIRST_PIVOTS, 0))
        if solver.getModelStatus() in _SETTLED or strategy == _DUAL:
            return
        solver.clearSolver()


def _add_columns(solver: highspy.Highs, costs: Floats, columns: Floats) -> None:
    count, height = columns.shape
    starts, places = np.arange(count, dtype=np.int32) * height, np.tile(np.arange(height, dtype=np.int32), count)
    solver.addCols(
        count, costs, np.zeros(count), np.full(count, _INFINITY), columns.size, starts, places, columns.ravel()
    )
