"""The chains on the number of defaults as JSON: local intensity, stochastic intensity and homogeneous groups."""

from typing import Annotated, Literal

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Input, Integer, Label, Number, OfKind, Recovery, Years, omitted
from app.schemas.market import Pool
from app.schemas.models.base import SavedModel
from engine.models.chains.finite_chain import MAX_INTENSITY

ByDefaults = Annotated[list[Number], Field(max_length=limits.NAMES)]
ByLevel = Annotated[list[Number], Field(min_length=1, max_length=limits.LEVELS)]
ByShock = Annotated[list[Number], Field(max_length=limits.SHOCKS)]
Intensity = Annotated[Number, Field(ge=-MAX_INTENSITY, le=MAX_INTENSITY)]
Factor = Annotated[Number, Field(ge=0, le=1e15)]
_Factors = Annotated[list[Factor], Field(max_length=limits.NAMES)]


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
