"""Least squares for fits in which heavily weighted quotes meet light penalties.

The minimum lies along a narrow, curved valley, where general solvers creep. Each Gauss-Newton step is
therefore followed by chord steps, which bring it back to the valley's floor for one pricing each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy.linalg.lapack import dposv

from engine.arrays import Flags, Floats
from engine.notices import Code, Notice

NOT_CONVERGED = Notice(
    Code.NOT_CONVERGED, "The fit stopped before it had converged. Its deltas may jump when the quotes move a little."
)

_BEND = 0.3  # the residuals' own curvature is about this share of their pull, which at a minimum is the penalties'
_REACH = 1.5  # times the root of the tolerance, which is about how far from the minimum a search may stop
_CHORD_STEPS = 3
_RETREATS = 12
_FIRST_DAMPING = 1e-3
_LONGEST_STEP = 2.0
_NOISE = 1e-9  # of the cost: a step that fails so small a promise shows only the Jacobian's error
_FINE_GAIN = 1e-7  # of the cost: rounding can hide so small a gain


class Trial(Protocol):
    """The quotes' residuals at some parameters, and their derivatives in those."""

    @property
    def residuals(self) -> Floats: ...

    @property
    def jacobian(self) -> Floats: ...


T = TypeVar("T", bound=Trial)


@dataclass(frozen=True, eq=False)
class Penalties:
    """Each row of `matrix @ x - offsets` is squared: always, or if `one_sided` only when it is positive."""

    matrix: Floats
    offsets: Floats
    one_sided: Flags

    @cached_property
    def always(self) -> Floats:
        """The Hessian of the rows that always count."""
        return self.matrix[~self.one_sided].T @ self.matrix[~self.one_sided]

    def pull(self, x: Floats) -> Floats:
        """How hard they pull on each parameter."""
        excess = self.excess(x)
        return np.abs((excess * self.active(excess)) @ self.matrix)

    def excess(self, x: Floats) -> Floats:
        """The value of every row."""
        return self.matrix @ x - self.offsets

    def active(self, excess: Floats) -> Flags:
        """Which rows count."""
        return (excess > 0) | ~self.one_sided


@dataclass(frozen=True, eq=False)
class Objective:
    """Half a sum of squares, of the quotes' residuals and of linear functions of the parameters.

    Residual i counts as `weights[i] * r` while it is small beside `scales[i]`. Beyond that its cost grows
    only linearly (the pseudo-Huber loss), so a quote that cannot be met pulls with a bounded force.
    """

    weights: Floats
    scales: Floats
    penalties: Penalties

    def cost(self, x: Floats, residuals: Floats) -> float:
        """The objective's value."""
        excess = self.penalties.excess(x)
        excess = excess[self.penalties.active(excess)]
        softened = (self.weights * residuals) ** 2 / (1 + np.hypot(1, residuals / self.scales))
        return float(softened.sum() + excess @ excess / 2)

    def forces(self, residuals: Floats) -> Floats:
        """The cost's derivative in each residual."""
        return self.weights**2 * residuals / np.hypot(1, residuals / self.scales)

    def stiffness(self, residuals: Floats) -> Floats:
        """The cost's second derivative in each residual."""
        return self.weights**2 / np.hypot(1, residuals / self.scales) ** 3

    def step(self, x: Floats, residuals: Floats, jacobian: Floats, springs: Floats, anchor: Floats) -> Floats:
        """The next parameters, with the residuals taken as linear and `springs` that pull each towards `anchor`."""
        penalties, excess = self.penalties, self.penalties.excess(x)
        pull = jacobian.T * (self.weights**2 / np.hypot(1, residuals / self.scales))
        curvature, gradient = pull @ jacobian + penalties.always, pull @ residuals + springs * (x - anchor)
        curvature.flat[:: len(x) + 1] += springs
        active = penalties.active(excess)
        for _ in range(8):
            rows = penalties.matrix[active & penalties.one_sided]
            _, move, failed = dposv(curvature + rows.T @ rows, -gradient - (excess * active) @ penalties.matrix)
            if failed:
                return x
            reached = penalties.active(excess + penalties.matrix @ move)
            if (reached == active).all():
                break
            active = reached
        return x + move


