"""The figures of an answer, and how closely they must be met. `make figures` runs this, to rewrite their file."""

import json
from collections import defaultdict
from pathlib import Path

from fastapi.testclient import TestClient

from app.main import create_app
from tests.figures.cases import CASES, answer_to

FILE = Path(__file__).with_name("figures.jsonl")

# Processors add in different orders, and a fit carries that further than a price does.
TOLERANCE, FITTED_TOLERANCE = 1e-9, 1e-6
_FITTED = ("calibrate", "model-risk", "replay", "/book/", "example_book")

# A difference of large numbers is only as exact as they are, however small it is itself.
_DIFFERENCES_IN_CURRENCY = {
    *("carry", "time_decay", "cs01", "spread_gamma", "correlation01", "recovery01", "ir01", "scenarios"),
    *("quote_sensitivities", "sensitivity", "residual"),
    *("present_value", "clean_upfront_amount", "cash_settlement_amount"),
    *("index", "correlation", "defaults", "rates", "new_trades", "unexplained", "total"),
    *("predicted_index", "roll_down", "other_correlation", "unpredicted"),
}
_OTHER_DIFFERENCES = {
    *("upfront_pct", "gamma"),
    *("error_bp", "basis_bp", "tranches_bp", "tranches_pct", "max_probability_error", "volatility_error"),
}
_TYPICAL_NOTIONAL = 1e7
_MOST_KEPT = 8


def figures_of(answer):
    """The numbers and nulls by their path without the places in lists, such as `results.cs01`.

    Of many, some evenly spaced ones are kept, and their count goes into the path.
    """
    by_path = defaultdict(list)
    for path, value in _leaves(answer, ""):
        by_path[path].append(float(f"{value:.11g}") if isinstance(value, float) else value)
    figures = {}
    for path, values in by_path.items():
        if len(values) > _MOST_KEPT:
            places = [i * (len(values) - 1) // (_MOST_KEPT - 1) for i in range(_MOST_KEPT)]
            figures[f"{path} of {len(values)}"] = [values[place] for place in places]
        else:
            figures[path] = values
    return {path: values for path, values in figures.items() if any(value is not None for value in values)}


def _leaves(node, path):
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _leaves(child, f"{path}.{key}".lstrip("."))
    elif isinstance(node, list):
        for child in node:
            yield from _leaves(child, path)
    elif not isinstance(node, str | bool):
        yield path, node


def changes(name, kept, now):
    """A line for each kept path that has gone, or whose figures have moved relative to the largest of them."""
    tolerance = FITTED_TOLERANCE if any(word in name for word in _FITTED) else TOLERANCE
    return [
        f"{path} was {values} and is {now.get(path)}"
        for path, values in kept.items()
        if not _agree(values, now.get(path, []), tolerance * _scale(name, path, values))
    ]


def _agree(kept, now, gap):
    return len(kept) == len(now) and all(
        old is new if None in (old, new) else abs(old - new) <= gap for old, new in zip(kept, now, strict=True)
    )


def _scale(name, path, values):
    field = path.partition(" of ")[0].rpartition(".")[2]
    floor = 1.0 if field in _OTHER_DIFFERENCES else 0.0
    if field in _DIFFERENCES_IN_CURRENCY and not path.startswith("model."):
        floor = _largest_notional(CASES[name][1])
    return max(floor, *(abs(value) for value in values if value is not None))


def _largest_notional(request):
    if isinstance(request, str):
        return 0.0
    held = request.get("positions") or request.get("instruments") or [request.get("instrument", {})]
    return _TYPICAL_NOTIONAL if isinstance(held, str) else max(trade.get("notional", 1.0) for trade in held)


def kept_figures():
    return dict(map(json.loads, FILE.read_text(encoding="utf-8").splitlines()))


def rewrite():
    """Print what has changed. A case that still agrees keeps its line, so that the file's diff shows only changes."""
    kept, lines = kept_figures() if FILE.exists() else {}, []
    with TestClient(create_app()) as client:
        for name in CASES:
            before, now = kept.get(name, {}), figures_of(answer_to(client, name))
            for line in (changed := changes(name, before, now)):
                print(f"{name}: {line}")
            figures = now if changed or now.keys() != before.keys() else before
            lines.append(json.dumps([name, figures], separators=(",", ":"), allow_nan=False) + "\n")
    FILE.write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    rewrite()
