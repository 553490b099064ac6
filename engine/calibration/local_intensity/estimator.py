"""Quick estimates of a local intensity chain's legs and their derivatives, by which a fit steers."""

from functools import cached_property

import numpy as np

from engine import work
from engine.arrays import Floats, cut_evenly, floats
from engine.calibration.span_series import expanded
from engine.kernels import resolvent
from engine.kernels.lanes import WIDTH
from engine.models.chains.local_intensity import LocalIntensity
from engine.products import Legs

REMEDY = "fewer names, quotes or maturities"
_TERMS, _SPEED = 14, 5.0
_FIRST_SPAN, _LONGEST_SPAN = 0.5, 1.1  # years: the distribution changes fastest at first
_MOST_STEPS = 64  # in a span
_PASS = work.Cost(REMEDY, each=20.0, fixed=1e5)  # for each span, term and state


class Estimator:
    """Values `legs` in chains that differ from `model` only in their intensities, with so many `steps` in each span.

    With one, estimates on real quotes are good to about 1e-5. They are poor where many defaults are all but certain
    within a step, so whoever uses them must check them against exact values.
    """

    def __init__(self, model: LocalIntensity, legs: Legs, steps: int = 1) -> None:
        self._model, self._legs, self._steps = model, legs, steps
        changes, end = model.times_years[:-1], legs.times[-1]
        edges = cut_evenly(np.minimum([0.0, _FIRST_SPAN, *changes, end], end), _LONGEST_SPAN, steps)
        self._series, self._paid = expanded(legs, model.market.discount, edges, _TERMS, _SPEED)
        self._rows, self.levels = np.searchsorted(changes, edges[1:]), legs.payoffs.levels(model.amounts)
        self._cells = self._series.shares.size * model.size

    def values(self, intensities: Floats) -> Floats:
        """Each leg's value today."""
        return self._solved(intensities)[0]

    def gradients(self, intensities: Floats, mixes: Floats, exact: Floats, error: float) -> Floats:
        """The derivatives of each mix of legs, by row of intensities and count.

        Steps are halved until the mixes are within `error` of what the legs' `exact` values give, or as often as they
        may be. The derivatives are then about as close.
        """
        values, rates, terms = self._solved(intensities)
        can_halve = self._steps < _MOST_STEPS and 4 * self._cells < work.MAX_CELLS
        if can_halve and np.abs(mixes @ (values - exact)).max() > error:
            return self._finer.gradients(intensities, mixes, exact, error)
        out = np.zeros((len(self._blocks), len(intensities), self._model.size, WIDTH))
        for (paid, levels), own in zip(self._blocks, out, strict=True):
            _PASS.charge(self._cells)
            resolvent.add_gradients(rates, self._series, terms, paid, levels, self._rows, own)
        by_leg = out.transpose(0, 3, 1, 2).reshape(len(out) * WIDTH, -1)[: len(values)]
        return (mixes @ by_leg).reshape(len(mixes), len(intensities), -1)[..., :-1]

    @cached_property
    def _blocks(self) -> list[tuple[Floats, Floats]]:
        """What the legs are paid, and their levels, with `WIDTH` legs side by side."""
        blocks = np.arange(len(self.levels) + -len(self.levels) % WIDTH).reshape(-1, WIDTH) % len(self.levels)
        return [(floats(self._paid[legs].transpose(1, 2, 0)), floats(self.levels[legs].T)) for legs in blocks]

    @cached_property
    def _finer(self) -> "Estimator":
        return Estimator(self._model, self._legs, 2 * self._steps)

    def _solved(self, intensities: Floats) -> tuple[Floats, Floats, Floats]:
        """The legs' values, the rates by span and the terms. The last state has no intensity."""
        _PASS.charge(self._cells * (1 + len(self.levels) / 100))
        rates = np.zeros((len(self._rows), self._model.size))
        rates[:, :-1] = intensities[self._rows]
        terms = resolvent.masses(rates, self._series)
        paid = self._paid.reshape(len(self._paid), -1) @ terms.reshape(-1, self._model.size)
        return np.einsum("ls,ls->l", paid, self.levels), rates, terms
