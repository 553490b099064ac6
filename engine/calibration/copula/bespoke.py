"""Base correlations of a bespoke portfolio, as a weighted average of curves mapped from indices.

A pillar maps to the bespoke's strike that is as risky (Baheti and Morgan, 2007). Both rules look only at what is
outstanding: losses from today, and strikes less the realized loss.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.calibration.copula.tranche_basis import index_spreads
from engine.errors import InputError, require, within
from engine.market import CdsQuote, Market, scale_to_index
from engine.models import BaseCorrelations, LossModel, Names, need
from engine.models.factor.base_loss import BaseLossModel, flat_correlations
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import MAX_CORRELATION, BaseCorrelation, CorrelationSurface, Interpolation
from engine.models.factor.model import FactorModel
from engine.models.factor.recovery import StochasticRecovery
from engine.notices import Code, Notice
from engine.products import Marginal

Mapping = Literal["tranche_loss_proportion", "expected_loss_ratio"]
Status = Literal["mapped", "wiped_out", "not_identified", "past_largest_loss", "out_of_order"]

SAME_STRIKE = 1e-9
_LEAST_LOSS = 1e-8
_LEAST_TAIL = 1e-9  # a smaller share of the expected loss is lost in the integration over the factor
_LEAST_CALL = 1e-10  # a smaller one identifies no correlation
_SAME_MATURITY = 0.05  # in years
_REMEDY = "fewer names, indices or maturities, or mapping by the expected loss ratio"
_REMARKS: dict[Status, str] = {
    "wiped_out": "is wiped out and has no equivalent. It only shapes the curve up to the next pillar.",
    "not_identified": (
        "has all the expected loss below it, so no single bespoke strike is equivalent. It is placed at {:.6g}%."
    ),
    "past_largest_loss": (
        "maps to {:.6g}%, which is more than the bespoke can lose. It only shapes the curve below it. "
        "An index of more similar risk would suit better."
    ),
    "out_of_order": (
        "maps to {:.6g}%, no higher than a more junior pillar, and is left out. Check the index's curve for arbitrage."
    ),
}


@dataclass(frozen=True)
class Equivalent:
    """An index pillar and its place among the bespoke's original strikes, which may lie outside (0, 1].

    `measure` is what the rule holds equal, and is None for a pillar that is wiped out.
    """

    index_detachment: float
    correlation: float
    place: float
    measure: float | None
    status: Status


class LossOutlook:
    """What a portfolio has lost, and may still lose up to a horizon, as fractions of its original notional."""

    def __init__(self, model: FactorModel, horizon: float) -> None:
        self._model, self._horizon, self._lattice = model, horizon, model.lattices[Marginal.LOSS]
        self.realized = model.starts[Marginal.LOSS]
        self.largest = min(self.realized + self._lattice.total, 1.0)
        self.expected = float(model.calls(Marginal.LOSS, 0.0, floats([0]), floats([horizon]))[0, 0])
        if self.expected < _LEAST_LOSS:
            message = (
                f"The names are expected to lose {self.expected:.2g} in {horizon:.3g} years, and a mapping needs at "
                f"least {_LEAST_LOSS:g} to measure strikes by. Check their spreads or hazard rates."
            )
            raise InputError(message, code="no_solution")

    def tail(self, correlation: float) -> tuple[Floats, Floats]:
        """Original strikes, and the share of the expected loss that lies above each. It is linear between them."""
        law = self._model.law(Marginal.LOSS, correlation, self._horizon)
        # Summing from the top keeps the digits of senior strikes.
        excess = np.append(law[:0:-1].cumsum().cumsum()[::-1], 0.0)
        return self.realized + self._lattice.unit * np.arange(len(excess)), excess / excess[0]


def equivalent(
    index: LossOutlook, bespoke: LossOutlook, strike: float, correlation: float, mapping: Mapping
) -> Equivalent:
    """Map one pillar. One that is wiped out still shapes the curve above it, so its expected loss ratio places it."""
    ratio = (strike - index.realized) / index.expected
    place, measure = bespoke.realized + ratio * bespoke.expected, ratio
    if strike <= index.realized + 1e-12:
        return Equivalent(strike, correlation, round(place, 12), None, "wiped_out")
    status: Status = "mapped"
    if mapping == "tranche_loss_proportion":
        above = float(np.interp(strike, *index.tail(correlation)))
        strikes, shares = bespoke.tail(correlation)
        place, measure = float(np.interp(-max(above, _LEAST_TAIL), -shares, strikes)), 1 - above
        if above < _LEAST_TAIL:
            alike = np.interp(strike, [index.realized, index.largest, 1], [bespoke.realized, bespoke.largest, 1])
            place, status = max(place, float(alike)), "not_identified"
    if status == "mapped" and place > bespoke.largest + SAME_STRIKE:
        status = "past_largest_loss"
    return Equivalent(strike, correlation, round(place, 12), measure, status)


@dataclass(frozen=True)
class MappedCurve:
    """The pillars of index number `index` at one of the bespoke's maturities, from the bottom up."""

    index: int
    maturity: str
    strikes: tuple[Equivalent, ...]

    @property
    def knots(self) -> Floats:
        """The bespoke strikes that are used, and their correlations, as two rows."""
        kept = [strike for strike in self.strikes if strike.status != "out_of_order"]
        return floats([(strike.place, strike.correlation) for strike in kept]).T

    def notices(self) -> Iterator[Notice]:
        """A warning for each pillar that did not simply map."""
        for strike in self.strikes:
            if remark := _REMARKS.get(strike.status):
                pillar = f"At {self.maturity}, the {100 * strike.index_detachment:g}% pillar"
                yield Notice(
                    Code.STRIKE_NOT_MAPPED, f"{pillar} {remark.format(100 * strike.place)}", f"indices[{self.index}]"
                )


