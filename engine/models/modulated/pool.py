"""Equal names under a hidden regime, which make an exact chain on (defaults, regime)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.stats import binom

from engine import work
from engine.arrays import Flags, Floats, Ints, States, floats, ratio
from engine.errors import require
from engine.inputs import as_instance
from engine.market import Market, Pool
from engine.models.capabilities import EqualNames, HiddenRegime, Members, ScalableIntensities
from engine.models.chains.finite_chain import FiniteChain
from engine.models.interfaces import Jumps, JumpValues, Member, State
from engine.models.modulated.names import ModulatedName, ModulatedNames
from engine.models.modulated.regimes import Matrix, Regimes, checked_matrix, checked_vector
from engine.products import Legs, Marginal, Payoffs, pool_amounts


class ModulatedPool(FiniteChain, EqualNames, Members, HiddenRegime, ScalableIntensities):
    """Each survivor defaults at `intensities[regime]`, and with probability 1 - exp(-w) when the regime jumps.

    A state's number is `defaults * len(regimes) + regime`, or `-1 - defaults` if the regime is unknown. Its figures
    are then averages over the regimes, given that count.

    Intensities are defaults a year, and w is the jump's entry in `jump_weights`.
    See Di Graziano and Rogers, A dynamic approach to the modelling of correlation credit
    derivatives using Markov chains (2006).

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> regimes = engine.Regimes.of([[-0.2, 0.2], [0.5, -0.5]], initial_distribution=[1, 0])
    >>> pool = engine.Pool(10, 0.4)
    >>> model = engine.ModulatedPool(pool=pool, market=market, regimes=regimes, intensities=[0.005, 0.06])
    >>> engine.price(model, [engine.Instrument(maturity="5Y")]).par_spread_bp.round(1).tolist()
    [94.4]
    """

    kind = "markov_modulated"
    form = " on a pool"
    exact_method = "exact"

    def __init__(
        self,
        *,
        pool: Pool,
        market: Market,
        regimes: Regimes,
        intensities: Sequence[float] | Floats,
        jump_weights: Matrix | None = None,
    ) -> None:
        self.pool, self.recovery = as_instance(Pool, pool, "pool"), pool.recovery
        self.regimes, market = as_instance(Regimes, regimes, "regimes"), as_instance(Market, market, "market")
        count, names = len(regimes), pool.survivors(market.seasoning)
        self.survivors, self.intensities = names, checked_vector(intensities, count, "intensities")
        self.jump_weights = checked_matrix(jump_weights, count, "jump_weights")
        size, defaults = (names + 1) * count, np.arange(names + 1)
        work.hold(size**2, "Pairs of states, each a count of defaults and a regime,", "pool.names")
        rates = np.zeros((size + count, size))  # by offset, from 1 - count upwards, and state
        for start, end in np.argwhere(regimes.moves):
            hit = -np.expm1(-max(self.jump_weights[start, end], 1e-100))
            chances = binom.pmf(defaults[:, None], names - defaults, hit)
            by_defaults = regimes.moves[start, end] * chances * (chances > 1e-30)
            rates[count - 1 + end - start :: count, start::count][: names + 1] = by_defaults
        rates[2 * count - 1] = np.outer(names - defaults, self.intensities).ravel()
        used = np.union1d(np.flatnonzero(rates.any(axis=1)), [2 * count - 1])
        offsets, short_rates = used - (count - 1), np.tile(regimes.short_rates, names + 1)
        super().__init__(market, offsets, rates[None, used], floats([np.inf]), short_rates)
        self._start = np.append(regimes.initial, np.zeros(size - count))
        self._amounts = {
            marginal: np.repeat(amounts, count) for marginal, amounts in pool_amounts(pool, market.seasoning).items()
        }
        self.jump_names = tuple(map(str, offsets))
        self.members = (Member("pool", names, range(0), ()),)

    @cached_property
    def certain_rates(self) -> "ModulatedPool":
        if not self.regimes.short_rates.any():
            return self
        fields = {"intensities": self.intensities, "jump_weights": self.jump_weights}
        return ModulatedPool(pool=self.pool, market=self.market, regimes=self.regimes.certain_rates(), **fields)

    def amounts(self, marginal: Marginal) -> Floats:
        return self._amounts[marginal]

    def rescaled(self, market: Market, factor: float, recovery_shift: float) -> "ModulatedPool":
        return ModulatedPool(
            pool=self.pool.shifted(recovery_shift),
            market=market,
            regimes=self.regimes,
            intensities=factor * self.intensities,
            jump_weights=factor * self.jump_weights,
        )

    def by_name(self) -> ModulatedNames:
        require(self.pool.last_recovery == self.recovery, "This method needs a recovery that does not fall.", "method")
        equal = ModulatedName(
            name="pool",
            count=self.survivors,
            recoveries=((self.recovery, 1.0),),
            intensities=self.intensities,
            jump_weights=self.jump_weights,
        )
        listed = ModulatedNames(names=[equal], market=self.market, regimes=self.regimes)
        return listed.quoted_until(self.last_quote_years)

    def locate(self, state: State) -> States:
        state.only(self.kind, "defaults", "regime")
        defaults, count = state.defaults or 0, len(self.regimes)
        require(
            0 <= defaults <= self.survivors,
            f"{defaults} defaults is not a state of a pool of {self.survivors} names.",
            "defaults",
        )
        require(0 <= (state.regime or 0) < count, f"The regimes are numbered from 0 to {count - 1}.", "regime")
        return np.array([-1 - defaults if state.regime is None else defaults * count + state.regime], dtype=np.int64)

    def beliefs(self, times: Floats, states: States) -> tuple[States, Floats]:
        count = len(self.regimes)
        if (states >= 0).all():
            return states[:, None], np.ones((len(states), 1))
        known = np.where(states < 0, -1 - states, states // count)[:, None] * count + np.arange(count)
        weights = floats(known == states[:, None])
        distinct, places = np.unique(times, return_inverse=True)
        for j, mass in enumerate(self._masses(distinct, self._start.copy(), 0.0)):
            rows = (states < 0) & (places == j)
            weights[rows] = mass[known[rows]] if distinct[j] else self.regimes.initial
        require(
            (weights.sum(axis=1) > 1e-13).all(),
            "So many defaults so soon are too unlikely to say what the regime is. Give `regime`.",
        )
        return known, ratio(weights, weights.sum(axis=1, keepdims=True))

    def levels(self, payoffs: Payoffs, states: States) -> Floats:
        return super().levels(payoffs, np.where(states < 0, (-1 - states) * len(self.regimes), states))

    def values(self, legs: Legs, times: Floats, states: States) -> Floats:
        known, weights = self.beliefs(times, states)
        values = super().values(legs, np.repeat(times, known.shape[1]), known.ravel())
        return (values.reshape(-1, *known.shape) * weights).sum(axis=2)

    def jumps(self, times: Floats, states: States) -> Jumps:
        """With the regime unknown, the jumps out of every regime, at their rates times its probability."""
        known, weights = self.beliefs(times, states)
        work.hold(known.size * len(self.jump_names), "States, regimes and kinds of jump")
        rates, targets, possible = super().jumps(np.repeat(times, known.shape[1]), known.ravel())
        return Jumps(*(part.reshape(len(states), -1) for part in (rates * weights.reshape(-1, 1), targets, possible)))

    def jump_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        known, weights = self.beliefs(times, states)
        work.hold(len(legs) * known.size * len(self.jump_names), "Instruments, states, regimes and kinds of jump")
        values, _, gains = super().jump_values(legs, np.repeat(times, known.shape[1]), known.ravel())
        values = (values.reshape(-1, *known.shape) * weights).sum(axis=2)
        return JumpValues(values, self.levels(legs.payoffs, states), gains.reshape(len(legs), len(states), -1))

    def _possible(self, states: Ints) -> Flags:
        return self._rates[0, :, states] > 0
