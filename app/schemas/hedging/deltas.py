"""`/tranche/deltas`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field

import engine
from app import limits
from app.schemas.base import ByInstrument, EchoedId, HedgeSide, Integer, Number, Output, Years, omitted
from app.schemas.market import ResolvedDates
from app.schemas.models import ModelAnswer, ModelChoice
from app.schemas.products import Instrument
from app.schemas.valuation import Count, State
from engine import Deltas
from engine.errors import InputError, require
from engine.hedging.position import hedge_side
from engine.products import Side
from engine.risk.gains import DeltaKind


class DeltasRequest(ModelChoice):
    """Instruments to hedge, on a grid of times and default counts or in a list of states."""

    instruments: list[Instrument] = Field(min_length=1, max_length=limits.INSTRUMENTS)
    """What to hedge."""
    times_years: list[Years] | None = omitted(min_length=1, max_length=limits.TIMES)
    """The grid's times. If omitted, today."""
    defaults: list[Count] | None = omitted(min_length=1, max_length=limits.NAMES + 1)
    """The grid's counts of further defaults, taken in turn at each time. If omitted, 0."""
    levels: list[Annotated[Number, Field(gt=0)]] | None = omitted(min_length=1, max_length=limits.LEVELS)
    """The grid's spread levels in a `stochastic_intensity` model, taken in turn at each count."""
    states: list[State] | None = omitted(min_length=1, max_length=limits.STATES)
    """States to use in place of a grid."""
    method: Literal["continuous", "tree"] = "continuous"
    """Exact continuous time, or a recombining tree with at most one default a step."""
    steps_per_year: Integer | None = omitted(ge=4, le=limits.STEPS_PER_YEAR)
    """The tree's steps. If omitted, 365."""
    hedge: Instrument | None = omitted()
    """What to hedge with. If omitted, the index of each instrument's maturity and style, at the coupon at which it
    trades, or at par if the model knows none."""
    delta_kind: DeltaKind | None = omitted()
    """What to offset. If omitted, a spread move where the model has one, and otherwise its jumps."""
    second_hedge: Instrument | None = omitted()
    """Such as a senior tranche. With `hedge` it offsets a spread move and one default, but not a shock."""
    assumed_recovery: Number | None = omitted()
    """What the next default recovers in `jump_to_default` alone, as a fraction. If omitted, the model's recovery."""

    def nodes(self, market: engine.Market) -> engine.Grid | list[engine.State]:
        """The nodes, if the answer would not be too large."""
        require(
            not (self.states and self.given("times_years", "defaults", "levels")),
            "Give either `states` or the grid of times_years, defaults and levels.",
            "states",
        )
        grid = engine.Grid(self.times_years or [0.0], self.defaults or [0], self.levels or ())
        on_grid = len(grid.times_years) * len(grid.defaults) * max(len(grid.levels), 1)
        size = len(self.instruments) * (len(self.states) if self.states else on_grid)
        if size > limits.DELTA_NODES:
            raise InputError(
                f"Instruments times states make {size:,} nodes, and the limit is {limits.DELTA_NODES:,}. "
                "Split the request.",
                code="limit_exceeded",
            )
        return self.built("states", market) or grid

    def results(self, deltas: Deltas) -> "list[InstrumentDeltas]":
        """The engine's figures, node by node."""
        levels: Sequence[float | None] = self.levels or (None,)
        asked = self.states or [
            State(defaults=count, level=level) for count in self.defaults or [0] for level in levels
        ]
        states = []
        for state, time in zip(cycle(asked), deltas.times_years.tolist()):
            counted = {} if state.given("defaults", "defaults_by_group", "defaulted") else {"defaults": 0}
            states.append(state.model_copy(update={"time_years": time, **counted}))
        return [self._result(deltas, i, states) for i in range(len(self.instruments))]

    def _result(self, deltas: Deltas, i: int, states: list[State]) -> "InstrumentDeltas":
        instrument, built = self.instruments[i], deltas.hedges[i]
        hedge = self.hedge or Instrument(kind="index", maturity=built.maturity, style=built.style)
        first, second_hedge, second = deltas.delta[i], self.second_hedge, np.full(len(states), np.nan)
        if second_hedge and deltas.second_hedge and deltas.second_delta is not None:
            second_hedge = second_hedge.model_copy(update={"coupon_bp": deltas.second_hedge.coupon_bp})
            second = deltas.second_delta[i]
        sizes = np.abs([first, second]) * instrument.notional
        parts = first, deltas.protection_delta[i], deltas.premium_delta[i], deltas.delta_outstanding[i], sizes[0]
        figures = np.array([*parts, deltas.jump_to_default[i], deltas.index_spread_bp[i], second, sizes[1]])
        rows = np.where(np.isfinite(figures), (figures + 0.0).astype(object), np.array(None)).T.tolist()
        for row in rows:
            row.append(hedge_side(instrument.side, row[-2]))
        nodes = [
            DeltaNode(state, hedge_side(instrument.side, row[0]), *row) for state, row in zip(states, rows, strict=True)
        ]
        hedge = hedge.model_copy(update={"coupon_bp": built.coupon_bp})
        return InstrumentDeltas(
            id=instrument.id, dates=deltas.dates[i], hedge=hedge, second_hedge=second_hedge, nodes=nodes
        )


@dataclass(slots=True)
class DeltaNode:
    """The hedge in one state. A figure is null where it does not exist, as after maturity."""

    # An answer can hold very many of these, and a plain class with slots is a fraction of a model's size.
    __pydantic_config__ = ConfigDict(use_attribute_docstrings=True)

    state: State
    """The time and the defaults."""
    hedge_side: HedgeSide
    delta: float | None
    """The hedge's notional for each unit of the instrument's, both original: about 20 for equity."""
    protection_delta: float | None
    """The protection leg's part of `delta`."""
    premium_delta: float | None
    """The premium leg's part of `delta`."""
    delta_outstanding: float | None
    """`delta` on current notionals."""
    hedge_notional: float | None
    """The hedge's original notional in currency, never negative."""
    jump_to_default: float | None
    """The unhedged gain from the next default, in currency and signed for the side. Names count by their rates."""
    index_spread_bp: float | None
    """The par spread of the index with the instrument's maturity."""
    second_delta: float | None = None
    """The second hedge's notional for each unit of the instrument's, both original. Null without one."""
    second_hedge_notional: float | None = None
    """The same in currency, never negative."""
    second_hedge_side: Side | None = None
    """The side to take in the second hedge."""


class InstrumentDeltas(Output):
    """One instrument's hedge."""

    id: EchoedId
    dates: ResolvedDates
    hedge: Instrument
    """The terms of the hedge, with its coupon. Each node gives the notional and the side to trade."""
    second_hedge: Instrument | None = None
    """The same for the second hedge, if there is one."""
    nodes: list[DeltaNode]
    """The grid time by time, or the states in the order of the request."""


class DeltasAnswer(ModelAnswer):
    """Hedge ratios."""

    csv_tables = ("results.nodes",)

    delta_kind: DeltaKind
    """`default` replicates the next default, `min_variance` minimises the variance over all jumps, and
    `spread` offsets a move of the spread level, or in a copula a widening of every name by 1 bp at unchanged base
    correlations. `spread_and_default` offsets both with two hedges."""
    results: ByInstrument[InstrumentDeltas]
