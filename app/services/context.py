"""What a service may use beside its request."""

import math
import threading
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from cachetools import LRUCache, cached

from app.errors import ProblemError
from app.schemas.base import content_id
from app.schemas.models import ANY_MODEL, Model, ModelSource, ignored_in_model
from app.settings import Settings
from app.store.memory import MemoryStore, StoredModel
from engine.errors import within
from engine.notices import Code, Notice
from engine.simulation.chunks import Executor, executing_with, in_turn

_NOT_STORED = Notice(Code.MODEL_NOT_STORED, "The model does not fit in the cache. Send it whole, not by its id.")
_NOT_SHARED = Notice(
    Code.MODEL_NOT_SHARED,
    "The shared store is down or full, so only this replica knows the id for now. Send the model whole.",
)


@dataclass(frozen=True)
class Context:
    """A route and its job get the same one, so a dependency that is added here reaches both."""

    store: MemoryStore
    settings: Settings
    execute: Executor = field(default=in_turn, kw_only=True)
    """Where the chunks of scenarios, days and paths run."""

    def on_free_cores(self) -> AbstractContextManager[None]:
        """Give the chunks of all the work inside to `execute`."""
        return executing_with(self.execute)

    def keep(self, model: Model, field: str = "model") -> StoredModel:
        """Build a model and store it, unless the store has it already."""
        model_id = content_id(model)
        stored = self.store.model_in_memory(model_id)
        if stored is None or (model.last_quote_years or math.inf) < stored.model.last_quote_years:
            with within(field):
                stored = StoredModel(model_id, model.model_dump_json().encode(), model.engine_model())
            self.store.put_model(stored)
        else:
            self.store.share(stored)
        return stored

    def storage_notices(self, stored: StoredModel) -> list[Notice]:
        """A warning if a model that was just kept cannot be found by its id, on every replica."""
        return {"everywhere": [], "here": [_NOT_SHARED], "nowhere": [_NOT_STORED]}[self.store.reach(stored.id)]

    def resolve(self, choice: ModelSource) -> StoredModel:
        """The model that a request names or carries, with its id."""
        if choice.model is not None:
            return self.keep(choice.model)
        try:
            stored = self.store.model(choice.model_id or "")
        except ProblemError as error:
            error.field = "model_id"
            raise
        if stored is None:
            raise model_not_found("model_id")
        return stored


def model_not_found(field: str = "") -> ProblemError:
    """The answer to an id that is not held."""
    detail = "No model with this id is held: it was dropped, evicted or never stored. Send the model again."
    return ProblemError(404, "model_not_found", detail, field)


@cached(LRUCache(4096), key=lambda stored, place="model": (stored.id, place), lock=threading.Lock())
def model_notices(stored: StoredModel, place: str = "model") -> tuple[Notice, ...]:
    """Warnings of the fields that a model ignores, which are the same whether it was sent or named by its id."""
    return ignored_in_model(ANY_MODEL.validate_json(stored.document), place)
