"""The Markov chains as JSON: local intensity, stochastic intensity, homogeneous groups and hidden regimes."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Input, Integer, Label, Number, OfKind, Recovery, Years, omitted
from app.schemas.constituents import Weighted, check_names
from app.schemas.market import Pool
from app.schemas.models.base import SavedModel
from engine.errors import require
from engine.models.chains.finite_chain import MAX_INTENSITY
from engine.models.modulated.names import ModulatedName, ModulatedNames
from engine.models.row_ends import ALL_TIMES

ByDefaults = Annotated[list[Number], Field(max_length=limits.NAMES)]
ByLevel = Annotated[list[Number], Field(min_length=1, max_length=limits.LEVELS)]
ByShock = Annotated[list[Number], Field(max_length=limits.SHOCKS)]
Intensity = Annotated[Number, Field(ge=-MAX_INTENSITY, le=MAX_INTENSITY)]
Factor = Annotated[Number, Field(ge=0, le=1e15)]
_Factors = Annotated[list[Factor], Field(max_length=limits.NAMES)]
ByRegime = Annotated[list[Annotated[Number, Field(ge=-1e6, le=1e6)]], Field(min_length=1, max_length=limits.REGIMES)]
ByRegimePair = Annotated[list[ByRegime], Field(min_length=1, max_length=limits.REGIMES)]


class LocalIntensityModel(SavedModel):
    """A chain in which the rate of the next default depends on time and on the number of defaults so far."""

    kind: OfKind[Literal["local_intensity"]]
    pool: Pool
    """The reference names."""
    times_years: list[Years] = Field(min_length=1, max_length=limits.ROWS)
    """Row j of `intensities` holds up to `times_years[j]`. The last row continues."""
    intensities: list[ByDefaults] = Field(min_length=1, max_length=limits.ROWS)
    """In each row, the rate a year of the pool's next default after 0, 1, ... defaults: one for each survivor."""

    def build(self) -> engine.LocalIntensity:
        return engine.LocalIntensity(**self.arguments())


class StochasticIntensityModel(SavedModel):
    """A chain on the number of defaults and a spread level, with contagion and shocks that take many names at once."""

    kind: OfKind[Literal["stochastic_intensity"]]
    pool: Pool
    """The reference names."""
    levels: ByLevel
    """The values that the spread level can take, in rising order. The level multiplies the intensities."""
    generator: list[ByLevel] = Field(min_length=1, max_length=limits.LEVELS)
    """The rate a year of moving from level i to level j. Each row adds up to 0."""
    initial_level: Integer = Field(ge=0, lt=limits.LEVELS)
    """The place of today's level in `levels`, from 0."""
    times_years: list[Years] = Field(min_length=1, max_length=limits.ROWS)
    """Row j of `intensities` and of `shock_rates` holds up to `times_years[j]`. The last row continues."""
    intensities: list[ByDefaults] = Field(min_length=1, max_length=limits.ROWS)
    """In each row, the rate a year of a single default at level 1, after 0, 1, ... defaults: one for each survivor."""
    shock_probabilities: ByShock | None = omitted()
    """For each shock, the probability that it takes any one survivor. If omitted, there are no shocks."""
    shock_rates: list[ByShock] | None = omitted(min_length=1, max_length=limits.ROWS)
    """In each row, the rate a year of each shock at level 1."""
    shock_exponent: Number = 2
    """Shocks come in proportion to this power of the level."""
    level_speeds: list[Number] | None = omitted(min_length=1, max_length=limits.ROWS)
    """In each row, the multiple of the generator's rates at which the level moves. If omitted, 1."""

    def build(self) -> engine.StochasticIntensity:
        return engine.StochasticIntensity(**self.arguments())


class Group(Input):
    """Names that are alike."""

    name: Label
    """The group's name in answers."""
    names: Integer = Field(ge=1, le=limits.NAMES)
    """The number of names."""
    recovery: Recovery
    base_intensity: Intensity
    """One name's default rate a year before any default."""
    contagion: list[Intensity] = Field(max_length=limits.GROUPS)
    """What each default in group g adds to the rate of one name here, in the order of `groups`."""
    time_factors: list[Factor] | None = omitted(min_length=1, max_length=limits.ROWS)
    """What multiplies the group's intensity up to each of the model's `times_years`."""

    def build(self) -> engine.Group:
        return engine.Group(**self.arguments())


class HomogeneousGroupsModel(SavedModel):
    """A chain on the default counts of several groups, with contagion within and between them."""

    kind: OfKind[Literal["homogeneous_groups"]]
    groups: list[Group] = Field(min_length=1, max_length=limits.GROUPS)
    """The surviving names, which all have the same notional."""
    times_years: list[Years] | None = omitted(min_length=1, max_length=limits.ROWS)
    """The times up to which each entry of `time_factors` and each row of `count_factors` holds. The last continues."""
    count_factors: list[_Factors] | None = omitted(max_length=limits.ROWS)
    """In each row, what multiplies every intensity after 0, 1, ... defaults in the whole pool."""
    max_pool_intensity: Number | None = omitted(gt=0, le=MAX_INTENSITY)
    """Where the pool's intensity would be higher, every group's is scaled down to it."""

    def build(self) -> engine.HomogeneousGroups:
        return engine.HomogeneousGroups(**self.arguments())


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
