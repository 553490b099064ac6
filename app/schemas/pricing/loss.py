"""`/loss/distribution` and `/loss/intensities`."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from app import limits
from app.schemas.base import Figure, Label, Output, Years, omitted
from app.schemas.models import ModelAnswer, ModelChoice
from app.schemas.valuation import IfSimulated, MethodEcho, SeenFrom, Simulated
from engine import Distribution
from engine.pricing.distribution import average_name
from engine.simulation.chunks import MonteCarlo


class DistributionRequest(ModelChoice, Simulated):
    """Horizons at which to read a model's distribution."""

    times_years: list[Years] = Field(min_length=1, max_length=limits.HORIZONS)
    """The horizons, in years from today."""
    state: SeenFrom = omitted()
    method: Literal["exact", "expansion", "monte_carlo"] | None = omitted()
    """If omitted, exact where that is possible, or else simulated. Only regimes have `expansion`."""
    names: list[Label] | None = omitted(min_length=1, max_length=limits.CORRELATED_NAMES)
    """Constituents of a `markov_modulated` model whose own survival and pairwise correlations are wanted."""


class DistributionStandardErrors(Output):
    """The standard errors of a simulated distribution."""

    probabilities: list[float]
    """Of each probability of a number of defaults."""
    loss_probabilities: list[float]
    """Of each probability of a loss."""
    expected_loss: float
    """Of the expected loss."""

    @classmethod
    def of(cls, law: Distribution, paths: int) -> Self:
        counts, losses = (
            np.sqrt((p * (1 - p)).clip(0) / paths).tolist() for p in (law.default_probabilities, law.loss_probabilities)
        )
        variance = (law.losses - law.losses @ law.loss_probabilities) ** 2 @ law.loss_probabilities
        return cls(probabilities=counts, loss_probabilities=losses, expected_loss=np.sqrt(variance / paths))


class NameSurvival(Output):
    """One name at one horizon."""

    name: str
    """The constituent."""
    survival_probability: float
    """The probability that one of its names survives."""
    default_correlations: list[Figure]
    """The correlation of its default with that of each of the request's `names`. Null if either is certain."""


class LossDistribution(Output):
    """The pool at one horizon."""

    time_years: float
    """The horizon."""
    probabilities: list[float]
    """The probabilities of 0, 1, ... defaults counted from today, the state's own included."""
    expected_defaults: float
    """Their mean."""
    survival_probability: float
    """The average over today's names of the probability of surviving."""
    default_correlation: Figure
    """The correlation of two names' default indicators, from the count's variance as if all names were alike."""
    names: list[NameSurvival]
    """One for each of the request's `names`, in closed form."""
    losses: list[float]
    """The pool's possible losses in rising order, as fractions of its original notional."""
    loss_probabilities: list[float]
    """The probability of each of `losses`."""
    expected_loss: float
    """Their mean."""
    standard_errors: IfSimulated[DistributionStandardErrors]

    @classmethod
    def of(cls, law: Distribution, simulation: MonteCarlo | None, **more: Any) -> Self:
        counts, (survival, correlation) = law.default_probabilities, average_name(law)
        return cls(
            probabilities=counts.tolist(),
            expected_defaults=counts.dot(range(len(counts))),
            survival_probability=survival,
            default_correlation=correlation,
            losses=law.losses.tolist(),
            loss_probabilities=law.loss_probabilities.tolist(),
            expected_loss=law.losses @ law.loss_probabilities,
            standard_errors=simulation and DistributionStandardErrors.of(law, simulation.paths),
            **more,
        )


class DistributionAnswer(ModelAnswer, MethodEcho):
    """Distributions."""

    csv_tables = ("results.probabilities", "results.losses", "results.names")
    csv_series: ClassVar = {
        "results.probabilities": ("defaults", "standard_errors.probabilities"),
        "results.losses": ("", "loss_probabilities", "standard_errors.loss_probabilities"),
    }

    results: list[LossDistribution]
    """One for each horizon, in the order of the request."""


class IntensitiesRequest(ModelChoice):
    """A state in which to read a Markov model's intensities."""

    state: SeenFrom = omitted()


class NameIntensity(Output):
    """A constituent or group, or "pool" in a model that does not tell names apart."""

    name: str
    """Its name."""
    survivors: int
    """How many of its names are left."""
    intensity: Figure
    """One survivor's default rate a year, alone or in a shock. Null if none is left."""
    share: Figure
    """All its survivors' share of the pool's intensity."""


class IntensitiesAnswer(ModelAnswer):
    """Who defaults next, and how soon."""

    csv_tables = ("names",)

    pool_intensity: float
    """The expected number of defaults a year."""
    event_intensity: float
    """The rate of jumps a year, however many names each takes."""
    names: list[NameIntensity]
    """In the model's order."""
