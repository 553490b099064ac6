"""The Markov-modulated model as JSON."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Input, Number, OfKind, Years, omitted
from app.schemas.constituents import Weighted, check_names
from app.schemas.market import Pool
from app.schemas.models.base import SavedModel
from engine.errors import require
from engine.models.modulated.names import ModulatedName, ModulatedNames
from engine.models.row_ends import ALL_TIMES

ByRegime = Annotated[list[Annotated[Number, Field(ge=-1e6, le=1e6)]], Field(min_length=1, max_length=limits.REGIMES)]
ByRegimePair = Annotated[list[ByRegime], Field(min_length=1, max_length=limits.REGIMES)]


class RandomRecovery(Input):
    """One outcome of a random recovery."""

    recovery: Number
    """What is recovered, as a fraction."""
    probability: Number
    """Its probability."""


class ModulatedConstituent(Weighted):
    """A name with exactly one of `recovery` and `recoveries`."""

    recovery: Number | None = omitted()
    """What its default recovers, as a fraction."""
    recoveries: list[RandomRecovery] | None = omitted(min_length=1, max_length=limits.GROUPS)
    """The outcomes of a random recovery, drawn independently at default."""
    intensities: ByRegime | None = omitted()
    """Its own default rate in each regime. If omitted, the model's."""
    jump_weights: ByRegimePair | None = omitted()
    """Its own jump weights. If omitted, the model's."""
    time_factors: list[Annotated[Number, Field(ge=0, le=1e4)]] | None = omitted(min_length=1, max_length=limits.ROWS)
    """What multiplies both up to each of the model's `times_years`."""

    def build(self, model: "MarkovModulatedModel") -> ModulatedName:
        self.one_of("recovery", "recoveries")
        draws = tuple((draw.recovery, draw.probability) for draw in self.recoveries or ())
        terms: dict[str, Any] = {"intensities": model.intensities or [], "jump_weights": model.jump_weights}
        terms |= self.arguments("recovery", "recoveries")
        return ModulatedName(recoveries=draws or ((self.recovery or 0.0, 1.0),), **terms)


class MarkovModulatedModel(SavedModel):
    """Defaults driven by a hidden regime, on exactly one of `pool` and `constituents`."""

    kind: OfKind[Literal["markov_modulated"]]
    pool: Pool | None = omitted()
    """Equal names, which make an exact chain."""
    constituents: list[ModulatedConstituent] | None = omitted(min_length=1, max_length=limits.NAMES)
    """The surviving names, which may differ."""
    generator: ByRegimePair
    """The rate a year of moving from regime i to regime j. Each row adds up to 0."""
    intensities: ByRegime | None = omitted()
    """One name's default rate in each regime. It is needed unless every constituent has its own."""
    initial_distribution: ByRegime
    """The probability of each regime today."""
    jump_weights: ByRegimePair | None = omitted()
    """A move from i to j defaults each survivor with probability 1 - exp(-w[i][j]). If omitted, none does."""
    short_rates: ByRegime | None = omitted()
    """What each regime adds to the interest rate of `discount`, as a fraction."""
    times_years: list[Years] | None = omitted(min_length=1, max_length=limits.ROWS)
    """The times up to which each of a constituent's `time_factors` holds. The last one continues."""

    def build(self) -> engine.ModulatedPool | ModulatedNames:
        self.one_of("pool", "constituents")
        terms: dict[str, Any] = {"market": self.pool_market()}
        terms["regimes"] = engine.Regimes.of(self.generator, self.initial_distribution, self.short_rates)
        if self.pool:
            require(self.times_years is None, "Only constituents have time factors.", "times_years")
            rates = self.intensities or []
            return engine.ModulatedPool(
                pool=self.built("pool"), intensities=rates, jump_weights=self.jump_weights, **terms
            )
        check_names(self.constituents or [])
        return ModulatedNames(
            names=self.built("constituents", self), times_years=self.times_years or ALL_TIMES, **terms
        )

    def on_names(self, scaled: ModulatedNames) -> Self:
        """The same regimes, with names scaled to their curves in place of the pool."""
        shared = ("name", "count", "weight", "time_factors")
        constituents = [
            ModulatedConstituent(recovery=name.recoveries[0][0], **{field: getattr(name, field) for field in shared})
            for name in scaled.names
        ]
        names = {"pool": None, "constituents": constituents, "times_years": list(scaled.times_years)}
        return self.model_copy(update=names | {"origin": None})
