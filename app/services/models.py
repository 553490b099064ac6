"""Storing, reading and dropping models."""

import json
import threading

from cachetools import LRUCache, cached
from pydantic import TypeAdapter

from app.schemas.ignored import ignored_in_model
from app.schemas.models import Model, StoredModelAnswer
from app.services.context import Context, model_not_found
from app.store.memory import StoredModel
from engine.notices import Notice

_MODEL: TypeAdapter[Model] = TypeAdapter(Model)


@cached(LRUCache(4096), key=lambda stored, place="model": (stored.id, place), lock=threading.Lock())
def model_notices(stored: StoredModel, place: str = "model") -> tuple[Notice, ...]:
    """Warnings of the fields that a model ignores, which are the same whether it was sent or named by its id."""
    return ignored_in_model(_MODEL.validate_json(stored.document), place)


def store_model(model: Model, context: Context) -> StoredModelAnswer:
    """Build a model, which checks it, and hold it."""
    stored = context.keep(model, field="")
    warnings = [*model_notices(stored), *context.storage_notices(stored)]
    return StoredModelAnswer(model_id=stored.id, model=model, warnings=warnings)


def read_model(model_id: str, context: Context) -> StoredModelAnswer:
    """A model as it was sent."""
    stored = context.store.model(model_id)
    if stored is None:
        raise model_not_found()
    return StoredModelAnswer(model_id=stored.id, model=json.loads(stored.document), warnings=model_notices(stored))


def drop_model(model_id: str, context: Context) -> None:
    """Forget a model, which must be held."""
    if not context.store.drop_model(model_id):
        raise model_not_found()
