"""The application factory."""

import logging
from collections.abc import AsyncIterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager
from importlib.util import find_spec
from typing import Any

from fastapi import FastAPI
from fastapi.concurrency import run_in_threadpool
from fastapi.encoders import jsonable_encoder
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from threadpoolctl import threadpool_limits

from app.errors import REFUSALS, Problem, answer_refusal
from app.jobs.cores import Cores
from app.jobs.queue import JobQueue
from app.routes import computations, dialect, health, imports, jobs, models, page
from app.schemas.market_data import Market
from app.services.context import Context
from app.serving.access import Access
from app.serving.admission import Admission
from app.serving.metrics import Metrics
from app.serving.observer import Observer
from app.serving.prefix import Prefix, check_prefix
from app.settings import Settings
from app.store.memory import MemoryStore
from app.warm_up import warm_up
from engine import __version__

_DESCRIPTION = """Prices and hedges CDS index tranches in Markov-chain loss models.

Units are in the name: `_bp` is basis points, `_pct` is percent and `_years` is years. Everything else is a
plain fraction or an amount, so 3% is `0.03`. Tables also come as CSV or a workbook, by `Accept`.
Every answer names the version that made it in the header `X-Engine-Version`.

Generate a C# or Java client from `/openapi-3.0.json`, which describes the same API without unions."""

_KEY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "An API key, if the service has any."},
    "api_key": {"type": "apiKey", "in": "header", "name": "X-API-Key", "description": "The same in another header."},
}
_WRONG_URL = "The setting TRANCHERY_STORE_URL is wrong:"


def create_app(settings: Settings | None = None) -> FastAPI:
    """The service, with settings from the environment unless they are given."""
    app: FastAPI = FastAPIOffline(
        title="Tranchery",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=_lifespan,
        exception_handlers=dict.fromkeys(REFUSALS, answer_refusal),
        separate_input_output_schemas=False,
        # ReDoc and Swagger's validator badge both call other hosts.
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.settings = settings = settings or Settings()
    app.state.store, app.state.jobs = create_store_and_queue(settings)
    app.state.cores = Cores()
    app.state.context = Context(app.state.store, settings, execute=app.state.cores.execute)
    app.state.warm_up = Future()
    app.state.owns_process = False
    app.state.metrics = Metrics(lambda: app.state.store.bytes_used)
    app.state.admission = Admission(settings, app.state.metrics)
    _guard(app, settings)
    routers = [imports.router, *computations.ROUTERS, models.router]
    for router in (*routers, jobs.router_for(routers), health.router, dialect.router, page.router, page.static):
        app.router.routes += router.routes  # matching through included routers costs as much as a price
    if settings.root_path:
        check_prefix(settings.root_path, (getattr(route, "path", "") for route in app.routes))
        app.add_middleware(Prefix, root_path=settings.root_path)
    _complete_description(app)
    return app


def _guard(app: FastAPI, settings: Settings) -> None:
    """From the inside out. A browser's preflight carries no key, so CORS answers it first."""
    app.add_middleware(Access, settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "X-API-Key", "X-Request-ID"],
            expose_headers=["Location", "Retry-After", "X-Engine-Version", "X-Request-ID"],
        )
    app.add_middleware(Observer, metrics=app.state.metrics)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    # Requests already run side by side, so BLAS threads would only compete with them.
    with threadpool_limits(limits=1):
        background = ThreadPoolExecutor(max_workers=1)
        app.state.warm_up = background.submit(_compile)
        if app.state.owns_process:  # after the service is ready, and from the kernels that it has compiled
            background.submit(app.state.cores.start, app.state.settings.cores // app.state.settings.workers, warm_up)
        try:
            yield
        finally:
            await run_in_threadpool(app.state.jobs.stop)
            # The compiler cannot be interrupted, but it ends with the process.
            background.shutdown(wait=not app.state.owns_process, cancel_futures=app.state.owns_process)
            app.state.cores.stop()


def _compile() -> None:
    try:
        warm_up()
    except Exception:
        logging.getLogger(__name__).exception("The kernels could not be compiled")
        raise


def _complete_description(app: FastAPI) -> None:
    """Add what FastAPI does not collect: the problem schema, the market that requests extend, and the keys."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= {**problem.pop("$defs"), "Problem": problem}
        market = Market.model_json_schema(ref_template="#/components/schemas/{model}")
        del market["$defs"]  # the requests that extend it have brought those
        document["components"]["schemas"]["Market"] = jsonable_encoder(market, exclude_none=True)
        document["components"]["securitySchemes"] = _KEY_SCHEMES
        document["security"] = [{}, *({name: []} for name in _KEY_SCHEMES)]
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def create_store_and_queue(settings: Settings) -> tuple[MemoryStore, JobQueue]:
    """The models and jobs, shared if `store_url` is set. A URL that is wrong ends the process, and is not printed."""
    url = settings.store_url.get_secret_value()
    if not url:
        return MemoryStore(settings.cache_bytes), JobQueue(settings)
    if find_spec("redis") is None:
        raise SystemExit(f"{_WRONG_URL} The package redis is not installed. Install tranchery[redis].")

    from app.jobs.shared import SharedJobQueue
    from app.store.link import Link
    from app.store.shared import SharedStore

    try:
        link = Link(url, settings.store_timeout_seconds)
    except Exception:  # the library refuses options in many ways, and may quote the password
        raise SystemExit(
            f"{_WRONG_URL} Write it like redis://[[user]:password@]host[:port][/database], with rediss:// for TLS, or "
            "like unix:///path. Percent-encode the password, and give only options that redis-py knows."
        ) from None
    store = SharedStore(settings.cache_bytes, link, settings.store_seconds)
    return store, SharedJobQueue(settings, store)
