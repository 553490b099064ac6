"""A budget for computation, which solvers draw on before they start.

One unit is about one multiply-add in a compiled loop, and a core does about ten billion a second.
Outside `drawing_on` there is no budget.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.errors import InputError
from engine.forecast import Forecast, Pace, size_that_fits, trust, work_left

MAX_CELLS = 2e7
"""The most numbers that one table may hold."""


@dataclass
class Budget:
    """How much work may be done, and how much has been.

    A refusal calls the limit by `name`, and ends with `advice`. `watch` is called after each charge and
    before the work that it pays for, which it may stop by raising.
    """

    limit: float
    name: str = "max_work"
    advice: str = ""
    spent: float = 0.0
    watch: Callable[[], None] | None = None
    foreseen: float = 0.0
    """The least that the whole computation needs, by `expect`."""
    spent_once: float = 0.0
    """The part of `spent` whose results are remembered, so that later steps do not repeat it."""
    paces: list[Pace] = field(default_factory=list)
    """The loops under way, from the outermost in."""
    paced_since: tuple[float, float] = (0.0, 0.0)
    """When the outermost began, and `spent` then."""
    forecast: Forecast | None = None
    """From their finished steps."""

    @property
    def recurring(self) -> float:
        """The work so far that later steps will have too."""
        return self.spent - self.spent_once

    def refusal(self, needed: float, remedy: str) -> InputError:
        """The error for work that needs at least so many units, with the size that would fit if that is known."""
        self.foreseen = self.spent  # a book goes on to its other rows
        fits, left = "", work_left(self.paces, self.recurring)
        if left is not None:
            before = self.paces[0].start + self.spent_once
            fits = size_that_fits(self.paces[0], max(self.spent + left, needed) - before, self.limit - before)
        cause = f"This needs at least {needed:.2g} units of work, and the limit {self.name} is {self.limit:.2g}."
        return InputError(" ".join(filter(None, (cause, f"Use {remedy}.", fits, self.advice))), code="limit_exceeded")


_budget: ContextVar[Budget | None] = ContextVar("work_budget", default=None)


@contextmanager
def drawing_on(budget: Budget) -> Iterator[None]:
    """Charge any computation inside to `budget`."""
    token = _budget.set(budget)
    try:
        yield
    finally:
        _budget.reset(token)


def current() -> Budget:
    """The budget that is being drawn on, or one without a limit."""
    return _budget.get() or Budget(float("inf"))


def foresee(units: float, remedy: str) -> None:
    """Refuse now if work that is still to be charged will not fit."""
    if (budget := _budget.get()) and budget.spent + units > budget.limit:
        raise budget.refusal(budget.spent + units, remedy)


def expect(units: float) -> None:
    """Note the least work of a `paced` loop to come. Its first step refuses it if need be, and says what would fit."""
    if budget := _budget.get():
        budget.foreseen = max(budget.foreseen, budget.spent + units)


def charge(units: float, remedy: str) -> None:
    """Pay for the work that comes next. `remedy` completes the sentence "Use ..." in a refusal."""
    foresee(units, remedy)
    if budget := _budget.get():
        budget.spent += units
        checkpoint()


class Cost(NamedTuple):
    """What one kind of step costs: `fixed` units, and `each` more for every item that it handles.

    `remedy` completes the sentence "Use ..." in a refusal.
    """

    remedy: str
    each: float = 0.0
    fixed: float = 0.0

    def units(self, items: float) -> float:
        """The cost of one step over so many items."""
        return self.fixed + self.each * items

    def charge(self, items: float = 0.0) -> None:
        """Pay for one step over so many items."""
        charge(self.units(items), self.remedy)


def checkpoint() -> None:
    """Let work that is already paid for be stopped here, at a deadline or when its job is cancelled."""
    if (budget := _budget.get()) and budget.watch:
        budget.watch()


def hold(cells: float, what: str, field: str = "") -> None:
    """Refuse a table that would take too much memory. `what` names its dimensions."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{what} make {cells:.2g} values, and the limit is {MAX_CELLS:g} held at once. Use fewer.",
            field,
            "limit_exceeded",
        )


@contextmanager
def repeated(times: float, remedy: str) -> Iterator[None]:
    """Refuse, once the work inside is done, if doing it so many more times will not fit."""
    before = current().spent
    yield
    foresee(times * (current().spent - before), remedy)


@contextmanager
def once() -> Iterator[None]:
    """Leave the work inside out of forecasts, because its results are remembered."""
    budget = current()
    before = budget.recurring
    yield
    budget.spent_once += budget.recurring - before


@contextmanager
def paced(sizes: Sequence[int], counted: str = "") -> Iterator[Callable[[], None]]:
    """Follow a loop whose steps handle so many items each. Call what this gives after each step.

    That renews the budget's forecast. If the items are `counted` paths, days or scenarios, it also refuses as soon
    as the rest will not fit.
    """
    budget = _budget.get()
    if budget is None or not sum(sizes):
        yield lambda: None
        return
    pace = Pace(sizes, sum(sizes), counted, budget.recurring)
    if not budget.paces:
        budget.paced_since = time.monotonic(), budget.spent

    def step() -> None:
        pace.done, pace.steps, pace.used = pace.done + pace.current, pace.steps + 1, budget.recurring - pace.start
        _review(budget)
        checkpoint()

    budget.paces.append(pace)
    try:
        yield step
    finally:
        budget.paces.pop()
        if not budget.paces:
            budget.forecast = None


def _review(budget: Budget) -> None:
    now, (since, before) = time.monotonic(), budget.paced_since
    left = work_left(budget.paces, budget.recurring) or 0.0
    seconds = (now - since) * left / (budget.spent - before) if left else 0.0
    budget.forecast = Forecast(budget.spent + left, now + seconds)
    outermost, certain = budget.paces[0], trust(budget.paces)
    needed = max(budget.spent + certain * left, budget.foreseen)
    if outermost.counted and outermost.current and certain and needed > budget.limit:
        raise budget.refusal(needed, f"fewer {outermost.counted}")
