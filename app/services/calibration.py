"""Calibrations. Those of the registry share one service, and are cached by their whole request."""

import threading
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import engine
from app.errors import ProblemError
from app.schemas.base import content_id
from app.schemas.calibration import copula
from app.schemas.calibration.fit import CalibrationAnswer, CalibrationRequest, LiveQuotes
from app.schemas.calibration.local_intensity import LocalIntensityCalibrationRequest, LossTarget
from app.schemas.quotes import Quote
from app.services.context import Context, model_notices
from engine import work
from engine.calibration.copula.implied_correlation import implied_correlations
from engine.calibration.local_intensity.distributions import calibrate_to_distributions
from engine.calibration.local_intensity.homogeneous_copula import calibrate_to_copula
from engine.calibration.local_intensity.projection import calibrate_to_model
from engine.calibration.spec import PoolSpec
from engine.errors import within
from engine.marking import calibrate as marking
from engine.models import LossModel

_in_flight: dict[Hashable, threading.Event] = {}


def calibrate(request: CalibrationRequest, context: Context) -> CalibrationAnswer:
    """The answer to the same request, earlier or still in flight, or else a new one. Its model is stored."""
    request, answer_type = request.completed(), request.answer_type()
    key = f"{answer_type.__name__}:{content_id(request)}"
    with _one_at_a_time((id(context.store), key)):
        if saved := context.store.calibration(key):
            answer = answer_type.model_validate_json(saved)
            answer.cached = True
        else:
            answer = _calibrate_anew(request, context)
            context.store.put_calibration(key, answer.model_dump_json().encode())
    return answer.warned(*context.storage_notices(context.keep(answer.model)))


def live_spec(request: CalibrationRequest, context: Context) -> PoolSpec | None:
    """The spec of a completed request, with its quotes at the live index level. A fit to losses has none."""
    if _loss_target(request):
        return None
    with request.placing_errors():
        data, settings = request.data(), _settings(request, context)
        return marking.live_spec(data, request.calibration_kind, **settings)[0]


def _settings(request: CalibrationRequest, context: Context) -> dict[str, Any]:
    """The engine's settings, with the model of any `warm_start` looked up."""
    with within("warm_start"):
        start = {"start": context.resolve(earlier).model} if (earlier := getattr(request, "warm_start", None)) else {}
    return request.settings() | start


def _loss_target(request: CalibrationRequest) -> LossTarget | None:
    """A chain alone can also match a distribution of losses: one that is given, a copula's, or another model's."""
    target = request.target if isinstance(request, LocalIntensityCalibrationRequest) else None
    return target if isinstance(target, LossTarget) else None


def _calibrate_anew(request: CalibrationRequest, context: Context) -> CalibrationAnswer:
    if (target := _loss_target(request)) is None:
        with request.placing_errors():
            data, settings = request.data(), _settings(request, context)
            fitted = engine.calibrate(data, request.calibration_kind, **settings)
            if request.is_strict():
                fitted.details.require_exact()
            return request.answer(fitted.details, LiveQuotes.of(request, fitted.marking))
    data = request.data()
    pool, market = data.equal_names, data.market
    with within("target"):
        if target.kind == "distributions":
            pairs = [(law.time_years, law.probabilities) for law in target.distributions]
            chain = calibrate_to_distributions(pool, market, pairs)
        elif target.kind == "model":
            source = context.resolve(target)
            chain = calibrate_to_model(
                pool, market, source.model, target.maturity, time_homogeneous=target.time_homogeneous
            )
            chain = replace(chain, warnings=chain.warnings + model_notices(source, "target.model"))
        else:
            chain = calibrate_to_copula(pool, market, **target.arguments("kind"))
    quotes = tuple(quote_fit.quote for quote_fit in chain.fit.quotes)
    return request.answer(chain, LiveQuotes(quotes, list(map(Quote.of, quotes))))


@contextmanager
def _one_at_a_time(key: Hashable) -> Iterator[None]:
    """Wait for whoever has the same key. The wait still ends at the request's deadline or the job's cancellation."""
    own = threading.Event()
    while (other := _in_flight.setdefault(key, own)) is not own:
        while not other.wait(0.1):
            work.checkpoint()
    try:
        yield
    finally:
        del _in_flight[key]
        own.set()


def calibrate_bespoke(request: copula.BespokeCalibrationRequest, context: Context) -> copula.BespokeCalibrationAnswer:
    """Give a bespoke portfolio the base correlations of one or more weighted indices, at equivalent strikes."""
    indices = []
    for i, index in enumerate(request.indices):
        try:
            indices.append((context.resolve(index).model, index.weight))
        except (engine.InputError, ProblemError) as error:
            error.field = f"indices[{i}].{error.field}"
            raise
    return map_to_bespoke(request.completed(), indices, context)


def map_to_bespoke(
    request: copula.BespokeTerms, indices: Sequence[tuple[LossModel, float]], context: Context
) -> copula.BespokeCalibrationAnswer:
    """The same for a completed request, from models and their weights. The bespoke's model is stored."""
    data, spreads = request.data(), request.built("index_spreads") or ()
    bespoke = engine.calibrate_bespoke(data, indices, request.mapping, index_spreads=spreads, **request.settings())
    answer = request.answer(bespoke, data.index_quotes)
    return answer.warned(*context.storage_notices(context.keep(answer.model)))


def implied_correlation(request: copula.ImpliedCorrelationRequest, context: Context) -> copula.ImpliedCorrelationAnswer:
    """The base correlations that a model's own prices imply, today or in a later state."""
    stored = context.resolve(request)
    model, maturity = stored.model, request.maturity
    state = request.built("state", model.market) or engine.State()
    recovery = model.recovery if request.recovery is None else request.recovery
    spreads, correlations, warnings = implied_correlations(model, maturity, request.detachments, state, recovery)
    strikes = pairwise([0, *request.detachments])
    tranches = [engine.Instrument(maturity=maturity, attachment=a, detachment=d) for a, d in strikes]
    results = [
        copula.ModelCorrelations.of(tranche, implied, par_spread_bp=spread)
        for tranche, implied, spread in zip(tranches, correlations, spreads, strict=True)
    ]
    answer = copula.ImpliedCorrelationAnswer(model_id=stored.id, results=results, recovery=recovery, warnings=warnings)
    return answer.warned(*model_notices(stored))
