"""Names for the array types that the engine passes around, and the two conversions they all need."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[Any]
"""An array of float64. NumPy's stubs lose that type in ordinary arithmetic, so it is not spelled out."""
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
States = NDArray[Any]
"""A batch of one model's states along the first axis. Only that model reads them."""


TIME_DIGITS = 10
"""Times are rounded to this many decimals of a year, so that 4.9 - 0.25 and 4.65 are the same time."""


def floats(values: ArrayLike) -> Floats:
    """A writable, contiguous copy: the one layout for which the kernels are compiled."""
    return np.array(values, dtype=np.float64, order="C")


def ratio(numerator: ArrayLike, denominator: ArrayLike, floor: float = 0.0) -> Floats:
    """The quotient, with NaN for "does not exist" wherever the denominator is within `floor` of zero."""
    below = np.asarray(denominator, dtype=np.float64)
    return np.asarray(numerator) / np.where(np.abs(below) > floor, below, np.nan)


def read_only(values: Floats) -> Floats:
    """A view that cannot be written to. A model keeps what it derives from its arrays, which would go stale."""
    view = values.view()
    view.flags.writeable = False
    return view


def cut_evenly(cuts: Floats, longest: float, steps: int = 1) -> Floats:
    """The `cuts` in order, with more so that no span is over the `longest`. Each span is then cut in `steps`."""
    cuts = np.unique(cuts)
    parts = np.append(0, np.ceil(np.diff(cuts) / longest).cumsum()) * steps
    return np.interp(np.arange(parts[-1] + 1), parts, cuts)
