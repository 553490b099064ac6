"""Fields that have no effect where they stand.

A field at its default does not count: clients send defaults unasked, and a model's id leaves them out.
"""

from collections.abc import Iterator, Sequence

from app.schemas.base import Input
from app.schemas.models import Model
from app.schemas.products import Instrument
from engine.notices import Code, Notice


def ignored(part: Input, place: str, fields: Sequence[str], reason: str) -> tuple[Notice, ...]:
    """A warning if any of `fields` was set in the part of a request at `place`."""
    known = type(part).model_fields
    names = [f"{place}.{field}".lstrip(".") for field in fields if getattr(part, field) != known[field].default]
    if not names:
        return ()
    return (Notice(Code.FIELD_IGNORED, f"{' and '.join(names)} {'have' if names[1:] else 'has'} no effect: {reason}."),)


def ignored_in_hedging(request: Input, upfront_counts: bool = False) -> list[Notice]:
    """Of a request's hedges, and of the first hedged instrument with an upfront, unless the answer counts that."""
    notices, reason = list[Notice](), "a hedge is traded at the model's price, and the answer gives its size and side"
    for place, hedge in _instruments(request, "hedge", "second_hedge", "hedges"):
        notices += ignored(hedge, place, ("notional", "side", "upfront_pct"), reason)
    reason = "gains count from today's value in the model, whatever upfront was paid"
    for place, hedged in () if upfront_counts else _instruments(request, "instrument", "instruments"):
        if hedged.upfront_pct is not None:
            return [*notices, *ignored(hedged, place, ["upfront_pct"], reason)]
    return notices


def _instruments(request: Input, *fields: str) -> Iterator[tuple[str, Instrument]]:
    """Those in any of these fields, each with its place."""
    for field in fields:
        if isinstance(held := getattr(request, field, None), list):
            yield from ((f"{field}[{i}]", instrument) for i, instrument in enumerate(held))
        elif held:
            yield field, held


def ignored_in_model(model: Model, place: str) -> tuple[Notice, ...]:
    """Of a model."""
    unused: dict[str, str] = {}
    if model.kind == "gaussian_copula" and model.correlation is not None:
        unused["interpolation"] = "a flat correlation is the same at every detachment"
    if model.kind == "homogeneous_groups" and not (model.count_factors or any(g.time_factors for g in model.groups)):
        unused["times_years"] = "there are no time_factors or count_factors"
    if model.kind == "common_shock" and model.shocks and not any(shock.shares for shock in model.shocks):
        unused["times_years"] = "no shock has shares"
    if model.kind == "stochastic_intensity":
        if not any(map(any, model.shock_rates or ())):
            unused["shock_exponent"] = "no shock has a positive rate"
        elif model.levels == [1]:
            unused["shock_exponent"] = "the only level is 1"
    if model.kind == "markov_modulated" and model.constituents:
        for field in ("intensities", "jump_weights"):
            if all(getattr(member, field) for member in model.constituents):
                unused[field] = "every constituent has its own"
        if not any(member.time_factors for member in model.constituents):
            unused["times_years"] = "no constituent has time_factors"
    return tuple(notice for field, reason in unused.items() for notice in ignored(model, place, [field], reason))
