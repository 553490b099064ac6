"""Deltas against one hedge, at any nodes of time and state (CJL 2.2.3, 2.4.2; BCJ equation 18)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine import work
from engine.arrays import TIME_DIGITS, Floats, Ints, States, floats, ratio
from engine.columns import ArrayColumns, Columns
from engine.errors import require, within
from engine.hedging.position import check_instrument, default_hedge
from engine.inputs import as_instances, as_whole, check_fields
from engine.market import ContractDates, check_times
from engine.models import (
    BirthChain,
    Copula,
    HiddenRegime,
    LossModel,
    MarkovModel,
    SpreadLevel,
    State,
    as_markov,
    has,
    need,
)
from engine.notices import Code, Notice
from engine.pricing.contagion import contagion_notices
from engine.pricing.price import Valuation, coupons, maturity_notices, node_of, value_today
from engine.pricing.tree import Tree
from engine.products import Contracts, Instrument, resolve
from engine.risk.gains import (
    LEVEL_MOVES,
    DeltaKind,
    JumpGains,
    chosen_kind,
    jump_gains,
    level_gains,
    widening_gains,
    with_regime_revealed,
)
from engine.risk.jump_to_default import copula_default_gains, extra_gains
from engine.risk.shifts import DefaultShift

_INDEPENDENT = 1e-9  # two hedges whose gains are more nearly parallel than this hedge one move alone


@dataclass(frozen=True)
class Grid:
    """Every one of `times_years` with every count of further `defaults`, time by time.

    Times are in years from today. In a model with a spread level each count comes at each of `levels`, if any.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> engine.deltas(chain, [equity], engine.Grid([0, 2], [0, 1])).times_years.tolist()
    [0.0, 0.0, 2.0, 2.0]
    """

    times_years: Sequence[float] = (0.0,)
    defaults: Sequence[int] = (0,)
    levels: Sequence[float] = ()

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.times_years, "Give at least one time.", "times_years")
        require(self.defaults, "Give at least one count.", "defaults")
        check_times(self.times_years, "times_years")


@dataclass(frozen=True, eq=False)
class Deltas(ArrayColumns):
    """Figures by instrument and node. NaN marks one that does not exist.

    `delta` is the hedge notional for each unit of the instrument's original notional, and is the sum of
    `protection_delta` and `premium_delta`. `delta_outstanding` is the same on current notionals.
    `jump_to_default` is in currency and signed for the side. `hedges` have their coupons filled in.
    With a `second_hedge`, `delta` and `second_delta` together offset both a move of spreads and the next default.
    """

    kind: DeltaKind
    hedges: tuple[Instrument, ...]
    times_years: Floats
    delta: Floats
    protection_delta: Floats
    premium_delta: Floats
    delta_outstanding: Floats
    jump_to_default: Floats
    index_spread_bp: Floats
    dates: tuple[ContractDates | None, ...]
    warnings: tuple[Notice, ...]
    second_hedge: Instrument | None = None
    second_delta: Floats | None = None

    def columns(self) -> Columns:
        """A row for each instrument and node, which are given by their places."""
        instrument, node = np.indices(self.delta.shape).reshape(2, -1)
        return {"instrument": instrument, "node": node} | super().columns()


def deltas(
    model: LossModel,
    instruments: Sequence[Instrument],
    nodes: Grid | Sequence[State] | None = None,
    *,
    hedge: Instrument | None = None,
    tree_steps_per_year: int | None = None,
    assumed_recovery: float | None = None,
    delta_kind: DeltaKind | None = None,
    second_hedge: Instrument | None = None,
) -> Deltas:
    """Hedge ratios against `hedge`, by default the index of each instrument's maturity.

    That index pays the coupon at which it trades, or today's par spread if the model knows no coupon.
    With one kind of jump the ratio replicates the instrument. With several it minimises the variance.
    Time is continuous unless `tree_steps_per_year` is given. A copula has no jumps, and gives today's ratio for a
    widening of every name by 1 bp at unchanged base correlations. `assumed_recovery` changes jump to default alone.
    A model with a spread level gives the ratio of slopes in that level, unless `delta_kind` asks for another. With
    a `second_hedge` it gives the two notionals that offset both that move and the next default.

    Against a default the delta is the instrument's gain over the hedge's, cash included: see section 2.2.3 of
    Cousin, Jeanblanc and Laurent, Hedging CDO tranches in a Markovian environment (2009).

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> engine.deltas(chain, [equity]).delta.round(3).tolist()
    [[2.92]]
    """
    default = DefaultShift(recovery=assumed_recovery)
    if hedge is not None:
        check_instrument(hedge, model.market, "hedge")
    if second_hedge is not None:
        check_instrument(second_hedge, model.market, "second_hedge")
        need(model, SpreadLevel, "give deltas against two hedges", "second_hedge")
        require(
            delta_kind in (None, "spread_and_default"),
            "A second hedge has this kind alone: spread_and_default.",
            "delta_kind",
        )
    kind: DeltaKind = "spread_and_default" if second_hedge else chosen_kind(model, delta_kind)
    others = [second_hedge] if second_hedge else []
    if tree_steps_per_year is not None:
        tree_steps_per_year = as_whole(tree_steps_per_year, "tree_steps_per_year")
        require(tree_steps_per_year >= 4, "A tree needs a step for each quarter at least.", "tree_steps_per_year")
    if not isinstance(nodes, Grid):
        nodes = Grid() if nodes is None else as_instances(State, nodes, "states")
    instruments = as_instances(Instrument, instruments, "instruments")
    hedges = [hedge or default_hedge(model, instrument) for instrument in instruments]
    indices = [Instrument(maturity=instrument.maturity) for instrument in instruments]
    extra = {swap: len(instruments) + i for i, swap in enumerate(dict.fromkeys([*hedges, *indices, *others]))}
    contracts = resolve([*instruments, *extra], model.market)
    own, against = slice(len(instruments)), [extra[hedge] for hedge in hedges]
    warnings = contracts.warnings + model.notices(contracts) + contagion_notices(model)
    if tree_steps_per_year is not None:
        need(model, BirthChain, "give deltas on a tree", "method", 'Or use the method "continuous".')
    if has(model, Copula) and _only_today(nodes):
        moves = _spread_moves(model, contracts, default)
    else:
        markov = as_markov(model, "give later deltas")
        moves = _jump_moves(markov, contracts, sorted(set(against)), nodes, tree_steps_per_year, default, kind)
    times, gains, on_default, coupon, notices = moves
    warnings += notices

    table = np.empty((6, len(instruments), len(times)))  # one large block has fewer page faults
    protection, premium, delta, on_current, jump_to_default, index_spread_bp = table
    ended, outstanding = times >= contracts.maturities[own, None], gains.before.outstanding
    second = None
    if second_hedge:
        table[:2], second = _against_two(gains, coupon, against, extra[second_hedge])
        second[ended] = np.nan
    else:
        gains.write_ratios(coupon, np.array(against, dtype=np.int64), table[:2])
    on_default.write_on_default(coupon, contracts.signed_notionals[own], jump_to_default)
    np.copyto(table[:2], np.nan, where=ended)
    np.add(protection, premium, out=delta)
    for i, row in enumerate(against):  # a row at a time stays in the processor's cache
        on_current[i] = ratio(delta[i] * outstanding[row], outstanding[i])
    before = gains.before.at_index_quotes(model, contracts)
    for index in set(indices):
        row = extra[index]
        index_spread_bp[[other.maturity == index.maturity for other in indices]] = (
            1e4 * before.select(slice(row, row + 1)).par_spread
        )
    if (np.isnan(delta) & ~ended).any():
        message = "At some nodes no default can come, or the hedges do not move, or move alike. Those have no delta."
        warnings += (Notice(Code.PART_UNAVAILABLE, message),)
    return Deltas(
        kind=kind,
        hedges=tuple(_with_coupon(hedge, coupon[i]) for hedge, i in zip(hedges, against, strict=True)),
        times_years=times,
        delta=delta,
        protection_delta=protection,
        premium_delta=premium,
        delta_outstanding=on_current,
        jump_to_default=jump_to_default,
        index_spread_bp=index_spread_bp,
        dates=contracts.dates_today[own],
        warnings=warnings,
        second_hedge=second_hedge and _with_coupon(second_hedge, coupon[extra[second_hedge]]),
        second_delta=second,
    )


def deltas_today(
    model: LossModel, instruments: Sequence[Instrument], hedge: Instrument, delta_kind: DeltaKind | None = None
) -> Floats:
    """The ratios of `deltas` today, without the time that its other figures and its checks take."""
    contracts, count = resolve([*instruments, hedge], model.market), len(instruments)
    kind, legs = chosen_kind(model, delta_kind), np.empty((2, count, 1))
    if has(model, Copula):
        gains = widening_gains(model, contracts)
    else:
        gains = _jump_moves(
            as_markov(model, "give deltas"), contracts, [count], Grid(), None, DefaultShift(), kind
        ).gains
    gains.write_ratios(coupons(contracts, gains.before), np.full(count, count), legs)
    return floats(legs.sum(axis=0)[:, 0])


def _against_two(gains: JumpGains, coupon: Floats, firsts: list[int], second: int) -> tuple[Floats, Floats]:
    """By Cramer's rule: each leg's notional in its first hedge, and each instrument's in the second."""

    def cross(one: Floats, other: Floats) -> Floats:
        return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]

    total, count = gains.total(coupon), len(firsts)
    one, other = total[firsts], total[second]
    independent = np.abs(cross(one, other)) > _INDEPENDENT * np.hypot(*one.T).T * np.hypot(*other.T) + 1e-20
    determinant = np.where(independent, cross(one, other), np.nan)
    legs = np.array([gains.protection[:count], -coupon[:count, None, None] * gains.premium[:count]])
    return cross(legs, other) / determinant, cross(one, total[:count]) / determinant


