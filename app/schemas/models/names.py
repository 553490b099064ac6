"""The models in which each name keeps its own curve, as JSON: the Gaussian copula and common shocks."""

from typing import Literal

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Input, Integer, Number, OfKind, Years, omitted
from app.schemas.constituents import ModelConstituent, build_constituents, check_names
from app.schemas.market import Pool
from app.schemas.models.base import SavedModel
from app.schemas.products import Maturing
from app.schemas.quotes import CdsQuote
from engine.models.factor.correlation import Interpolation


class StochasticRecovery(Input):
    """Krekel's model: a name with recovery R recovers 2R - `lowest`, R or `lowest`, and less when defaults are many."""

    lowest: Number = 0.1
    """The lowest recovery, as a fraction. Every name's recovery must lie from this to halfway between this and 1."""
    probabilities: list[Number] = Field(default=[0.35, 0.3, 0.35], min_length=3, max_length=3)
    """Of the high, the mean and the lowest recovery. They add up to 1, and the first equals the last."""

    def build(self) -> engine.StochasticRecovery:
        return engine.StochasticRecovery(**self.arguments())


class BaseCorrelation(Maturing):
    """One pillar of a base correlation curve."""

    detachment: Number
    """The base tranche's original upper strike, as a fraction of the pool."""
    correlation: Number
    """Its correlation, as a fraction up to 0.99. A correlation of 1 at the detachment 1 is left out."""

    def build(self) -> engine.BaseCorrelation:
        return engine.BaseCorrelation(**self.arguments())


class GaussianCopulaModel(SavedModel):
    """The one-factor Gaussian copula, with exactly one of `correlation` and `base_correlations`."""

    constituents: list[ModelConstituent] | None = omitted(min_length=1, max_length=limits.NAMES)
    """The surviving names, each with its own curve."""
    pool: Pool | None = omitted()
    """Equal names that all have the index's curve. They cannot have a `final_recovery`."""
    kind: OfKind[Literal["gaussian_copula"]]
    index_spreads: list[CdsQuote] | None = omitted(min_length=1, max_length=limits.PILLARS)
    """The index's quotes. A `pool` needs them. If given with `constituents`, those are scaled to match."""
    correlation: Number | None = omitted()
    """The correlation between any two names' latent variables, as a fraction up to 0.99."""
    base_correlations: list[BaseCorrelation] | None = omitted(min_length=1, max_length=limits.ROWS)
    """Correlations by maturity and detachment, in any order."""
    interpolation: Interpolation = "linear"
    """The rule between detachments: on correlations, which are flat outside the pillars, or for `arbitrage_free` on
    expected losses, up to the largest loss. Between maturities the same quantity is linear."""
    stochastic_recovery: StochasticRecovery | None = omitted()
    """Recoveries that fall when defaults are many, around each name's own. If omitted, they are fixed."""
    final_recovery: Number | None = omitted()
    """For `arbitrage_free` at fixed recoveries: the loss above the last pillar has a tail up to what the pool would
    lose if recoveries fell in a line to this, at the last default. If omitted, there is no tail."""

    def build(self) -> engine.GaussianCopula:
        correlation, names = self.one_of("correlation", "base_correlations"), self.one_of("constituents", "pool")
        check_names(self.constituents or ())
        terms = {"correlation": self.built(correlation), "names": self.built(names)}
        return engine.GaussianCopula(**terms, **self.arguments(correlation, names))


class Shock(Input):
    """An event that defaults the riskiest names together. It has exactly one of `share` and `shares`."""

    names: Integer = Field(ge=2, le=limits.NAMES)
    """How many names its group holds, counted from the riskiest over five years."""
    share: Number | None = omitted()
    """Its rate, as a fraction of the hazard that the group's safest name has left after all wider shocks."""
    shares: list[Number] | None = omitted(min_length=1, max_length=limits.ROWS)
    """The same up to each of the model's `times_years`. The last one continues."""

    def build(self) -> engine.Shock:
        self.one_of("share", "shares")
        return engine.Shock(names=self.names, shares=tuple(self.shares or [self.share or 0.0]))


class CommonShockModel(SavedModel):
    """Names that default alone, or together when a shock hits their group. Each keeps its own curve exactly."""

    kind: OfKind[Literal["common_shock"]]
    constituents: list[ModelConstituent] = Field(min_length=1, max_length=limits.NAMES)
    """The surviving names."""
    index_spreads: list[CdsQuote] | None = omitted(min_length=1, max_length=limits.PILLARS)
    """Index quotes to which the constituents are scaled."""
    shocks: list[Shock] = Field(max_length=limits.GROUPS)
    """Nested groups, from the narrowest to the widest."""
    times_years: list[Years] | None = omitted(min_length=1, max_length=limits.ROWS)
    """The times up to which each of a shock's `shares` holds."""

    def build(self) -> engine.CommonShock:
        return engine.CommonShock(names=build_constituents(self.constituents), **self.arguments("constituents"))
