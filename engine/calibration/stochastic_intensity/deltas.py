"""The deltas that set the shock exponent: dealers' own, or else base correlation's, which are what dealers quote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.arrays import Floats, floats, ratio
from engine.calibration.copula.base_correlation import BaseCorrelationSpec
from engine.errors import InputError, attempt
from engine.market import Constituent, Pool
from engine.models import State
from engine.models.stochastic_intensity.model import StochasticIntensity
from engine.pricing.price import Valuation, value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Contracts, Instrument

DeltaSource = Literal["dealer", "base_correlation"]

_MAIN_WEIGHT, _OTHER_WEIGHT, _SCALE = 60.0, 3.0, 0.02  # of a relative error, whose pull is bounded beyond the scale
_SMALL_DELTA = 0.2  # errors in a smaller one count as a share of this


@dataclass(frozen=True)
class DeltaFit:
    """The `source`'s delta of quote number `place` beside the model's spread delta, both on outstanding notionals."""

    place: int
    quoted_delta: float
    model_delta: float
    source: DeltaSource

    @property
    def error(self) -> float:
        """The model's over the quoted one, less 1."""
        return self.model_delta / self.quoted_delta - 1


class DeltaTargets:
    """The deltas of the quotes at `places`, against the index at `coupon_bp`, or at par if that is None.

    They are those `quoted` if there are any. Otherwise they are base correlation's on the `names`, if there are names
    and it meets the quotes. Of those, the most junior tranche's nearest to five years comes first.
    """

    def __init__(
        self,
        quotes: QuoteSet,
        quoted: Sequence[float | None],
        names: Sequence[Constituent] | Pool | None,
        coupon_bp: float | None,
    ) -> None:
        self._quotes, self._coupon_bp = quotes, coupon_bp
        self._hold({i: delta for i, delta in enumerate(quoted) if delta and not quotes.is_index[i]})
        self.source: DeltaSource = "dealer" if self.places else "base_correlation"
        self.weights = np.full(len(self.places), _MAIN_WEIGHT / np.sqrt(max(len(self.places), 1)))
        if names and not self.places and not quotes.is_index.all():
            self._hold(self._base_correlation(names))
            ranks = [(abs(quotes.contracts.maturities[i] - 5), quotes.quotes[i].attachment) for i in self.places]
            self.weights = floats([_MAIN_WEIGHT if rank == min(ranks) else _OTHER_WEIGHT for rank in ranks])
        self.scales = _SCALE * np.sqrt(_MAIN_WEIGHT / self.weights)

    def residuals(self, legs: Valuation, slopes: Floats) -> Floats:
        """Relative errors, from the legs of the tranches and then their indices, and both legs' slopes in spreads."""
        quoted = self._deltas[:, None]
        return (self._ratios(legs, slopes) - quoted) / np.hypot(quoted, _SMALL_DELTA)

    def fits(self, model: StochasticIntensity) -> tuple[DeltaFit, ...]:
        """Each delta beside the model's."""
        if not self.places:
            return ()
        contracts = self._contracts()
        values, levels, gains = model.spread_and_default_values(contracts.legs, np.zeros(1), model.locate(State()))
        ratios = self._ratios(Valuation.of(contracts, values, levels), gains[..., 0].reshape(2, -1, 1))[:, 0]
        return tuple(map(DeltaFit, self.places, self._deltas.tolist(), ratios.tolist(), [self.source] * len(ratios)))

    def _hold(self, deltas: dict[int, float]) -> None:
        self.places, self._deltas = list(deltas), floats(list(deltas.values()))

    def _contracts(self) -> Contracts:
        tranches = [self._quotes.instruments[i] for i in self.places]
        indices = [Instrument(maturity=held.maturity) for held in tranches]
        return Contracts([*tranches, *indices], self._quotes.contracts.market)

    def _ratios(self, legs: Valuation, slopes: Floats) -> Floats:
        coupons = np.nan_to_num(legs.par_spread)
        if self._coupon_bp is not None:
            coupons[:] = self._coupon_bp / 1e4
        coupons[: len(self.places)] = self._quotes.coupons[self.places, None]
        own, index = np.split((slopes[0] - coupons * slopes[1]) / np.maximum(legs.outstanding, 1e-12), 2)
        return np.nan_to_num(ratio(own, index))

    def _base_correlation(self, names: Sequence[Constituent] | Pool) -> dict[int, float]:
        """For a widening of every name by a basis point, at unchanged correlations."""
        quotes = self._quotes
        solution = attempt(BaseCorrelationSpec(quotes.quotes, names=names, market=quotes.contracts.market).solve)
        if isinstance(solution, InputError):
            return {}
        self.places, model = np.flatnonzero(~quotes.is_index).tolist(), solution.model
        contracts, curves = self._contracts(), model.names.curves
        widened = replace(curves, rates=curves.rates + 1e-4 / (1 - model.names.constituents.recoveries[:, None]))
        before = value_today(model, contracts)
        after = value_today(model.with_factor(model.factor.with_curves(widened)), contracts)
        ratios = self._ratios(before, floats([after.protection - before.protection, after.premium - before.premium]))
        met = ~quotes.missed(value_today(model, quotes.contracts))
        return {i: delta for i, delta in zip(self.places, ratios[:, 0].tolist(), strict=True) if delta > 0 and met[i]}
