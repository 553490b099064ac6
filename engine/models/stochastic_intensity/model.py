"""The stochastic intensity model: contagion, a spread level that moves between defaults, and a ladder of shocks."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, States, floats, ratio, read_only
from engine.errors import InputError, require
from engine.inputs import as_floats, as_instance, as_number, as_tuple, as_whole
from engine.kernels import level_paths
from engine.market import Market, Pool
from engine.models.capabilities import Baskets, EqualNames, ListedStates, ScalableIntensities, SpreadLevel
from engine.models.chains.finite_chain import MAX_INTENSITY
from engine.models.interfaces import Distribution, Jumps, JumpValues, MarkovModel, State, leg_values
from engine.models.modulated.regimes import Matrix, checked_generator
from engine.models.row_ends import checked_row_ends, rolled_row_ends
from engine.models.stochastic_intensity.covariances import GainCovariances
from engine.models.stochastic_intensity.rates import REMEDY, Rates
from engine.models.stochastic_intensity.solver import ROUNDING, Solver
from engine.products import Legs, Marginal, Payoffs, pool_amounts

_LEAST_CHANCE = 1e-100
_PASSES_PER_LEG = 2  # forwards, which cost about as much as a leg's one pass backwards
_SERIES_CELLS = 160  # a model must have room for a series this long


class StochasticIntensity(MarkovModel, SpreadLevel, EqualNames, ListedStates, Baskets, ScalableIntensities):
    """A chain on the number of defaults k and a spread level Y, which moves between `levels` by `generator`.

    Up to `times_years[j]`, one name defaults at the rate Y `intensities[j][k]` a year. Shock i comes at the rate
    Y^`shock_exponent` `shock_rates[j][i]`, and each survivor then defaults with `shock_probabilities[i]`. The level
    moves at `level_speeds[j]` times the generator's rates, or 1 if omitted. The last row continues. `initial_level` is
    the place of today's level, from 0.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> level = {"levels": [0.5, 1, 2.5], "generator": [[-0.8, 0.8, 0], [0.6, -1, 0.4], [0, 1.5, -1.5]]}
    >>> rates = {"times_years": [3], "intensities": [[0.1, 0.12, 0.15, 0.14, 0.1]]}
    >>> shocks = {"shock_probabilities": [0.4, 1], "shock_rates": [[0.01, 0.002]]}
    >>> pool = engine.Pool(5, 0.4)
    >>> model = engine.StochasticIntensity(pool=pool, market=market, initial_level=1, **level, **rates, **shocks)
    >>> engine.price(model, [engine.Instrument(maturity="3Y")]).par_spread_bp.round(2).tolist()
    [187.88]
    """

    kind = "stochastic_intensity"
    smoothness = 1e-6

    # A state is a row of the count and the level's place. A place may lie between two levels. The place -1 - k stands
    # for the average over the levels, given k defaults by the state's time.

    def __init__(
        self,
        *,
        pool: Pool,
        market: Market,
        levels: Sequence[float] | Floats,
        generator: Matrix,
        initial_level: int,
        times_years: Sequence[float] | Floats,
        intensities: Matrix,
        shock_probabilities: Sequence[float] | Floats = (),
        shock_rates: Matrix | None = None,
        shock_exponent: float = 2.0,
        level_speeds: Sequence[float] | Floats | None = None,
    ) -> None:
        self.pool, self.market = as_instance(Pool, pool, "pool"), as_instance(Market, market, "market")
        self.recovery, self.survivors = pool.recovery, pool.survivors(market.seasoning)
        self.times_years, self.spread_levels = checked_row_ends(times_years), _checked_levels(levels)
        rows, count = len(self.times_years), len(self.spread_levels)
        self.initial_level = as_whole(initial_level, "initial_level")
        require(
            0 <= self.initial_level < count, f"This is a place in `levels`, from 0 to {count - 1}.", "initial_level"
        )
        self.shock_exponent = as_number(shock_exponent, "shock_exponent")
        require(0 <= self.shock_exponent <= 6, "The exponent must be from 0 to 6.", "shock_exponent")
        self.shock_probabilities = chances = read_only(as_floats(shock_probabilities, "shock_probabilities"))
        require(((chances > 0) & (chances <= 1)).all(), "Each must be above 0 and at most 1.", "shock_probabilities")
        check_size(self.survivors, count, rows + len(chances))
        self.intensities = _checked_rows(intensities, rows, self.survivors, "intensities", "surviving names")
        given = np.zeros((rows, 0)) if shock_rates is None else shock_rates
        self.shock_rates = _checked_rows(given, rows, len(chances), "shock_rates", "shock_probabilities")
        self.level_speeds = _checked_speeds(np.ones(rows) if level_speeds is None else level_speeds, rows)
        moves = checked_generator(generator, count)
        self.generator = read_only(moves - np.diag(moves.sum(axis=1)))
        self.chain = Rates(
            np.append(self.times_years[:-1], np.inf),
            self.spread_levels,
            moves,
            self.level_speeds,
            np.pad(self.intensities, ((0, 0), (0, 1))),
            chances,
            self.shock_rates,
            self.spread_levels**self.shock_exponent,
        )
        if (fastest := self.chain.defaults.max()) > MAX_INTENSITY:
            message = f"At the highest level defaults come at {fastest:.3g} a year, and the limit is {MAX_INTENSITY:g}."
            raise InputError(f"{message} Rates are a year, not basis points.", "intensities", "limit_exceeded")
        self.lacks = () if count > 1 else (SpreadLevel,)
        self.last_quote_years = float(self.times_years[-1])
        self.breaks = read_only(np.union1d(self.times_years[:-1], market.discount.ends[:-1]))
        self._solver = Solver(self.chain, market.discount, self.initial_level)
        self._amounts = pool_amounts(pool, market.seasoning)
        sizes, crossed = self.survivors if self.shock_rates.any() else 1, np.subtract(*np.nonzero(moves))
        self._longest_fall = int(crossed.max(initial=0))
        changes = range(-self._longest_fall, 1 - int(crossed.min(initial=0)))
        self._steps = np.array([(k, 0) for k in range(1, sizes + 1)] + [(0, d) for d in changes if d])
        self.jump_names = tuple(f"{k} defaults" if k > 1 else "pool" if k else f"level {d:+}" for k, d in self._steps)

    def rescaled(self, market: Market, factor: float, recovery_shift: float) -> "StochasticIntensity":
        """Every level is scaled, so shocks follow as they do when spreads move in the model."""
        return StochasticIntensity(
            pool=self.pool.shifted(recovery_shift),
            market=market,
            levels=factor * self.spread_levels,
            generator=self.generator,
            initial_level=self.initial_level,
            times_years=rolled_row_ends(self.times_years, self.market, market),
            intensities=self.intensities,
            shock_probabilities=self.shock_probabilities,
            shock_rates=self.shock_rates,
            shock_exponent=self.shock_exponent,
            level_speeds=self.level_speeds,
        )

    def locate(self, state: State) -> States:
        state.only(self.kind, "defaults", "level")
        states = self.locate_counts([state.defaults or 0])
        if state.level is not None:
            states[:, 1] = self.place_of(state.level)
        elif state.time_years == 0:
            states[:, 1] = self.initial_level
        return states

    def locate_counts(self, counts: Sequence[int]) -> States:
        for count in counts:
            message = f"{count} defaults is not a state of a pool of {self.survivors} names."
            require(0 <= count <= self.survivors, message, "defaults")
        return floats([(count, -1 - count if len(self.spread_levels) > 1 else 0) for count in counts])

    def beliefs(self, times: Floats, states: States) -> tuple[States, Floats]:
        places = np.where((states[:, 1] < 0) & (times == 0), self.initial_level, states[:, 1])
        if (places >= 0).all():
            below, share = np.divmod(places, 1)
            known = np.column_stack([below, np.ceil(places)])[:, : 1 + share.any()]
            weights = np.column_stack([1 - share, share])[:, : known.shape[1]]
        else:
            work.hold(3 * len(states) * len(self.spread_levels), "States and levels")
            known = np.tile(np.arange(len(self.spread_levels), dtype=np.float64), (len(states), 1))
            weights, unknown = np.maximum(1 - np.abs(known - places[:, None]), 0.0), np.flatnonzero(places < 0)
            distinct, rank = np.unique(times[unknown], return_inverse=True)
            for j, mass in enumerate(self._masses(self._today(), 0.0, distinct)):
                weights[unknown[rank == j]] = mass[(-1 - places[unknown[rank == j]]).astype(np.int64)]
            message = "So many defaults so soon are too unlikely to say what the level is. Give `level`."
            require((weights.sum(axis=1) > _LEAST_CHANCE).all(), message)
            weights /= weights.sum(axis=1, keepdims=True)
        return np.stack([np.broadcast_to(states[:, :1], known.shape), known], axis=2), weights

    def levels(self, payoffs: Payoffs, states: States) -> Floats:
        return self._by_count(payoffs)[:, states[:, 0].astype(np.int64)]

    def period_values(self, payoffs: Payoffs, times: Floats) -> Floats:
        return self._solver.period_values(self._today()[None], self._by_count(payoffs), times)[:, 0]

    def values(self, legs: Legs, times: Floats, states: States) -> Floats:
        known, weights = self.beliefs(times, states)
        return self._sums(legs, times, known, weights[..., None])[..., 0]

    def jumps(self, times: Floats, states: States) -> Jumps:
        """With the level unknown, the jumps out of every level, at their rates times its probability."""
        known, weights = self.beliefs(times, states)
        work.hold(3 * weights.size * len(self._steps), "States, levels and kinds of jump")
        targets = known[:, :, None] + self._steps
        possible = ((targets >= 0) & (targets < self.chain.shape)).all(axis=3)
        targets = np.where(possible[..., None], targets, known[:, :, None])
        k, level, row = *np.moveaxis(known[:, :, None].astype(np.int64), 3, 0), self.chain.row(times)[:, None, None]
        count, other = np.moveaxis(targets.astype(np.int64), 3, 0)
        rates = self.chain.shocks[row, k, count] * self.chain.shock_scales[level]
        rates += self.level_speeds[row] * self.chain.moves[level, other]
        rates += (count == k + 1) * self.chain.intensities[row, k] * self.spread_levels[level]
        rates *= weights[..., None]
        return Jumps(
            rates.reshape(len(states), -1), targets.reshape(len(states), -1, 2), possible.reshape(len(states), -1)
        )

    def after(self, times: Floats, states: States, kinds: Ints, random: np.random.Generator) -> States:
        return states + self._steps[kinds]

    def jump_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        known, weights = self.beliefs(times, states)
        targets = self.jumps(times, states).targets.reshape(*weights.shape, -1, 2)
        visited = np.concatenate([known[:, :, None], targets], axis=2)
        values = self._values(legs, times, visited)
        worth = self._with_cash(legs, times, visited, values)
        gains = (worth[..., 1:] - worth[..., :1]).reshape(len(legs), len(times), -1)
        return JumpValues((values[..., 0] * weights).sum(axis=2), self.levels(legs.payoffs, states), gains)

    def spread_and_default_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        """The slope in the log of the level is that of the parabola through a level and its two neighbours."""
        known, weights = self.beliefs(times, states)
        visited = (known[:, :, None] + [(0, 0), (0, 1), (0, -1), (1, 0)]).clip(0, np.subtract(self.chain.shape, 1))
        slopes, mixes = self._slopes(), np.zeros((len(self.spread_levels), 4, 3))
        mixes[:, 0, 0], mixes[:, 0, 1], mixes[:, 1:3, 1], mixes[:, ::3, 2] = 1, -slopes.sum(axis=1), slopes, (-1, 1)
        mixes = weights[..., None, None] * mixes[known[..., 1].astype(np.int64)]
        sums = self._sums(legs, times, visited.reshape(len(times), -1, 2), mixes.reshape(len(times), -1, 3))
        before, after = (self.levels(legs.payoffs, own) for own in (states, self.after_one_default(states)))
        sums[..., 2] += legs.paid_on_change(times) * (after - before)
        return JumpValues(sums[..., 0], before, sums[..., 1:])

    def gains_along(self, legs: Legs, mixes: Floats) -> Floats:
        today, start, held = np.zeros(1), self.locate(State()), np.flatnonzero(mixes.any(axis=0))
        rates, targets, _ = self.jumps(today, start)
        roots, gains = np.sqrt(rates.T), self.jump_values(legs.select(held), today, start).gains[:, 0]
        weights = roots * np.linalg.qr(roots * (mixes[:, held] @ gains).T)[0]
        weights, visited = np.vstack([weights, -weights.sum(axis=0)]), np.vstack([targets[0], start])
        cash = legs.paid_on_change(today) * self.levels(legs.payoffs, visited)
        return self._sums(legs, today, visited[None], weights[None])[:, 0] + cash @ weights

    def chance_elasticities(self, time: float, states: States) -> Floats:
        levels = (self.initial_level + np.array([1, -1, 0])).clip(0, len(self.spread_levels) - 1)
        masses = floats([self.chain.moved_on(self._today(level), 0.0, time) for level in levels])
        chances = masses[:, *states.T.astype(np.int64)]
        return self._slopes()[self.initial_level] @ (chances[:2] / chances[2] - 1)

    def gain_covariances(self, legs: Legs, mixes: Floats) -> GainCovariances:
        def worth(times: Floats, states: States) -> Floats:
            return np.tensordot(mixes, self._with_cash(legs, times, states, self._values(legs, times, states)), 1)

        edges = np.union1d(legs.times, self.breaks[self.breaks < legs.times[-1]])
        return GainCovariances.of(self.chain, edges, len(mixes), worth)

    def after_one_default(self, states: States) -> States:
        return np.minimum(states + np.array([1, 0]), [self.survivors, np.inf])

    def at_levels(self, states: States, places: Floats) -> States:
        return np.column_stack([states[:, 0], places])

    def simulate(self, time: float, states: States, dates: Floats, random: np.random.Generator) -> tuple[Floats, Ints]:
        usual = self.chain.for_paths.moves.max() + self.chain.defaults[:, 0, self.initial_level].max()
        work.charge(
            len(states) * level_paths.JUMP_WORK * (usual * (dates[-1] - time) + len(dates) / 20 + 10), "fewer paths"
        )
        work.hold(len(states) * (len(dates) / 4 + self.survivors), "Paths, dates and names")
        start = states.astype(np.int64)
        return level_paths.simulate(random, self.chain.for_paths, float(time), start, floats(dates), self._longest_fall)

    def distributions(self, times: Floats, state: State) -> list[Distribution]:
        known, weights = self.beliefs(floats([state.time_years]), self.locate(state))
        mass = np.zeros(self.chain.shape)
        np.add.at(mass, tuple(known[0].T.astype(np.int64)), weights[0])
        laws = (later.sum(axis=1) for later in self._masses(mass, state.time_years, times))
        return [Distribution(law, self._amounts[Marginal.LOSS].round(13), law) for law in laws]

    def state_prices(self, time: float) -> tuple[States, Floats]:
        """States that are all but out of reach are left out."""
        mass = self.chain.moved_on(self._today(), 0.0, time)
        reached = mass > 1e-16
        return floats(np.argwhere(reached)), mass[reached] * self.market.discount.factors(time)

    @property
    def largest_loss(self) -> float:
        return float(self._amounts[Marginal.LOSS].max())

    def strike_kinks(self) -> Floats:
        return np.unique(np.append(self._amounts[Marginal.LOSS], 1 - self._amounts[Marginal.RECOVERED]).round(13))

    def loss_given_default(self, ranks: Ints, times: Floats) -> Floats:
        """Names that default together share the payment equally."""
        if self.pool.last_recovery == self.recovery:
            return np.full((len(ranks), len(times)), 1 - self.recovery)
        lost, counts, out = self._amounts[Marginal.LOSS], np.arange(self.survivors + 1), []
        severity = np.nan_to_num(ratio(self.pool.names * (lost - lost[:, None]), counts - counts[:, None]))
        for row, mass in zip(self.chain.row(times), self._masses(self._today(), 0.0, times), strict=True):
            work.charge(100.0 * severity.size, REMEDY)
            flows = (mass @ self.chain.shock_scales)[:, None] * self.chain.shocks[row]
            flows += np.diag((mass @ self.spread_levels * self.chain.intensities[row])[:-1] + 1e-200, 1)
            passing = np.array([flows * severity, flows])[..., ::-1].cumsum(axis=2)[..., ::-1].cumsum(axis=1)
            out.append(np.divide(*passing[:, ranks - 1, ranks]))
        return np.column_stack(out)

    def _slopes(self) -> Floats:
        """By level, the weights of the gains from a step up and a step down in the slope in the log of the level."""
        gaps = np.diff(np.log(self.spread_levels))
        up, down = gaps[1:], gaps[:-1]
        slopes = np.zeros((len(gaps) + 1, 2))
        slopes[1:-1] = np.column_stack([down / up, -up / down]) / (up + down)[:, None]
        slopes[0, 0], slopes[-1, 1] = 1 / gaps[0], -1 / gaps[-1]
        return slopes

    def _today(self, level: int | None = None) -> Floats:
        """The distribution now, or if the level were at another place."""
        mass = np.zeros(self.chain.shape)
        mass[0, self.initial_level if level is None else level] = 1.0
        return mass

    def _masses(self, mass: Floats, start: float, times: Floats) -> Iterator[Floats]:
        for time in times.tolist():
            mass, start = self.chain.moved_on(mass, start, time), time
            yield mass

    def _by_count(self, payoffs: Payoffs) -> Floats:
        return payoffs.levels(self._amounts.__getitem__)

    def _with_cash(self, legs: Legs, times: Floats, states: States, values: Floats) -> Floats:
        """The `values` in `states`, plus the cash that a jump to each pays, up to a constant."""
        worth = self._by_count(legs.payoffs)[:, states[..., 0].astype(np.int64)]
        worth *= np.expand_dims(legs.paid_on_change(times), tuple(range(2, worth.ndim)))
        worth += values
        return worth

    def _values(self, legs: Legs, times: Floats, states: States) -> Floats:
        """In any number of known states at each time, which lie along the middle axes."""
        numbers, levels = (states @ [self.chain.shape[1], 1]).astype(np.int64), self._by_count(legs.payoffs)
        work.hold(len(legs) * numbers.size, "Instruments, states and levels")
        values = self._solver.values(legs, levels, np.repeat(times, numbers[0].size), numbers.ravel())
        return values.reshape(len(legs), *numbers.shape)

    def _sums(self, legs: Legs, times: Floats, states: States, weights: Floats) -> Floats:
        """By leg, node and sum: the values in a node's known states, summed with `weights` by node, state and sum."""
        nodes, _, sums = weights.shape
        if times.any() or nodes * sums > _PASSES_PER_LEG * len(legs):
            return np.einsum("lns,nsc->lnc", self._values(legs, times, states), weights)
        out, levels = np.empty((len(legs), nodes, sums)), self._by_count(legs.payoffs)
        for node in range(nodes):  # today each sum is one pass forwards, for all the legs
            masses = np.zeros((sums, *self.chain.shape))
            np.add.at(masses.transpose(1, 2, 0), tuple(states[node].T.astype(np.int64)), weights[node])
            out[:, node] = leg_values(legs, self._solver.period_values(masses, levels, legs.times)).T
        return out * (np.abs(out) > ROUNDING)


