"""`/hedge/single-name` and `/hedge/two-name`."""

from typing import Any, Literal

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Answer, Figure, HedgeSide, Input, Integer, Label, Number, OfKind, Output, Years, omitted
from app.schemas.constituents import Constituent
from app.schemas.hedging import HedgeRatio
from app.schemas.market import Conventions, ResolvedDates
from app.schemas.models import ModelAnswer, ModelChoice
from app.schemas.products import Instrument, Sized, Swap
from app.schemas.valuation import SeenFrom
from engine import NameHedges
from engine.hedging import two_name
from engine.hedging.position import hedge_side


class NameHedge(Output):
    """The risk to one name, and its hedge in the name's own CDS, at par and with the instrument's maturity."""

    name: str
    """The constituent's or group's name."""
    count: int
    """How many such names there are. Every figure is for one of them."""
    par_spread_bp: Figure
    """The par spread of that CDS in the model."""
    delta: Figure
    """The CDS notional for each unit of the instrument's. Positive means the opposite side. Null if unused."""
    hedge_notional: Figure
    """The CDS notional in currency, never negative."""
    hedge_side: HedgeSide
    cs01: Figure
    """The unhedged gain in currency if this name's quotes widen by 1 bp, at the same base correlations. Copula only."""
    jump_to_default: Figure
    """The unhedged gain in currency if this name defaults now, payment included."""
    value_on_default: Figure
    """The instrument's value in currency just after that, payment included."""


class IndexOnly(Output):
    """The hedge with the index alone."""

    hedge: HedgeRatio
    """The trade."""
    variance_left: Figure
    """The share of variance that it leaves."""


class SingleNameAnswer(ModelAnswer):
    """Hedges in single names."""

    csv_tables = ("names", "hedges")

    delta_kind: Literal["spread", "min_variance"]
    """What the deltas offset."""
    dates: ResolvedDates
    names: list[NameHedge]
    """One for each constituent or group, in the model's order."""
    hedges: list[HedgeRatio]
    """One for each of the request's `hedges`."""
    variance_left: Figure
    """The share of the instrument's instantaneous variance that all these trades leave. Null in a copula."""
    index_only: IndexOnly | None
    """The best hedge with the index alone, to compare. Null in a copula."""


class SingleNameRequest(ModelChoice):
    """An instrument to hedge name by name. A copula takes only the instrument and `assumed_recovery`."""

    instrument: Instrument
    """What to hedge."""
    hedges: list[Instrument] | None = omitted(min_length=1, max_length=limits.HEDGES)
    """Other hedges, which come before the names: the index, tranches, or baskets as an index on a `sub_pool`."""
    names: list[Label] | None = omitted(max_length=limits.NAMES)
    """Whose CDS may be used. If omitted, all, or none if there are `hedges` and no `best`."""
    best: Integer | None = omitted(ge=1, le=limits.BEST_NAMES)
    """Use only so many of those names, chosen to leave little variance."""
    state: SeenFrom = omitted()
    assumed_recovery: Number | None = omitted()
    """What a name recovers in `jump_to_default` and `value_on_default` alone, as a fraction. If omitted, its own."""

    def answer(self, model_id: str, hedges: NameHedges) -> SingleNameAnswer:
        fit, index_only = hedges.min_variance, None
        ratios = zip(self.hedges or [], fit.hedge_ratios if fit else [], strict=True)
        if fit:
            index_only = IndexOnly.of_row(
                HedgeRatio.of("index", fit.index_ratio, self.instrument), fit.index_variance_left
            )
        return SingleNameAnswer.read(
            hedges,
            model_id=model_id,
            delta_kind="min_variance" if fit else "spread",
            names=[self._name(hedges, i) for i in range(len(hedges.names))],
            hedges=[HedgeRatio.of(hedge.id, ratio, self.instrument) for hedge, ratio in ratios],
            variance_left=fit and fit.variance_left,
            index_only=index_only,
        )

    def _name(self, hedges: NameHedges, i: int) -> NameHedge:
        return NameHedge.read(
            hedges,
            i,
            name=hedges.names[i],
            count=hedges.counts[i],
            par_spread_bp=hedges.spread_bp[i],
            value_on_default=hedges.present_value + hedges.jump_to_default[i],
            **_as_trade(hedges.delta[i], self.instrument),
        )


