"""The risk factors that a market has. Buckets shift them one by one, and a scenario may single some out."""

from dataclasses import replace
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from engine.market import dates_of
from engine.models import Names
from engine.risk.market import PricingMarket
from engine.risk.shifted import curve_labels
from engine.risk.shifts import CORRELATION01, CS01, INDEX, IR01, VEGA, AnyShift, CurveShift, DefaultShift

Kind = Literal["spread", "default", "correlation", "rate", "volatility"]


class RiskFactor(NamedTuple):
    """One quote or parameter. What does not apply is None: the `name` of the index, or the `maturity` of a flat curve.

    The maturity of a volatility is its expiry, and the `strike` of a base correlation is its detachment.
    """

    kind: Kind
    name: str | None = None
    maturity: date | None = None
    strike: float | None = None

    def bump(self, recovery: float | None = None) -> AnyShift:
        """The shift of this factor alone by which its risk is measured. A default may have an assumed `recovery`."""
        maturity = str(self.maturity) if self.maturity else None
        if self.kind == "spread":
            return CurveShift(CS01, self.name, maturity) if self.name or maturity else CS01
        if self.kind == "correlation":
            return replace(CORRELATION01, detachment=self.strike, maturity=maturity)
        if self.kind == "default":
            return DefaultShift(recovery=recovery, name=self.name)
        return replace(IR01, pillar=self.maturity) if self.kind == "rate" else replace(VEGA, expiry=self.maturity)


def spread_factors(curves: Names) -> list[RiskFactor]:
    """Each pillar of each curve, and of the index to which they are scaled."""
    day = dates_of(curves.constituents.market).day
    return [
        RiskFactor("spread", None if labels.on_series else name, None if np.isnan(time) else day(time))
        for labels in curve_labels(curves)
        for time in labels.maturities
        for name in labels.names
    ]


def pillars_by_name(curves: Names) -> dict[str, list[date]]:
    """The maturities at which each curve is quoted. That of the index comes under `INDEX`."""
    day = dates_of(curves.constituents.market).day
    pillars: dict[str, list[date]] = {}
    for labels in curve_labels(curves):
        ends = [day(time) for time in labels.maturities if not np.isnan(time)]
        pillars |= dict.fromkeys([INDEX] if labels.on_series else labels.names, ends)
    return pillars


def correlation_factors(market: PricingMarket, maturity: date | None = None) -> list[RiskFactor]:
    """The base correlations, or only those on which a `maturity` rests. A flat correlation is one factor."""
    if (copula := market.pool().copula) is None:
        return []
    dated = [(market.dates.maturity_date(pillar.maturity, True), pillar.detachment) for pillar in copula.pillars]
    first = max((end for end, _ in dated if maturity and end <= maturity), default=date.min)
    last = min((end for end, _ in dated if maturity and end >= maturity), default=date.max)
    near = [RiskFactor("correlation", None, end, strike) for end, strike in dated if first <= end <= last]
    return near or [RiskFactor("correlation")]
