"""Every kind of model as JSON, and how a request refers to one."""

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