class GaussianLink(Input):
    """The Gaussian copula."""

    kind: OfKind[Literal["gaussian"]]
    correlation: Number
    """A fraction from 0 to 0.99."""

    def build(self) -> two_name.Gaussian:
        return two_name.Gaussian(self.correlation)


class ClaytonLink(Input):
    """The Clayton copula, on the survival probabilities."""

    kind: OfKind[Literal["clayton"]]
    theta: Number
    """A default multiplies the other name's intensity by 1 + theta."""

    def build(self) -> two_name.Clayton:
        return two_name.Clayton(self.theta)


class NameAtNode(Output):
    """One name. Values are dirty, to a protection buyer, per unit of notional."""

    name: str
    """The constituent's name."""
    coupon_bp: Figure
    """The coupon of its CDS, which is at par today and has the swap's maturity."""
    intensity: Figure
    """Its default rate a year while both names survive."""
    intensity_after_default: Figure
    """Its default rate just after the other name defaults at this time."""
    cds_value: Figure
    """Its CDS while both names survive."""
    cds_value_after_default: Figure
    """Its CDS just after the other name defaults at this time."""
    delta: Figure
    """The CDS notional for each unit of the swap's that replicates it. Positive means the opposite side."""
    hedge_notional: Figure
    """The CDS notional in currency, never negative."""
    hedge_side: HedgeSide


class TwoNameNode(Output):
    """A time at which neither name has defaulted."""

    time_years: float
    """Years from today."""
    first_to_default_value: Figure
    """The swap's dirty value to a protection buyer, per unit of notional."""
    names: list[NameAtNode]
    """The two names, in the order of the request."""


class TwoNameAnswer(Answer):
    """The replication of a first-to-default swap."""

    csv_tables = ("nodes.names",)

    par_spread_bp: Figure
    """The swap's par spread today."""
    coupon_bp: Figure
    """The coupon that was used."""
    dates: ResolvedDates
    nodes: list[TwoNameNode]
    """One for each time, in the order of the request."""


class TwoNameRequest(Conventions):
    """Two names joined by a copula, and a first-to-default swap on them."""

    constituents: list[Constituent] = Field(min_length=2, max_length=2)
    """The two names."""
    copula: GaussianLink | ClaytonLink = Field(discriminator="kind")
    """How their default times are joined."""
    instrument: Swap
    """The first-to-default swap."""
    times_years: list[Years] = Field(default=[0], min_length=1, max_length=limits.TIMES)
    """The times at which to hedge."""

    def answer(self, hedge: two_name.TwoNameHedge, dates: engine.ContractDates | None) -> TwoNameAnswer:
        nodes = [
            TwoNameNode.read(node, names=[self._name(node, i, hedge.cds_coupons_bp[i]) for i in (0, 1)])
            for node in hedge.nodes
        ]
        return TwoNameAnswer.read(hedge, dates=dates, nodes=nodes)

    def _name(self, node: two_name.TwoNameNode, i: int, coupon_bp: float) -> NameAtNode:
        trade = _as_trade(node.ratios[i], self.instrument)
        return NameAtNode.read(node, i, name=self.constituents[i].name, coupon_bp=coupon_bp, **trade)


def _as_trade(delta: float, hedged: Sized) -> dict[str, Any]:
    """A name's `delta`, `hedge_notional` and `hedge_side`."""
    return {
        "delta": delta,
        "hedge_notional": abs(delta) * hedged.notional,
        "hedge_side": hedge_side(hedged.side, delta),
    }