class _Moves(NamedTuple):
    """At the nodes' times: the gains that the ratios hedge, and those of a default. Coupons are fractions a year."""

    times: Floats
    gains: JumpGains
    on_default: JumpGains
    coupon: Floats
    warnings: tuple[Notice, ...]


def _spread_moves(model: Copula, contracts: Contracts, default: DefaultShift) -> _Moves:
    """A default is that of any name, in proportion to its hazard rate."""
    gains, names = widening_gains(model, contracts), model.names
    protection, premium = np.split(copula_default_gains(model, contracts.legs, default).T[:, None], 2)
    rates = (names.constituents.counts * (names.curves.rates[:, 0] + 1e-30))[None]
    on_default = JumpGains(gains.before, protection, premium, rates, rates > 0)
    return _Moves(np.zeros(1), gains, on_default, coupons(contracts, gains.before), ())


def _jump_moves(
    model: MarkovModel,
    contracts: Contracts,
    hedges: list[int],
    nodes: Grid | Sequence[State],
    tree_steps_per_year: int | None,
    default: DefaultShift,
    kind: DeltaKind,
) -> _Moves:
    times, states = _locate(model, nodes)
    kinds = len(LEVEL_MOVES) if has(model, SpreadLevel) and kind != "min_variance" else len(model.jump_names)
    work.hold(len(contracts.legs) * len(times) * (kinds + 1), "Instruments, nodes and kinds of jump")
    warnings = maturity_notices(contracts, times)
    if tree_steps_per_year:
        tree = Tree(model, tree_steps_per_year)
        steps = tree.nearest_steps(times)
        gains, coupon = _on_tree(tree, contracts, steps, states)
        if np.abs(steps / tree_steps_per_year - times).max() > 1e-6:
            warnings += (
                Notice(Code.INPUT_ADJUSTED, "Times were moved to the tree's nearest step, as each node shows."),
            )
        times = steps / tree_steps_per_year
        on_default = gains
    elif has(model, SpreadLevel):
        gains = level_gains(model, contracts, times, states)
        coupon = coupons(contracts, gains.before if _only_today(nodes) else value_today(model, contracts))
        on_default = gains.only(LEVEL_MOVES.index("default"))
        if kind in LEVEL_MOVES:
            gains = gains.only(LEVEL_MOVES.index(kind))
        elif kind == "min_variance" and _only_today(nodes):
            mixes, ones = np.zeros((len(hedges), len(contracts))), np.ones((1, len(hedges)))
            mixes[range(len(hedges)), hedges] = 1.0
            along = model.gains_along(contracts.legs, np.hstack([mixes, -coupon * mixes]))[:, None]
            gains = JumpGains(gains.before, along[: len(contracts)], along[len(contracts) :], ones, ones > 0)
        elif kind == "min_variance":
            gains = jump_gains(model, contracts, times, states)
    else:
        gains, coupon = jump_gains(model, contracts, times, states), coupons(contracts, value_today(model, contracts))
        on_default = with_regime_revealed(model, contracts, times, states, gains) if has(model, HiddenRegime) else gains
    if default.recovery is not None:
        extra = extra_gains(model, contracts.legs, times, states, on_default.default_shares > 0, default)
        protection, premium = np.split(extra, 2)
        on_default = replace(
            on_default, protection=on_default.protection + protection, premium=on_default.premium + premium
        )
    return _Moves(times, gains, on_default, coupon, warnings)


