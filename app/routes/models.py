"""Storing, reading and dropping models."""

import json
from typing import Annotated

from fastapi import Path

from app import examples
from app.routes.base import BoundedRouter, ServiceContext, body_with_examples
from app.schemas.models import Model, StoredModelAnswer
from app.services.context import model_not_found, model_notices

router = BoundedRouter("/models", "Models")

ModelId = Annotated[str, Path(alias="id", description="The model's id.")]
_BODY = body_with_examples("kind", local_intensity=examples.SMALL_CHAIN, homogeneous_groups=examples.TWO_GROUPS)


@router.post("")
def store_model(model: Annotated[Model, _BODY], context: ServiceContext) -> StoredModelAnswer:
    """Check a model and hold it, so that later requests can send its id. The body is the model itself."""
    stored = context.keep(model, field="")
    warnings = [*model_notices(stored), *context.storage_notices(stored)]
    return StoredModelAnswer(model_id=stored.id, model=model, warnings=warnings)


@router.get("/{id}")
def read_model(model_id: ModelId, context: ServiceContext) -> StoredModelAnswer:
    """A model that the service holds."""
    if (stored := context.store.model(model_id)) is None:
        raise model_not_found()
    return StoredModelAnswer(model_id=stored.id, model=json.loads(stored.document), warnings=model_notices(stored))


@router.delete("/{id}", status_code=204)
def drop_model(model_id: ModelId, context: ServiceContext) -> None:
    """Forget a model."""
    if not context.store.drop_model(model_id):
        raise model_not_found()