@dataclass(frozen=True)
class Bespoke:
    """The bespoke's model, and the curves that it averages. `index_spreads` are its own, if it took a basis."""

    model: GaussianCopula
    curves: tuple[MappedCurve, ...]
    warnings: tuple[Notice, ...]
    index_spreads: tuple[CdsQuote, ...] = ()


def map_bespoke(
    names: Names,
    indices: Sequence[tuple[LossModel, float]],
    mapping: Mapping,
    *,
    maturities: Sequence[str] = (),
    interpolation: Interpolation | None = None,
    stochastic_recovery: StochasticRecovery | None = None,
    most_pillars: float = math.inf,
) -> Bespoke:
    """Map each weighted index at each maturity, and average the correlations on the union of the mapped strikes.

    Without `maturities`, those of all the indices are used. Index and bespoke always share the horizon.
    """
    market = names.constituents.market
    sources, weights = _checked(indices, market)
    horizons = _given_horizons(maturities, market) if maturities else _index_horizons(sources, market)
    rule, warnings = _rule(sources, interpolation)
    law, about_law = _recovery_law(sources, stochastic_recovery)
    tails = [source.final_recovery for source in sources if source.final_recovery is not None]
    bespoke = GaussianCopula(
        names=names,
        market=market,
        correlation=0.0,
        interpolation=rule,
        stochastic_recovery=law,
        final_recovery=min(tails) if tails and rule == "arbitrage_free" and not law else None,
    )
    warnings += [*about_law, *_name_notices(bespoke.factor, mapping)]
    warnings += [notice for maturity in maturities for notice in market.series_notices(maturity)]
    curves: list[MappedCurve] = []
    pillars: list[BaseCorrelation] = []
    left = sum(len(source.surface.strikes(horizon)) for source in sources for horizon in horizons)
    for horizon, maturity in sorted(horizons.items()):
        outlook, mapped = LossOutlook(bespoke.factor, horizon), []
        for i, source in enumerate(sources):
            with within(f"indices[{i}]"):
                curve = MappedCurve(i, maturity, _equivalents(source, outlook, horizon, mapping, left))
            mapped.append(curve)
            left -= len(curve.strikes)
            warnings += [*_index_notices(source, i, horizon, maturity, mapping), *curve.notices()]
        curves += mapped
        pillars += _averaged(bespoke, horizon, mapped, [source.surface for source in sources], weights)
        if len(pillars) > most_pillars:
            message = (
                f"The indices map to more base correlations than a model's limit of {most_pillars:g}. "
                "Name fewer maturities, or use fewer indices or pillars."
            )
            raise InputError(message, "indices", "limit_exceeded")
    return Bespoke(bespoke.with_correlation(pillars), tuple(curves), tuple(warnings))


