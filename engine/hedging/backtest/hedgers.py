"""Where a backtest's hedge ratios come from: the world's own model, another Markov model, or the copula."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from engine import work
from engine.arrays import Floats, States, floats
from engine.errors import InputError, attempt, require
from engine.hedging.backtest.value_table import ValueTable
from engine.hedging.regression import regress
from engine.market import CdsQuote, Pool, Seasoning
from engine.models import Copula, HiddenRegime, LossModel, MarkovModel, Names, State, SubPools, as_markov, has
from engine.models.capabilities import SpreadLevel
from engine.models.factor.correlation import BaseCorrelation
from engine.pricing.price import value_in
from engine.products import Contracts, Instrument, counts_of, totals
from engine.risk.gains import LEVEL_MOVES, DeltaKind, hedged_gains, widening_gains
from engine.simulation.walk import distinct

Hedger = Callable[[Floats, States], tuple[Floats, Floats | None]]
"""From nodes of the world to each hedge's (rows) ratio there, and the legs' values in the world if it has them."""

COPULA_MARKS_A_YEAR = 12
COPULA_SPREAD_STEP = 1.5
_REMEMBERED = 50_000
_TABLE = 2e6
_COPULA_RATIOS = work.Cost("fewer paths, or a shorter horizon", each=6e7)


def hedger_of(
    world: MarkovModel, model: LossModel, instruments: list[Instrument], kind: DeltaKind, table: ValueTable | None
) -> Hedger:
    """The first of `instruments` is hedged with the others. All have their coupons. `table` is the model's."""
    require(
        (model.survivors, model.market.dates, model.market.seasoning)
        == (world.survivors, world.market.dates, world.market.seasoning),
        "The hedging model must have the world's number of names, dates and seasoning.",
        "hedge_model",
    )
    if has(model, Copula):
        require(
            len(instruments) == 2 and not any(swap.start or swap.sub_pool for swap in instruments),
            "The copula has one risk, its spread, so it takes one hedge. It takes no single names, sub-pools or "
            "forwards.",
            "hedge_model",
        )
        return _CopulaHedger(world, model, instruments)
    markov, contracts = as_markov(model, "hedge along a path"), Contracts(instruments, model.market)
    if has(markov, SpreadLevel) and kind == "min_variance":
        mixes = np.hstack([np.eye(len(contracts)), -np.diag(contracts.stated_coupons)])
        return _MarkovHedger(world, markov, contracts, kind, markov.gain_covariances(contracts.legs, mixes))
    return _MarkovHedger(world, markov, contracts, kind, table.covariances if table else None)


