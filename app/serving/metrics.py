"""Prometheus metrics."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector, mark_process_dead

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""The variable that names the folder through which several workers add up their metrics."""

_SECONDS = (0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 60)


class Metrics:
    """Labels are route templates and statuses, never a caller's text, so their number is bounded."""

    def __init__(self, cache_bytes: Callable[[], float]) -> None:
        self._registry = registry = CollectorRegistry()
        own = None if os.environ.get(SHARED_FOLDER) else registry
        labels = ["method", "route"]
        requests = Counter("tranchery_requests", "Requests answered.", [*labels, "status"], registry=own)
        seconds = Histogram("tranchery_request_seconds", "Time to answer.", labels, buckets=_SECONDS, registry=own)
        self._count, self._times = cache(requests.labels), cache(seconds.labels)
        self.heavy_requests = Gauge(
            "tranchery_heavy_requests", "Heavy requests running or waiting.", multiprocess_mode="livesum", registry=own
        )
        if own:
            Gauge("tranchery_cache_bytes", "Models and calibrations in memory.", registry=own).set_function(cache_bytes)
            ProcessCollector(registry=own)
        else:
            MultiProcessCollector(registry)  # type: ignore[no-untyped-call]

    def answered(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count one request."""
        self._count(method, route, status).inc()
        self._times(method, route).observe(seconds)

    def text(self) -> bytes:
        """In Prometheus's text format."""
        if folder := os.environ.get(SHARED_FOLDER):
            _forget_dead_workers(folder)
        return generate_latest(self._registry)


def _forget_dead_workers(folder: str) -> None:
    """Drop the gauges of workers that were killed, and so could not do it themselves. Their counts stay."""
    if os.name != "posix":  # elsewhere, signal 0 is not a mere question
        return
    for file in Path(folder).glob("gauge_live*.db"):
        pid = int(file.stem.rpartition("_")[2])
        try:
            os.kill(pid, 0)
        except (ProcessLookupError, PermissionError):  # another user's process is no worker of ours
            with suppress(FileNotFoundError):  # another worker was quicker
                mark_process_dead(pid, folder)  # type: ignore[no-untyped-call]
