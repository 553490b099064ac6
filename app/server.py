"""Running the service in uvicorn, as one process or several."""

import gc
import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import multiprocess

from app.jobs.cores import when_parent_ends
from app.main import create_app
from app.serving.metrics import SHARED_FOLDER
from app.serving.observer import log_config
from app.settings import Settings

_LAST_SECONDS = 5
_FLAGS = ("host", "port", "workers", "allow_no_key")


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Let SIGTERM and SIGINT end the process without waiting for a thread that is compiling.

    While uvicorn serves it takes the signals itself, and passes them on once it has shut down. The default action
    would not do, because a container's first process has none.
    """
    before = {number: signal.signal(number, lambda *_: os._exit(0)) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def serve(app: FastAPI) -> None:
    """Serve until a signal comes, and then let the running requests finish."""
    settings: Settings = app.state.settings
    options: dict[str, Any] = {
        "host": settings.host,
        "port": settings.port,
        "workers": settings.workers,
        "log_config": log_config(settings.log_level),
        "access_log": False,
        "server_header": False,
        "ws": "none",
        "http": "h11",  # httptools drops the body of a request that offers `Upgrade: h2c`, as Java's client does
        "forwarded_allow_ips": settings.trusted_proxies or None,
        "timeout_keep_alive": settings.keep_alive_seconds,
        "timeout_graceful_shutdown": round(settings.request_seconds) + _LAST_SECONDS,
    }
    if settings.workers == 1:
        uvicorn.run(_tuned(app), **options)
        return
    with tempfile.TemporaryDirectory(prefix="tranchery-") as folder:
        flags = {f"TRANCHERY_{name.upper()}": str(getattr(settings, name)) for name in _FLAGS}
        os.environ.update(flags | {SHARED_FOLDER: folder})
        multiprocess.Process = _Worker  # type: ignore[misc]  # uvicorn has no setting for it
        uvicorn.run(f"{__name__}:worker", factory=True, timeout_worker_healthcheck=60, **options)


class _Worker(multiprocess.Process):
    """A worker whose death ends a health check at once.

    uvicorn's parent keeps both ends of the pipe open. If a worker died during a check, the parent would wait out the
    whole timeout, and meanwhile neither replace the worker nor heed a signal.
    """

    def start(self) -> None:
        super().start()
        self.child_conn.close()

    def ping(self, timeout: float = 5) -> bool:
        with suppress(EOFError, OSError):  # older versions of uvicorn let these through
            return super().ping(timeout)
        return False


def worker() -> FastAPI:
    """The service in one of several processes, which takes its settings from the environment."""
    when_parent_ends(lambda: os.kill(os.getpid(), signal.SIGTERM))  # or it would keep the port from a successor
    return _tuned(create_app())


def _tuned(app: FastAPI) -> FastAPI:
    """Settings of the whole process."""
    app.state.owns_process = True
    logging.captureWarnings(True)
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    gc.freeze()
    return app