@dataclass(frozen=True, eq=False)
class Solution(Generic[T]):
    """Where the solver stopped on `objective`, with its last Jacobian and the parameters at which that was `taken`."""

    x: Floats
    trial: T
    jacobian: Floats
    taken: Floats
    converged: bool
    objective: Objective


def minimise(
    evaluate: Callable[[Floats], T],
    objective: Objective,
    start: Floats | Solution[T],
    tolerance: float,
    iterations: int,
) -> Solution[T]:
    """Iterate until a step gains less than `tolerance` of the cost, or for at most `iterations` steps.

    A search that runs out of iterations, or in which no step gains what it promises, has not `converged`. It may
    `start` from the solution of a like problem. A Jacobian is kept while steps are short and keep their promise.
    """
    if isinstance(start, Solution):
        x, trial, jacobian, taken = start.x, start.trial, start.jacobian, start.taken
    else:
        x, trial, taken = start, evaluate(start), start
        jacobian = trial.jacobian
    cost, damping, kept_promise = objective.cost(x, trial.residuals), _FIRST_DAMPING, True
    for _ in range(iterations):
        if not kept_promise or np.abs(x - taken).max() > _REACH * math.sqrt(tolerance):
            jacobian, taken = trial.jacobian, x
        bend = _BEND * objective.penalties.pull(x)
        for _ in range(_RETREATS):
            goal = objective.step(x, trial.residuals, jacobian, damping + bend, x)
            promised = cost - objective.cost(goal, trial.residuals + jacobian @ (goal - x))
            if abs(promised) <= tolerance * cost and damping < 1:
                return Solution(x, trial, jacobian, taken, True, objective)
            new_x, new_trial, new_cost = _follow(evaluate, objective, x, goal, jacobian, damping + bend, cost, promised)
            gained = cost - new_cost
            if gained < 0.25 * promised and taken is not x:
                jacobian, taken = trial.jacobian, x
                continue
            if gained <= 0 and abs(promised) <= _NOISE * cost and damping < 1:
                return Solution(x, trial, jacobian, taken, True, objective)
            if gained > 0:
                if gained > 0.6 * promised:
                    damping = max(damping / 5, 1e-6)
                elif gained < 0.25 * promised:
                    damping = max(damping * 3, 0.05)
                break
            damping = max(damping * 6, 0.1)
        else:
            # No step gained. That is a minimum only if a bold one promises no more than rounding can hide.
            goal = objective.step(x, trial.residuals, jacobian, _FIRST_DAMPING + bend, x)
            promised = cost - objective.cost(goal, trial.residuals + jacobian @ (goal - x))
            return Solution(x, trial, jacobian, taken, abs(promised) <= max(tolerance, _FINE_GAIN) * cost, objective)
        x, trial, cost, kept_promise = new_x, new_trial, new_cost, gained > 0.9 * promised and damping <= _FIRST_DAMPING
    return Solution(x, trial, jacobian, taken, False, objective)


def _follow(
    evaluate: Callable[[Floats], T],
    objective: Objective,
    start: Floats,
    goal: Floats,
    jacobian: Floats,
    springs: Floats,
    start_cost: float,
    promised: float,
) -> tuple[Floats, T, float]:
    """The best of a step towards `goal` and of the chord steps after it."""

    def visit(origin: Floats, aim: Floats) -> tuple[Floats, T, float]:
        x = origin + (aim - origin) * _LONGEST_STEP / max(np.abs(aim - origin).max(), _LONGEST_STEP)
        trial = evaluate(x)
        return x, trial, objective.cost(x, trial.residuals)

    best = visit(start, goal)
    for _ in range(_CHORD_STEPS):
        x, trial, cost = best
        if start_cost - cost > 0.9 * promised:
            break
        corrected = visit(x, objective.step(x, trial.residuals, jacobian, springs, start))
        best = corrected if corrected[2] < cost else best
        if not cost - corrected[2] > 0.02 * abs(promised):
            break
    return best
