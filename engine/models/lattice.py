"""A sum of defaults of different sizes, laid on a lattice and mixed over scenarios in which names are independent."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from engine import work
from engine.arrays import Floats, Ints
from engine.kernels.factor.calls import NEGLIGIBLE, ROUNDING, safe_mean
from engine.kernels.factor.laws import mixed_laws
from engine.kernels.factor.recursion import LANES, add_default_effects, mixed_gains
from engine.notices import Code, Notice

_MOST_CELLS_A_NAME = 20
_BUCKETS_A_NAME = 8
_FEW_CELLS = 1500  # a small pool can afford this many in all
_CACHED = 2.5e5  # past this many values, finding laws twice is faster than fetching them from memory
_REMEDY = "fewer names, maturities or strikes, or names with equal weights and recoveries"
_LAWS = work.Cost(_REMEDY, each=0.5, fixed=1e6)
_EFFECTS = work.Cost(_REMEDY, each=10.0)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Lanes in which names default independently, with `chances` by class and lane.

    Lane i has the probability `weights[i]` among the lanes of time number `columns[i]`. Columns rise.
    """

    chances: Floats
    columns: Ints
    weights: Floats

    def apart(self) -> "Scenarios":
        """The same lanes, each a certain scenario of its own."""
        return Scenarios(self.chances, np.arange(len(self.weights)), np.ones(len(self.weights)))

    def mean(self, by_lane: Floats, factor: Floats | None = None) -> Floats:
        """The expectation at each time of something given by lane on its last axis, or of its product with `factor`."""
        weighted = by_lane * self.weights
        if factor is not None:
            weighted *= factor
        return np.add.reduceat(weighted, self._starts[:-1], axis=-1)

    def gains(self, effects: Floats, others: Floats) -> Floats:
        """By class and time, the mean of `effects` if one name's chances become `others`, and if it defaults."""
        return mixed_gains(effects, self.chances, others, self._starts, self.weights)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.columns, np.arange(self.columns[-1] + 2))