@dataclass(frozen=True, eq=False)
class _MarkovHedger:
    world: MarkovModel
    model: MarkovModel
    contracts: Contracts
    kind: DeltaKind
    covariances: Callable[[Floats, States], Floats] | None = None
    """Stands in for the gains from each jump, where nodes and kinds of jump are both many."""

    def __call__(self, times: Floats, states: States) -> tuple[Floats, Floats | None]:
        seen, count = states if self.model is self.world else self._seen(times, states), len(self.contracts)
        kinds = len(self.model.jump_names) * (6 if has(self.model, HiddenRegime) else 1)
        if has(self.model, SpreadLevel):
            kinds = len(LEVEL_MOVES)
        elif self.covariances:
            kinds = 6 * count
        step = max(int(_TABLE / count / max(count, kinds)), 1)
        ratios, values = np.empty((count - 1, len(times))), np.empty((2 * count, len(times)))
        for rows in np.array_split(np.argsort(times, kind="stable"), -(-len(times) // step)):
            if self.covariances:
                ratios[:, rows] = regress(self.covariances(times[rows], seen[rows])).ratios.T
                continue
            hedged = hedged_gains(self.model, self.contracts, times[rows], seen[rows], self.kind)
            gains = hedged.total(self.contracts.stated_coupons).swapaxes(0, 1)
            values[:, rows] = np.vstack([hedged.before.protection, hedged.before.premium])
            ratios[:, rows] = regress((gains * np.nan_to_num(hedged.shares)[:, None]) @ gains.swapaxes(1, 2)).ratios.T
        return ratios, values if self.model is self.world and not self.covariances else None

    def _seen(self, times: Floats, states: States) -> States:
        """The hedging model's states: it sees who has defaulted, as far as it tells names apart, and no regime."""
        model = self.model
        parts = [member.sub_pool for member in model.members] if has(model, SubPools) else [()]
        counts = self.world.levels(counts_of(parts), states).T.round().astype(np.int64)
        firsts, places = distinct(counts)
        seen = [model.state_after(k) if has(model, SubPools) else State(defaults=k[0]) for k in counts[firsts].tolist()]
        places_seen = np.concatenate([model.locate(state) for state in seen])[places]
        return self._at_the_worlds_spread(model, times, states, places_seen) if has(model, SpreadLevel) else places_seen

    def _at_the_worlds_spread(self, model: SpreadLevel, times: Floats, states: States, seen: States) -> States:
        """A trader reads the level off the index: it is the model's level whose index is nearest to the world's."""
        index = [Instrument(maturity=self.contracts.instruments[0].maturity)]
        theirs, own = (Contracts(index, model.market) for model in (self.world, self.model))
        wanted = value_in(self.world, theirs, times, states).par_spread[0]

        def miss(places: Floats) -> Floats:
            return value_in(self.model, own, times, model.at_levels(seen, places)).par_spread[0] - wanted

        low, high = np.zeros(len(times)), np.full(len(times), len(model.spread_levels) - 1.0)
        while (high - low).max() > 1:
            middle = (low + high) // 2
            low, high = np.where(miss(middle) <= 0, (middle, high), (low, np.maximum(middle, low + 1)))
        return model.at_levels(seen, np.where(np.abs(miss(high)) < np.abs(miss(low)), high, low))


@dataclass(frozen=True, eq=False)
class _CopulaHedger:
    """Hedges with copula deltas: equal names at the day's index spread, and unchanged base correlations.

    A ratio costs milliseconds, so it is found at the start of each month for each state, and remembered. Where
    spreads move between defaults, it is found at a ladder of spreads, and interpolated in their logarithm.
    """

    world: MarkovModel
    copula: Copula
    instruments: list[Instrument]
    known: dict[tuple[float, float, float, float], float] = field(default_factory=dict)

    def __call__(self, times: Floats, states: States) -> tuple[Floats, None]:
        months = np.floor(times * COPULA_MARKS_A_YEAR + 1e-6) / COPULA_MARKS_A_YEAR
        both = Contracts([self.instruments[0], Instrument(maturity=self.instruments[0].maturity)], self.world.market)
        legs = value_in(self.world, both, months, states)
        spreads = np.nan_to_num(legs.par_spread[1]) * (legs.outstanding[0] > 0)
        marks = np.column_stack([months, *self.world.levels(totals(), states), spreads])
        if not has(self.world, SpreadLevel):
            return self._ratios(marks)[None], None
        rung, share = np.divmod(np.log(np.maximum(spreads, 1e-9)) / np.log(COPULA_SPREAD_STEP), 1)
        both_rungs = np.tile(marks, (2, 1))
        both_rungs[:, -1] = (COPULA_SPREAD_STEP ** np.array([rung, rung + 1]) * (spreads > 0)).ravel()
        below, above = np.split(self._ratios(both_rungs), 2)
        return (below + share * (above - below))[None], None

    def _ratios(self, marks: Floats) -> Floats:
        """The hedge ratios for each row of a time, the further defaults, the loss and the index spread."""
        firsts, places = distinct(marks := marks.round(9))
        keys = [(time, defaults, loss, spread) for time, defaults, loss, spread in marks[firsts].tolist()]
        with work.once():
            _COPULA_RATIOS.charge(sum(key not in self.known for key in keys if key[-1]))
            if len(self.known) > _REMEMBERED:
                self.known.clear()
            self.known.update({key: self._ratio(*key) for key in keys if key not in self.known})
        return floats([self.known[key] for key in keys])[places]

    def _ratio(self, time: float, defaults: float, loss: float, spread: float) -> float:
        today, copula = self.world.market, self.copula
        if spread <= 0 or min(today.schedule(swap.maturity).maturity for swap in self.instruments) - time < 2 / 365:
            return 0.0
        gone, names = (today.seasoning.defaulted_names + more for more in (round(defaults), copula.survivors))
        seasoning = Seasoning(defaulted_names=gone, realized_loss=min(loss, gone / names))
        market = today.later(time, self.instruments[0].maturity, seasoning)[0]
        left = [replace(swap, maturity=today.later(time, swap.maturity, seasoning)[1]) for swap in self.instruments]
        pillars = {}
        for swap, moved in zip(self.instruments, left, strict=True):
            for strike in filter(None, (swap.attachment, swap.detachment)):
                [rho] = copula.base_correlations(today.schedule(swap.maturity).maturity, floats([strike])).tolist()
                pillars[moved.maturity, strike] = rho
        held = [BaseCorrelation(maturity=m, detachment=d, correlation=c) for (m, d), c in pillars.items()]
        pool, contracts = Pool(names, copula.recovery), Contracts(left, market)
        curve = [CdsQuote(maturity=left[0].maturity, value=1e4 * spread)]
        widening = attempt(
            lambda: widening_gains(copula.with_names(Names.of(pool, market, curve)).with_correlation(held), contracts)
        )
        if isinstance(widening, InputError):  # no hazard rate gives so wide a spread
            return 0.0
        gains = widening.total(contracts.stated_coupons).ravel()
        return float(gains[0] / gains[1]) if abs(gains[1]) > 1e-12 else 0.0
