"""Models in Redis or Valkey, behind this process's memory."""

import logging
import time
import uuid
from contextlib import suppress

from pydantic import ValidationError

from app.schemas.base import content_id
from app.schemas.models import ANY_MODEL
from app.store.link import TICK_SECONDS, Link, StoreUnavailableError, Ticker, key
from app.store.memory import MemoryStore, Reach, StoredModel
from engine import InputError

_RENEWALS_PER_TICK = 1000
_LONG_AGO = -1e9  # on the monotonic clock

# A hash of two random marks: `epoch` changes when the server loses its data, and `drops` at each deletion.
_MARKS = key("marks")
_READ_MARKS = """
redis.call('PEXPIRE', KEYS[1], 86400000)
redis.call('HSETNX', KEYS[1], 'epoch', ARGV[1])
redis.call('PEXPIRE', KEYS[1], 86400000)
return redis.call('HMGET', KEYS[1], 'epoch', 'drops')
"""
# A deletion leaves its time behind, which tells it from an entry that was lost. The later of sending and deleting wins.
_WRITE = """
local document, lifetime, age = ARGV[1], ARGV[2], tonumber(ARGV[3])
local dropped_at = tonumber(redis.call('GET', KEYS[2]))
if dropped_at and age > 0 and dropped_at >= now - age then return 0 end
if redis.pcall('GET', KEYS[1]) == document then
    redis.call('PEXPIRE', KEYS[1], lifetime)
else
    redis.call('SET', KEYS[1], document, 'PX', lifetime)
end
redis.call('DEL', KEYS[2])
return 1
"""
_DROP = """
local held = redis.call('DEL', KEYS[1]) + ARGV[3]
local lifetime = math.max(redis.call('PTTL', KEYS[2]), 60000, held > 0 and tonumber(ARGV[1]) or 0)
redis.call('SET', KEYS[2], now, 'PX', lifetime)
redis.call('HSET', KEYS[3], 'drops', ARGV[2])
return held
"""
_RENEW = """
local renewed = {}
for i, name in ipairs(KEYS) do renewed[i] = redis.call('PEXPIRE', name, ARGV[1]) end
return renewed
"""

_log = logging.getLogger(__name__)


class SharedStore(MemoryStore):
    """Writes models through to the server, and reads those that memory lacks. Calibrations stay in memory.

    A model in memory costs no round trip. A thread applies other replicas' deletions, renews the entries in use,
    and writes those that the server missed or lost.
    """

    def __init__(self, max_bytes: int, link: Link, seconds: float) -> None:
        super().__init__(max_bytes)
        self.link = link
        self.generation: object = None
        """Changes whenever the server may have lost entries."""
        self._lifetime_ms = round(seconds * 1000)
        self._drops: bytes | None = None
        # Threads share these two without a lock, so each use of them is a single operation.
        self._used: set[str] = set()
        self._unshared: dict[str, float] = {}  # when each was sent
        self._ticker = Ticker("store", self._keep_in_step)

    def model(self, model_id: str) -> StoredModel | None:
        """The model with this id, from memory or else from the server."""
        stored = self.model_in_memory(model_id) or self._fetch(model_id)
        if stored is not None:
            self._used.add(model_id)
        return stored

    def put_model(self, stored: StoredModel) -> None:
        """Keep a model in memory, and share it."""
        super().put_model(stored)
        self.share(stored)

    def share(self, stored: StoredModel) -> None:
        """Write a model to the server now, or as soon as it takes it."""
        try:
            self._write(stored, age_ms=0)
        except StoreUnavailableError:
            self._unshared[stored.id] = time.monotonic()

    def reach(self, model_id: str) -> Reach:
        """Which replicas would find this id, by the server's own word."""
        if model_id not in self._unshared:
            with suppress(StoreUnavailableError), self.link.client() as client:
                if client.exists(key("model", model_id)):
                    return "everywhere"
        return "here" if self.model_in_memory(model_id) else "nowhere"

    def drop_model(self, model_id: str) -> bool:
        """Forget a model on every replica. Nothing is forgotten if the server cannot be told."""
        keys = [key("model", model_id), key("dropped", model_id), _MARKS]
        held = self.link.run(_DROP, keys, self._lifetime_ms, uuid.uuid4().hex, int(self._peek(model_id) is not None))
        self._forget(model_id)
        return held > 0

    def close(self) -> None:
        """Make a last try at what is not shared yet, and disconnect."""
        self._ticker.stop()
        with suppress(StoreUnavailableError):
            self._write_unshared()
        self.link.close()

    def _fetch(self, model_id: str) -> StoredModel | None:
        with self.link.client() as client:
            [document] = client.mget(key("model", model_id))  # unlike GET, it passes over a key of another type
        if document is None:
            return None
        try:
            model = ANY_MODEL.validate_json(document)
        except (ValidationError, InputError):
            model = None
        if model is None or content_id(model) != model_id:
            _log.error("The shared store's entry for the model %a is corrupt, or from a later version", model_id)
            return None
        stored = StoredModel(model_id, model.model_dump_json().encode(), model.engine_model())
        super().put_model(stored)
        return stored

    def _write(self, stored: StoredModel, age_ms: int) -> None:
        keys = [key("model", stored.id), key("dropped", stored.id)]
        if self.link.run(_WRITE, keys, stored.document, self._lifetime_ms, age_ms):
            self._unshared.pop(stored.id, None)
        else:
            self._forget(stored.id)

    def _forget(self, model_id: str) -> None:
        super().drop_model(model_id)
        self._unshared.pop(model_id, None)

    def _keep_in_step(self) -> None:
        for model_id in self._used.copy().union(self._unshared.copy()):
            if self._peek(model_id) is None:
                self._used.discard(model_id)
                self._unshared.pop(model_id, None)
        self.link.probe()
        epoch, drops = self.link.run(_READ_MARKS, [_MARKS], uuid.uuid4().hex)
        generation = epoch, self.link.up_since
        if (generation, drops) != (self.generation, self._drops):
            self._apply_deletions()
        if generation != self.generation:
            self._used.update(self._model_ids())
        self.generation, self._drops = generation, drops
        self._renew_used()
        self._write_unshared()

    def _apply_deletions(self) -> None:
        if not (held := self._model_ids()):
            return
        with self.link.client() as client:
            times = client.mget([key("dropped", model_id) for model_id in held])
        for model_id, dropped_at in zip(held, times, strict=True):
            if dropped_at is None:
                continue
            if model_id not in self._unshared:
                self._forget(model_id)
            else:
                with suppress(StoreUnavailableError):
                    self._write_late(model_id)  # the server knows which came last

    def _renew_used(self) -> None:
        if used := [self._used.pop() for _ in range(min(len(self._used), _RENEWALS_PER_TICK))]:
            renewals = self.link.run(_RENEW, [key("model", model_id) for model_id in used], self._lifetime_ms)
            for model_id, renewed in zip(used, renewals, strict=True):
                if not renewed:
                    self._unshared.setdefault(model_id, _LONG_AGO)

    def _write_unshared(self) -> None:
        deadline = time.monotonic() + TICK_SECONDS
        for model_id in self._unshared.copy():
            if time.monotonic() < deadline:
                self._write_late(model_id)

    def _write_late(self, model_id: str) -> None:
        stored, sent_at = self._peek(model_id), self._unshared.get(model_id)
        if stored is not None and sent_at is not None:
            self._write(stored, age_ms=1 + round((time.monotonic() - sent_at) * 1000))
