"""Every kind of model as JSON, how a request refers to one, and which of its fields it ignores."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, TypeAdapter, model_validator

from app.schemas.base import Answer, Input, ToSave, omitted
from app.schemas.models.chains import (
    HomogeneousGroupsModel,
    LocalIntensityModel,
    MarkovModulatedModel,
    StochasticIntensityModel,
)
from app.schemas.models.names import CommonShockModel, GaussianCopulaModel
from engine import Notice

Model = Annotated[
    LocalIntensityModel
    | HomogeneousGroupsModel
    | GaussianCopulaModel
    | CommonShockModel
    | MarkovModulatedModel
    | StochasticIntensityModel,
    Field(discriminator="kind"),
]
ANY_MODEL: TypeAdapter[Model] = TypeAdapter(Model)


class ModelSource(Input):
    """A part of a request that may carry or name a model."""

    model: Model | None = omitted()
    """The model itself."""
    model_id: str | None = omitted(max_length=200)
    """The id of a model that the service holds."""


class ModelChoice(ModelSource):
    """Exactly one of `model` and `model_id`. Both give the same answer."""

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        self.one_of("model", "model_id")
        return self


class ModelAnswer(Answer):
    """An answer that came from one model."""

    model_id: str
    """The model's id, which later requests can send in its place."""


class StoredModelAnswer(ModelAnswer):
    """A model and its id."""

    csv_tables: ClassVar[tuple[str, ...]] = ()

    model: ToSave[Model]


def ignored_in_model(model: Model, place: str) -> tuple[Notice, ...]:
    """Warnings of a model's fields that have no effect."""
    unused: dict[str, str] = {}
    if model.kind == "gaussian_copula" and model.correlation is not None:
        unused["interpolation"] = "a flat correlation is the same at every detachment"
    if model.kind == "homogeneous_groups" and not (model.count_factors or any(g.time_factors for g in model.groups)):
        unused["times_years"] = "there are no time_factors or count_factors"
    if model.kind == "common_shock" and model.shocks and not any(shock.shares for shock in model.shocks):
        unused["times_years"] = "no shock has shares"
    if model.kind == "stochastic_intensity":
        if not any(map(any, model.shock_rates or ())):
            unused["shock_exponent"] = "no shock has a positive rate"
        elif model.levels == [1]:
            unused["shock_exponent"] = "the only level is 1"
    if model.kind == "markov_modulated" and model.constituents:
        for field in ("intensities", "jump_weights"):
            if all(getattr(member, field) for member in model.constituents):
                unused[field] = "every constituent has its own"
        if not any(member.time_factors for member in model.constituents):
            unused["times_years"] = "no constituent has time_factors"
    return tuple(notice for field, reason in unused.items() for notice in model.ignored(place, [field], reason))