def at_basis(names: Names, indices: Sequence[tuple[LossModel, float]]) -> list[CdsQuote]:
    """The names' index spreads times the indices' weighted basis, at the indices' maturities. Empty without a basis.

    The basis of an index is its model's spread over its constituents' own, if it has those and the names are not
    quoted as a whole. Otherwise it is its model's over its quote.
    """
    market = names.constituents.market
    copulas, weights = _checked(indices, market)
    quoted, horizons = names.scaling or names.constituents.on_series, dict[float, str]()
    for own in (names, *(copula.names for copula in copulas)):
        pool = own.constituents
        texts = [quote.maturity for quote in pool.members[0].spreads] if pool.on_series else []
        for text in own.scaling.maturities if own.scaling else texts:
            time = pool.market.schedule(text).maturity
            if all(abs(time - other) > _SAME_MATURITY for other in horizons):
                horizons[time] = str(market.dates.day(time)) if market.dates else text
    maturities = [horizons[time] for time in sorted(horizons)]

    def basis(copula: BaseCorrelations) -> Floats:
        pool, quotes = copula.names.constituents, copula.origin.index_quotes if copula.origin else ()
        if copula.names.scaling and not quoted:
            plain = Names(pool)
        else:
            plain = Names(pool, scale_to_index(pool, quotes)) if quotes else copula.names
        based, unbased = ([own.index_spread(end) for end in maturities] for own in (copula.names, plain))
        return np.nan_to_num(ratio(based, unbased), nan=1.0)

    if not maturities or np.allclose(ratios := weights @ floats([basis(own) for own in copulas]), 1, rtol=1e-9):
        return []
    pairs = zip(index_spreads(names, maturities), ratios.tolist(), strict=True)
    return [replace(quote, value=ratio * quote.value) for quote, ratio in pairs]


def _checked(indices: Sequence[tuple[LossModel, float]], market: Market) -> tuple[list[BaseCorrelations], Floats]:
    """The indices' copulas and their weights."""
    for i, (_, weight) in enumerate(indices):
        message = f"A weight of {weight:g} is not in (0, 1]. Write 60% as 0.6, and leave out an index with no weight."
        require(0 < weight <= 1, message, f"indices[{i}].weight")
    total = math.fsum(weights := [weight for _, weight in indices])
    require(abs(total - 1) < 1e-9, f"The weights add up to {total:.12g}. Make them add up to 1.", "indices")
    copulas, advice = [], "Calibrate base correlations to the index's tranches, and map those."
    for i, (model, _) in enumerate(indices):
        with within(f"indices[{i}]"):
            copulas.append(need(model, BaseCorrelations, "be mapped to a bespoke portfolio", "", advice))
            own, wanted = (side.dates.valuation_date if side.dates else "not given" for side in (model.market, market))
            message = f"This model's valuation date is {own}, and the bespoke's is {wanted}. Use one for all."
            require(own == wanted, message)
    return copulas, floats(weights) / total


def _maturities(index: BaseCorrelations) -> dict[float, str]:
    """The text of each pillar maturity, by its time."""
    return {index.market.schedule(pillar.maturity).maturity: pillar.maturity for pillar in index.pillars}


def _given_horizons(maturities: Sequence[str], market: Market) -> dict[float, str]:
    horizons: dict[float, str] = {}
    for i, maturity in enumerate(maturities):
        try:
            horizon = market.schedule(maturity).maturity
        except InputError as error:
            raise InputError(error.message, f"maturities[{i}]", error.code) from None
        require(horizon not in horizons, "This maturity appears twice. Leave one out.", f"maturities[{i}]")
        horizons[horizon] = maturity
    return horizons


def _index_horizons(sources: Sequence[BaseCorrelations], market: Market) -> dict[float, str]:
    """Every index's maturities. A tenor becomes a date where the bespoke would count it differently."""
    horizons: dict[float, str] = {}
    for source in sources:
        own, theirs = market.dates, source.market.dates
        differs = own and theirs and (own.series_start_date, own.roll) != (theirs.series_start_date, theirs.roll)
        for horizon, maturity in _maturities(source).items():
            horizons.setdefault(horizon, str(own.day(horizon)) if own and differs else maturity)
    return horizons


def _rule(sources: Sequence[BaseCorrelations], asked: Interpolation | None) -> tuple[Interpolation, list[Notice]]:
    """The bespoke's interpolation: the one asked for, or else the indices' own."""
    if asked or len({source.surface.interpolation for source in sources}) == 1:
        return asked or sources[0].surface.interpolation, []
    message = "The indices interpolate by different rules, so the bespoke is linear. Or choose its interpolation."
    return "linear", [Notice(Code.INDICES_DIFFER, message)]