@dataclass(frozen=True, eq=False)
class Lattice:
    """Class c has `counts[c]` names, and each default adds `sizes[c]` cells of one `unit`."""

    counts: Ints
    sizes: Floats
    unit: float

    @classmethod
    def of(cls, counts: Ints, amounts: Floats) -> Self:
        """The coarsest lattice that holds every amount exactly, or else buckets of at most an eighth of the average."""
        if not amounts.any():
            return cls(counts, amounts, 1.0)
        if (amounts == (smallest := amounts[amounts > 0].min())).all():
            return cls(counts, np.ones_like(amounts), float(smallest))
        average = float(np.average(amounts, weights=counts * (amounts > 0)))
        names = int(counts @ (_largest(amounts) > 0))
        parts = np.arange(1, max(_MOST_CELLS_A_NAME, _FEW_CELLS / names) * smallest / average + 1e-9)
        multiples = np.outer(parts, np.unique(amounts) / smallest)
        if len(exact := parts[np.abs(multiples - multiples.round()).max(axis=1) < 1e-9]):
            return cls(counts, (amounts * exact[0] / smallest).round(), float(smallest / exact[0]))
        unit = average / max(_BUCKETS_A_NAME, _FEW_CELLS // 2 // names)
        return cls(counts, amounts / unit, float(unit))

    @cached_property
    def exact(self) -> bool:
        """Whether no amount is split between two cells."""
        return bool((self.sizes % 1 == 0).all())

    @cached_property
    def total(self) -> float:
        """The most that the sum can be, once every name has defaulted."""
        return float(self.counts @ _largest(self.sizes) * self.unit)

    @cached_property
    def names(self) -> int:
        return int(self.counts.sum())

    @property
    def cells(self) -> int:
        """The number of cells that the sum can reach."""
        return int(self.counts @ np.ceil(_largest(self.sizes))) + 1

    def notices(self) -> tuple[Notice, ...]:
        """A warning if amounts are split between cells."""
        message = f"The names have no common unit, so losses are split between buckets of {self.unit:.4%} of the pool."
        return () if self.exact else (Notice(Code.LOSS_BUCKETED, message),)

    def refined(self) -> Self:
        """The same amounts on cells a quarter as wide."""
        return type(self)(self.counts, 4 * self.sizes, self.unit / 4)

    def charge(self, lanes: int, cells: int) -> None:
        """Pay for the laws of so many lanes. Equal names have a binomial law, and need no recursion."""
        equal = len(self.counts) == 1 and self.sizes[0] == 1
        _LAWS.charge(100 * lanes * cells if equal else self._steps(lanes, cells))

    def laws(self, scenarios: Scenarios, cells: int, negligible: float = 0.0) -> Floats:
        """The probabilities of the first `cells` cells at each time (rows). `negligible` ones may be left out."""
        self.charge(len(scenarios.weights), cells)
        chances, columns = np.ascontiguousarray(scenarios.chances), scenarios.columns
        return mixed_laws(chances, self.counts, self.sizes, cells, columns, scenarios.weights, negligible)

    def calls(self, scenarios: Scenarios, strikes: Floats) -> Floats:
        """The expected excess of the sum over each strike (rows) at each time. Only cells below a strike are needed."""
        places = strikes[:, None] / self.unit
        cells = math.ceil(places.max())
        puts = np.maximum(places - np.arange(cells), 0.0) @ self.laws(scenarios, cells, NEGLIGIBLE).T
        calls = scenarios.mean((self.counts * self.sizes) @ scenarios.chances) - places + puts
        return self.unit * calls * (calls > ROUNDING * places)

    def call_effects(self, scenarios: Scenarios, strike: float) -> Floats:
        """By class and lane, how much one name's default adds to the expected excess over `strike`.

        That is nothing while the sum is surely far below the strike, and the name's own size while it is far above.
        """
        place, step = strike / self.unit, math.ceil(self.sizes.max())
        means, put = (self.counts * self.sizes) @ scenarios.chances, place - np.arange(math.ceil(place))
        reached = means >= safe_mean(place - step, self.counts, self.sizes, False)
        near = np.flatnonzero(reached & (means <= safe_mean(place + step, self.counts, self.sizes, True)))
        return self._add_effects(np.outer(self.unit * self.sizes, reached), scenarios, near, self.unit * put)

    def call_gains(self, scenarios: Scenarios, strike: float, others: Floats) -> Floats:
        """By class and time, the change in a call if one name's chances become `others`, and if it defaults."""
        return scenarios.gains(self.call_effects(scenarios, strike), others)

    def effects(self, scenarios: Scenarios, payoff: Floats) -> Floats:
        """By class and lane, how much one name's default adds to a payoff that is 0 beyond the cells given."""
        return self._add_effects(
            np.zeros(scenarios.chances.shape), scenarios, np.arange(len(scenarios.weights)), payoff
        )

    def _add_effects(self, out: Floats, scenarios: Scenarios, lanes: Ints, payoff: Floats) -> Floats:
        classes = len(self.counts)
        span = classes if classes * len(payoff) * LANES <= _CACHED else math.ceil(math.sqrt(classes))
        table = (span + math.ceil(classes / span)) * len(payoff)
        width = next((size for size in (LANES, 32, 16) if size * table < work.MAX_CELLS / 2), 8)
        work.hold(width * table, "Names and loss cells")
        _EFFECTS.charge(self._steps(len(lanes), len(payoff)))
        add_default_effects(scenarios.chances, lanes, self.counts, self.sizes, payoff, width, span, out)
        return out

    def _steps(self, lanes: int, cells: int) -> float:
        """The cells that one recursion updates, with the last block's idle lanes and each name's overhead."""
        return float((lanes + LANES) * (cells + 20) * self.names)


def _largest(amounts: Floats) -> Floats:
    """By class, the largest of amounts that may have a row for each way to default."""
    return np.atleast_2d(amounts).max(axis=0)


def binomial(names: int, defaults: Ints, log_default: Floats, log_survival: Floats) -> Floats:
    """The probability of so many `defaults` among independent equal names, from the logs of one name's chances."""
    log_ways = gammaln(names + 1) - gammaln(defaults + 1) - gammaln(names - defaults + 1)
    logs = log_ways + defaults * log_default + (names - defaults) * log_survival
    return np.exp(logs, where=~(logs < -700), out=np.zeros(logs.shape))  # an underflow is very slow


def bucketing_notice(differences: Iterable[Floats]) -> Notice:
    """The warning about bucketed losses, from how expected payoffs at maturity move on a `refined` lattice."""
    error = 2 * max(np.abs(gaps).max() for gaps in differences)
    message = (
        "The names' losses or recoveries have no common unit, so each is split between two buckets. Expected "
        f"tranche losses are off by up to about {round(1e4 * error, 6):.2g} bp of tranche notional."
    )
    return Notice(Code.LOSS_BUCKETED, message)
