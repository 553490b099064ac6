"""The local intensity chain that has given distributions of the number of defaults (CJL 2.3.1, 2.3.2)."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.calibration.result import Calibration, Fit
from engine.errors import InputError, require, within
from engine.inputs import as_floats, as_number, as_tuple
from engine.kernels.inversion import invert
from engine.market import Market, Pool, check_times
from engine.models import State
from engine.models.chains.local_intensity import LocalIntensity
from engine.notices import Code, Notice

PROBABILITY_TOLERANCE = 1e-8
_SUM_TOLERANCE = 1e-3
_ROUNDING = 1e-12
_LEAST_SPEED, _HIGHEST_INTENSITY = 16.0, 16_384.0
_INVERSION = work.Cost("fewer names or distributions, or distributions without zeros", each=200.0)
_REMARKS = {
    Code.INPUT_ADJUSTED: "the probabilities did not quite add up to 1, and were scaled.",
    Code.VALUE_CAPPED: (
        "some default counts are passed through but have next to no probability. A chain cannot skip a count, so "
        f"their intensity is capped at {_HIGHEST_INTENSITY:g} a year."
    ),
    Code.INTENSITY_EXTRAPOLATED: (
        "some default counts are never reached, so the distribution does not fix their intensities. They continue the "
        "last intensity of one name."
    ),
}
_Remarks = dict[Code, list[float]]
"""The times at which each kind of warning arose."""


def calibrate_to_distributions(
    pool: Pool,
    market: Market,
    distributions: Sequence[tuple[float, Sequence[float] | Floats]],
    *,
    negligible: float = 1e-200,
) -> Calibration[LocalIntensity]:
    """Fit one row of intensities up to each (time, probabilities of 0, 1, ... defaults), given in any order.

    A count that is passed through but has probability zero gets the highest intensity allowed. Counts that
    are never reached continue the last intensity of one name. Both come with a warning. A tail of less than
    `negligible` counts as never reached.
    """
    names = pool.survivors(market.seasoning)
    distributions = as_tuple(_timed, distributions, "distributions")
    require(distributions, "Give at least one distribution.", "distributions")
    order = sorted(range(len(distributions)), key=lambda i: distributions[i][0])
    times = floats([distributions[i][0] for i in order])
    require(times[0] > 0 and (np.diff(times) > 0).all(), "The times must be positive and differ.", "distributions")
    remarks: _Remarks = defaultdict(list)
    targets = [np.eye(1, names + 1)[0]]
    for i in order:
        with within(f"distributions[{i}]"):
            targets.append(_normalised(distributions[i][0], floats(distributions[i][1]), names, remarks))
    rows: list[Floats] = []
    for j, length in enumerate(np.diff(times, prepend=0.0)):
        with within(f"distributions[{order[j]}]"):
            speed = min(max(1.2 * rows[-1].max(), _LEAST_SPEED), _HIGHEST_INTENSITY) if rows else _LEAST_SPEED
            rows.append(_row(targets[j], targets[j + 1], length, speed, times[j], negligible, remarks))
    model = LocalIntensity(pool=pool, market=market, times_years=times, intensities=floats(rows))
    fitted = [law.default_probabilities for law in model.distributions(times, State())]
    error = float(np.abs(np.array(fitted) - targets[1:]).max())
    warnings = [Notice(code, f"At {_in_words(years)}, {_REMARKS[code]}") for code, years in remarks.items()]
    if error > PROBABILITY_TOLERANCE:
        warnings.append(Notice(Code.QUOTES_NOT_MATCHED, f"The chain misses a probability by {error:.2g}."))
    fit = Fit("approximate" if error > PROBABILITY_TOLERANCE else "exact", max_probability_error=error)
    return Calibration(model, fit, tuple(warnings))


def _in_words(years: list[float]) -> str:
    return f"{len(years)} times from {years[0]:g} to {years[-1]:g} years" if years[1:] else f"{years[0]:g} years"


def _timed(pair: object, field: str) -> tuple[float, Floats]:
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise InputError("A distribution is a pair: its time in years, and its probabilities.", field)
    with within(field):
        check_times([time := as_number(pair[0], "time_years")], "time_years")
        return time, as_floats(pair[1], "probabilities")


def _normalised(time: float, probabilities: Floats, names: int, remarks: _Remarks) -> Floats:
    require(
        len(probabilities) == names + 1,
        f"Give {names + 1} probabilities, for 0 to {names} defaults, not {len(probabilities)}.",
        "probabilities",
    )
    require((probabilities >= 0).all(), "Probabilities cannot be negative.", "probabilities")
    total = probabilities.sum()
    require(abs(total - 1) <= _SUM_TOLERANCE, f"The probabilities add up to {total:.6g}, not 1.", "probabilities")
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        remarks[Code.INPUT_ADJUSTED].append(time)
    return probabilities / total


def _leaving(start: Floats, end: Floats) -> Floats:
    """The mass that passes from each count to the next, taken from whichever tail is the smaller."""
    above_start, above_end = (np.cumsum(p[::-1])[::-1][1:] for p in (start, end))
    below_start, below_end = (np.cumsum(p)[:-1] for p in (start, end))
    leaving = np.where(above_end < 0.5, above_end - above_start, below_start - below_end)
    if leaving.min() < -_ROUNDING:
        k = int(leaving.argmin())
        raise InputError(
            f"The probability of more than {k} defaults falls from {above_start[k]:.6g} at the time before to "
            f"{above_end[k]:.6g}. Defaults cannot be undone, so it must not fall.",
            "probabilities",
            "calendar_arbitrage",
        )
    return np.maximum(leaving, 0.0)


def _row(
    start: Floats, end: Floats, length: float, speed: float, time: float, negligible: float, remarks: _Remarks
) -> Floats:
    """The intensities from `start` to `end`. The `speed` is raised until it is above them all."""
    leaving, names = _leaving(start, end), len(start) - 1
    while True:
        mean = speed * length
        terms = math.ceil(mean + 10 * math.sqrt(mean) + names + 40)
        _INVERSION.charge(terms * names)
        intensities = speed * invert(start, end, leaving, mean, terms, negligible)
        if speed >= _HIGHEST_INTENSITY or not (intensities >= speed).any():
            break
        speed = min(4 * speed, _HIGHEST_INTENSITY)
    if (intensities >= speed).any():
        remarks[Code.VALUE_CAPPED].append(time)
    if len(unreached := np.flatnonzero(np.isnan(intensities))):
        survivors = np.arange(names, 0, -1)
        known = np.flatnonzero((intensities > 0) & (intensities < speed))
        per_name = intensities[known[-1]] / survivors[known[-1]] if len(known) else 0.0
        intensities[unreached] = np.minimum(per_name * survivors[unreached], _HIGHEST_INTENSITY)
        remarks[Code.INTENSITY_EXTRAPOLATED].append(time)
    return intensities