def _recovery_law(
    sources: Sequence[BaseCorrelations], asked: StochasticRecovery | None
) -> tuple[StochasticRecovery | None, list[Notice]]:
    """The bespoke's law: the one asked for, or else the indices' own. A correlation belongs with its index's law."""
    laws = [source.factor.recovery_law for source in sources]
    own = [law if isinstance(law, StochasticRecovery) else None for law in laws]
    law = asked or (own[0] if len(set(own)) == 1 else None)
    others = [f"indices[{i}]" for i, own_law in enumerate(own) if own_law != law]
    message = (
        f"The bespoke has {'stochastic' if law else 'fixed'} recoveries. The correlations of {' and '.join(others)} "
        "belong to another law of recovery, so they give other prices here. Calibrate every index with the same "
        "stochastic recovery as the bespoke."
    )
    return law, [Notice(Code.INDICES_DIFFER, message)] if others else []


def _equivalents(
    source: BaseCorrelations, bespoke: LossOutlook, horizon: float, mapping: Mapping, left: int
) -> tuple[Equivalent, ...]:
    """One index's pillars at one horizon. `left` counts them and all that follow, to refuse too much work early."""
    index, strikes = LossOutlook(source.factor, horizon), source.surface.strikes(horizon)
    mapped, reached = [], -math.inf
    for j, (strike, correlation) in enumerate(zip(strikes, source.base_correlations(horizon, strikes), strict=True)):
        with work.repeated(0.75 * (left - j - 1), _REMEDY):
            point = equivalent(index, bespoke, float(strike), float(correlation), mapping)
        mapped.append(point if point.place > reached else replace(point, status="out_of_order"))
        reached = max(reached, point.place)
    return tuple(mapped)


def _averaged(
    bespoke: GaussianCopula, horizon: float, curves: list[MappedCurve], rules: list[CorrelationSurface], weights: Floats
) -> list[BaseCorrelation]:
    """One maturity's pillars. A curve that runs past 0 or 100% is read at that end, so that its slope is kept."""
    strikes = np.unique(np.concatenate([curve.knots[0] for curve in curves]).clip(SAME_STRIKE, 1))
    strikes = strikes[np.diff(strikes, prepend=-1) >= SAME_STRIKE]
    by_index = [rule.along(curve.knots, strikes) for rule, curve in zip(rules, curves, strict=True)]
    correlations = (weights @ floats(by_index)).clip(0, MAX_CORRELATION)
    if bespoke.interpolation == "arbitrage_free" and len(curves) > 1:
        ahead = strikes - bespoke.factor.starts[Marginal.LOSS]
        calls = weights @ floats([_calls(bespoke, horizon, *pair, ahead) for pair in zip(curves, rules, strict=True)])
        live = (ahead > 0) & (calls > _LEAST_CALL)
        correlations[live] = flat_correlations(bespoke.factor, horizon, ahead[live], calls[live])
    return _pillars(curves[0].maturity, strikes, correlations)


def _calls(
    bespoke: GaussianCopula, horizon: float, curve: MappedCurve, rule: CorrelationSurface, strikes: Floats
) -> Floats:
    """The bespoke's calls on its loss from today, on one index's curve. An average of these holds no new arbitrage."""
    own = np.unique(curve.knots[0].clip(SAME_STRIKE, 1))
    alone = bespoke.with_correlation(_pillars(curve.maturity, own, rule.along(curve.knots, own)))
    joined = BaseLossModel(alone.factor, alone.surface, alone.final_recovery)
    return joined.calls(Marginal.LOSS, 0, strikes.clip(0), floats([horizon]))[:, 0]


def _pillars(maturity: str, strikes: Floats, correlations: Floats) -> list[BaseCorrelation]:
    return [
        BaseCorrelation(maturity=maturity, detachment=strike, correlation=correlation)
        for strike, correlation in zip(strikes.tolist(), correlations.tolist(), strict=True)
    ]


def _name_notices(factor: FactorModel, mapping: Mapping) -> list[Notice]:
    bucketed = factor.lattices[Marginal.LOSS].notices() if mapping == "tranche_loss_proportion" else ()
    return [*factor.names.notices(), *bucketed]


def _index_notices(source: BaseCorrelations, i: int, horizon: float, maturity: str, mapping: Mapping) -> list[Notice]:
    remarks, quoted = _name_notices(source.factor, mapping), _maturities(source)
    remarks += [notice for text in quoted.values() for notice in source.market.series_notices(text)]
    if not min(quoted) <= horizon <= max(quoted):
        message = (
            f"{maturity} is outside the index's maturities, so the correlations of the nearest one are mapped there."
        )
        remarks.append(Notice(Code.BEYOND_LAST_QUOTE, message))
    return [replace(notice, field=f"indices[{i}]") for notice in remarks]