def check_size(names: int, levels: int, matrices: int) -> None:
    """Refuse a model whose shock matrices or series would not fit in memory."""
    work.hold(matrices * (names + 1) ** 2, "Pairs of default counts, for each time and each shock,", "pool.names")
    work.hold(_SERIES_CELLS * (names + 1) * levels, "Names, levels and the terms of their series", "levels")


def _checked_levels(levels: Sequence[float] | Floats) -> Floats:
    array = as_floats(levels, "levels")
    rising = len(array) and array[0] >= 1e-6 and array[-1] <= 1e6 and (array[1:] > array[:-1] * (1 + 1e-6)).all()
    require(rising, "The levels must rise, from at least 1e-6 to at most 1e6. They multiply the intensities.", "levels")
    return read_only(array)


def _checked_speeds(speeds: Sequence[float] | Floats, rows: int) -> Floats:
    array = as_floats(speeds, "level_speeds")
    message = f"Give a speed from 0 to 100 for each of the {rows} times_years."
    require(len(array) == rows and ((array >= 0) & (array <= 100)).all(), message, "level_speeds")
    return read_only(array)


def _checked_rows(values: Matrix, rows: int, length: int, field: str, columns: str) -> Floats:
    table = as_tuple(as_floats, values, field)
    message = f"Give a row for each of the {rows} times_years, with a rate for each of the {length} {columns}."
    require([len(row) for row in table] == [length] * rows, message, field)
    require(all((row >= 0).all() for row in table), "Rates cannot be negative.", field)
    return read_only(floats(table).reshape(rows, length))