def _with_coupon(hedge: Instrument, coupon: float) -> Instrument:
    at_par = hedge.coupon_bp is None and hedge.style == "swap"
    return replace(hedge, coupon_bp=1e4 * float(coupon)) if at_par else hedge


def _only_today(nodes: Grid | Sequence[State]) -> bool:
    return (
        [*nodes.times_years, *nodes.defaults, *nodes.levels] == [0, 0]
        if isinstance(nodes, Grid)
        else list(nodes) == [State()]
    )


def _locate(model: MarkovModel, nodes: Grid | Sequence[State]) -> tuple[Floats, States]:
    if isinstance(nodes, Grid):
        times = floats(nodes.times_years).round(TIME_DIGITS)
        states = model.locate_counts(nodes.defaults)
        if nodes.levels:
            moving = need(model, SpreadLevel, "give deltas by level", "levels")
            places = [moving.place_of(level, "levels") for level in nodes.levels]
            states = moving.at_levels(np.repeat(states, len(places), axis=0), np.tile(places, len(states)))
        return np.repeat(times, len(states)), np.concatenate([states] * len(times))
    located = []
    for i, state in enumerate(nodes):
        with within(f"states[{i}]"):
            located.append(node_of(model, state))
    return np.concatenate([time for time, _ in located]), np.concatenate([state for _, state in located])


def _on_tree(tree: Tree, contracts: Contracts, steps: Ints, defaults: Ints) -> tuple[JumpGains, Floats]:
    """The gains at the nodes, and the coupons, with par taken from the tree itself.

    After today the annuity counts the whole running coupon, as in CJL's table 2.1.
    """
    values, gains = tree.values_and_gains(contracts, np.append(0, steps), np.append(0, defaults))
    levels = tree.model.levels(contracts.legs.payoffs, np.append(0, defaults))
    today = Valuation.of(contracts, values[:, :1], levels[:, :1])
    before = Valuation.of(contracts, values[:, 1:], levels[:, 1:])
    before = replace(before, accrued=before.accrued * (steps == 0))
    jumps, count = tree.model.jumps(steps / tree.steps_per_year, defaults), len(contracts)
    jump_gains = JumpGains(before, gains[:count, 1:, None], gains[count:, 1:, None], jumps.rates, jumps.possible)
    return jump_gains, coupons(contracts, today)
