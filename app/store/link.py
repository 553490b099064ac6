"""The connection to Redis or Valkey, which fails at once while the server is known to be down."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import MasterDownError, ReadOnlyError
from redis.retry import Retry

from app.errors import ProblemError

TICK_SECONDS = 0.25

# A full server refuses a script only at its first write, and never refuses DEL or PEXPIRE. A script that must work
# on a full server therefore begins its writes with one of those.
_PRELUDE = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
"""

_log = logging.getLogger(__name__)


class StoreUnavailableError(ProblemError):
    """The store cannot give or take what a request needs."""

    def __init__(self, cause: str = "The shared store does not answer.") -> None:
        detail = f"{cause} Try again shortly. Direct requests that carry their model still work."
        super().__init__(503, "store_unavailable", detail, headers={"Retry-After": "2"})


class StoreRefusedError(StoreUnavailableError):
    """The store answers, but with an error."""

    def __init__(self) -> None:
        super().__init__("The shared store refuses the request: it is full, read-only or wrongly set up.")


def key(kind: str, name: str = "") -> str:
    """The key of an entry. No true id is long enough to be cut."""
    return f"tranchery:{kind}:{name[:100]}"


class Link:
    """A pool of connections behind a circuit breaker. Any failure opens it, and only `probe` closes it.

    The log names the kind of an error and never its text, which may hold parts of the URL.
    """

    def __init__(self, url: str, timeout: float) -> None:
        self.up_since: float | None = time.monotonic()
        self._pool = _pool(url, timeout)
        self._client = redis.Redis(connection_pool=self._pool)
        self._refusal_logged_at = -float("inf")

    @contextmanager
    def client(self) -> Iterator[Any]:
        """The client, whose failures become `StoreUnavailableError`."""
        if self.up_since is None:
            raise StoreUnavailableError
        try:
            yield self._client
        except redis.ResponseError as error:
            if _is_from_a_replica(error):
                self._open("it is a read-only replica")
                raise StoreRefusedError from None
            if time.monotonic() - self._refusal_logged_at > 60:
                self._refusal_logged_at = time.monotonic()
                _log.error("The shared store refuses commands: %s", type(error).__name__)
            raise StoreRefusedError from None
        except (redis.RedisError, OSError, ValueError) as error:  # the last from a garbled reply or host name
            self._open(type(error).__name__)
            raise StoreUnavailableError from None

    def run(self, script: str, keys: Sequence[str], *arguments: bytes | str | int) -> Any:
        """Run a Lua script as one step. It has the server's time in milliseconds as `now`."""
        with self.client() as client:
            return client.eval(_PRELUDE + script, len(keys), *keys, *arguments)

    def probe(self) -> None:
        """Close the breaker if a primary answers. It connects anew, since the address may now lead elsewhere."""
        if self.up_since is None:
            with suppress(redis.RedisError, OSError, ValueError):
                self._pool.disconnect(inuse_connections=False)
                if self._reaches_a_primary():
                    self.up_since = time.monotonic()
                    _log.warning("The shared store is available again")

    def close(self) -> None:
        """Close every connection."""
        self._pool.disconnect()

    def _open(self, cause: str) -> None:
        if self.up_since is not None:
            self.up_since = None
            _log.error("The shared store is unavailable: %s", cause)

    def _reaches_a_primary(self) -> bool:
        self._client.ping()
        try:
            self._client.delete(key("probe"))  # a write that changes nothing, and that a full server takes
        except redis.ResponseError as error:
            return not _is_from_a_replica(error)
        return True


class Ticker:
    """A thread that takes a step every `TICK_SECONDS`, whatever became of the last."""

    def __init__(self, name: str, step: Callable[[], None]) -> None:
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._repeat, args=(step,), name=name, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Wait for the step under way, and take no more."""
        self._stopped.set()
        self._thread.join()

    def _repeat(self, step: Callable[[], None]) -> None:
        while not self._stopped.wait(TICK_SECONDS):
            try:
                with suppress(StoreUnavailableError):
                    step()
            except Exception:
                _log.exception("A step of the thread %s failed", self._thread.name)


def _is_from_a_replica(error: redis.ResponseError) -> bool:
    """Before Redis 7, a script's error has the server's code only inside its text."""
    return isinstance(error, ReadOnlyError | MasterDownError) or bool(re.search("-(READONLY|MASTERDOWN) ", str(error)))


def _pool(url: str, timeout: float) -> redis.ConnectionPool:
    """Raises for a URL that cannot be used. Nothing is connected yet."""
    parse: Callable[[str], dict[str, Any]] = parse_url
    options, parts = parse(url), urlsplit(url)
    # The library would take localhost for a missing host, and database 0 for a mistyped one.
    if not (parts.path if parts.scheme == "unix" else parts.hostname and re.fullmatch(r"/?\d*", parts.path)):
        raise ValueError
    options |= {
        "socket_timeout": timeout,
        "socket_connect_timeout": timeout,
        "retry": Retry(NoBackoff(), 0),
        "protocol": 2,
        "decode_responses": False,
        "encoding_errors": "replace",
        "max_connections": 10_000,
    }
    pool = redis.ConnectionPool(**options)
    pool.connection_class(**pool.connection_kwargs)  # refuses unknown options
    return pool
