"""The nodes of a Gaussian factor that matter at each time, and the names' chances of default at them."""

import math

import numpy as np

from engine.kernels.compile import Floats, Ints, inlined, kernel
from engine.kernels.lanes import WIDTH, load, splat, store

_LOWEST, _HIGHEST = -7.0, 6.5
_REACH, _PER_UNIT = 9.0, 16
_SETTLED = 7.3  # past this many deviations a name surely defaults, or surely does not


@kernel
def factor_nodes(step: float, correlation: float) -> tuple[Floats, Floats]:
    """The trapezoid rule's weights, and by how many of its own deviations each node lowers a name's threshold."""
    first, last = (math.floor(_LOWEST / step), math.ceil(_HIGHEST / step)) if correlation else (0, 0)
    nodes = step * np.arange(first, last + 1)
    weights = np.exp(-(nodes**2) / 2)
    return weights / weights.sum(), nodes * math.sqrt(correlation / (1 - correlation))


@inlined
def first_unsettled(shifts: Floats, threshold: float) -> int:
    """The last node at which a name with this threshold surely defaults, or else the first."""
    return min(max(int(np.searchsorted(shifts, threshold - _SETTLED)) - 1, 0), len(shifts) - 1)


@kernel
def kept_nodes(thresholds: Floats, shifts: Floats, weights: Floats) -> tuple[Ints, Floats, Floats]:
    """The column, shift and weight of each lane. `thresholds` are by class and column, and `shifts` rise.

    Nodes at which every name is settled are merged into the last node that is kept.
    """
    count, times = len(shifts), thresholds.shape[1]
    columns, kept, merged = np.empty(count * times, np.int64), np.empty(count * times), np.empty(count * times)
    lane = 0
    for column in range(times):
        first = first_unsettled(shifts, thresholds[:, column].min())
        last = min(max(np.searchsorted(shifts, thresholds[:, column].max() + _SETTLED), first), count - 1)
        for node in range(first, last + 1):
            columns[lane], kept[lane], merged[lane] = column, shifts[node], weights[node]
            merged[lane] += weights[:first].sum() if node == first else 0.0
            merged[lane] += weights[last + 1 :].sum() if node == last else 0.0
            lane += 1
    return columns[:lane], kept[:lane], merged[:lane]


@inlined
def _normal(x: float) -> float:
    return math.erfc(-min(max(x, -_REACH), _REACH) / math.sqrt(2)) / 2


@kernel
def normal_table(spacing: float, longest: int, wanted: int) -> Floats:
    """Taylor series of the normal distribution function, for runs of up to `longest` values that are `spacing` apart.

    Entry [phase, power, k] is around top - spacing (k + phase / phases), so a run shares one offset and reads
    neighbouring entries, which is twenty times faster than `erfc`. It is empty if it outnumbers the values `wanted`.
    """
    phases = math.ceil(spacing * _PER_UNIT) if spacing * wanted > 2 * _REACH else 0
    length = math.ceil(2 * _REACH / spacing) + 2 * longest + WIDTH + 2 if phases else 0
    table = np.zeros((phases, 6, length))
    for phase in range(phases):
        for k in range(length):
            x = _REACH + spacing * (longest - k - phase / phases)
            if abs(x) > _REACH:
                table[phase, 0, k] = _normal(_REACH) if x > 0 else _normal(-_REACH)
                continue
            density, square = math.exp(-x * x / 2) / math.sqrt(2 * math.pi), x * x
            table[phase, 0, k], table[phase, 1, k], table[phase, 2, k] = _normal(x), density, -density * x / 2
            table[phase, 3, k] = density * (square - 1) / 6
            table[phase, 4, k] = -density * x * (square - 3) / 24
            table[phase, 5, k] = density * (square * (square - 6) + 3) / 120
    return table


@inlined
def run_start(shape: tuple[int, ...], spacing: float, longest: int, x: float) -> tuple[int, float]:
    """Where a run down from x starts in a `normal_table` of this shape: the nearest entry, and x's offset from it."""
    phases, _, length = shape
    if not phases:
        return 0, x
    below = min(max(0.0, _REACH + spacing * longest - x), spacing * (length - longest - WIDTH - 1))
    nearest = int(below * (phases / spacing) + 0.5)
    k = int((nearest + 0.5) * (1 / phases))
    return (nearest - k * phases) * 6 * length + k, nearest * (spacing / phases) - below


@inlined
def store_normals(table: Floats, spacing: float, entry: int, offset: float, first: int, out: Floats, at: int) -> None:
    """Store the normal distribution function, to within 1e-11, for the lanes of a run from its `first` on."""
    if not len(table):
        for lane in range(WIDTH):
            out[at + lane] = _normal(offset - (first + lane) * spacing)
        return
    value = load(table, entry + first + 5 * table.shape[2])
    for power in range(4, -1, -1):
        value = load(table, entry + first + power * table.shape[2]) + splat(offset) * value
    store(out, at, value)


@kernel
def normal_chances(thresholds: Floats, columns: Ints, shifts: Floats, spacing: float) -> Floats:
    """The normal distribution function at `thresholds[c, columns[lane]] - shifts[lane]`.

    Within a column the shifts rise by `spacing`.
    """
    classes, lanes = len(thresholds), len(shifts)
    starts = np.searchsorted(columns, np.arange(thresholds.shape[1] + 1))
    longest = int(np.diff(starts).max())
    table = normal_table(spacing, longest, classes * lanes)
    room = np.empty(classes * lanes + WIDTH)  # the last vector of a column runs into what is written next
    for c in range(classes):
        for column in range(len(starts) - 1):
            start = starts[column]
            entry, offset = run_start(table.shape, spacing, longest, thresholds[c, column] - shifts[start])
            for i in range(0, starts[column + 1] - start, WIDTH):
                store_normals(table, spacing, entry, offset, i, room, c * lanes + start + i)
    return room[: classes * lanes].reshape(classes, lanes)
