"""A local intensity chain whose log intensities are linear in some parameters, set against quotes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, Ints
from engine.calibration.index_curve import Targets
from engine.calibration.local_intensity.estimator import REMEDY, Estimator
from engine.market import Constituent, Market, Pool
from engine.models.chains.finite_chain import MAX_INTENSITY
from engine.models.chains.local_intensity import LocalIntensity
from engine.pricing.model_free.recovery import roomy_pool
from engine.pricing.price import Valuation, value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Quote

_CEILING_PER_NAME = 40.0
_SHARPNESS = 16
_CLOSE, _PRECISE = 1e-7, 1e-10  # errors of a residual in the estimate that gives its derivatives


@dataclass(frozen=True)
class Assumptions:
    """The `shape` of a fit's `Targets`, whether the final recovery may `fall`, and if `one_row` serves all times."""

    shape: Sequence[Constituent] | None = None
    fall: bool = False
    one_row: bool = False
    near: Floats | None = None
    """The parameters of a fit to like quotes, from which to start."""


class ChainFit:
    """The pool and targets of a fit. The chain has one row of intensities up to each of their maturities.

    A row that no quote ends is a multiple of the next quoted one, or of the last: the same chain on another clock.
    """

    def __init__(self, pool: Pool, market: Market, quotes: Sequence[Quote], assumed: Assumptions) -> None:
        self.stated_pool, self.market, self.assumed = pool, market, assumed
        self.quoted = QuoteSet(quotes, market, pool.recovery)
        self.pool = roomy_pool(pool, self.quoted) if assumed.fall else pool
        self.quotes = Targets(self.quoted, pool, assumed.shape)
        ends = self.quotes.maturities[-1:] if assumed.one_row else self.quotes.maturities
        self.rows, self.names = len(ends), pool.survivors(market.seasoning)
        self.survivors = np.arange(self.names, 0, -1.0)
        self.ties = cache(partial(_ties, ends, self.quoted.maturities[-self.rows :]))
        still = LocalIntensity(
            pool=self.pool, market=market, times_years=ends, intensities=np.zeros((self.rows, self.names))
        )
        self.model = still.quoted_until(float(self.quoted.maturities[-1])).with_intensities
        """The chain with some intensities of the whole pool."""
        self.estimator = Estimator(still, self.quotes.contracts.legs)
        lost = self.estimator.levels[: len(self.quotes)]
        self.reachable: Flags = lost[:, -1] > lost[:, 0]
        """Which quoted tranches can still lose anything."""
        self.ceiling = min(_CEILING_PER_NAME * max(self.names, 50), MAX_INTENSITY)
        """Trial chains are cut off here, so that a wild step stays cheap to price."""

    def misses(self, model: LocalIntensity) -> bool:
        """Whether a chain misses a tranche, or the index if nothing else is quoted."""
        return bool(self.quoted.missed(value_today(model, self.quoted.contracts)).any())

    def foresee(self, iterations: int) -> None:
        """Refuse at once if this many Jacobians of a typical fitted chain would pass the work limit."""
        typical = self.model(np.full((self.rows, self.names), min(2.0 * self.names, self.ceiling)))
        passes = iterations * (4 + 2 * len(self.quotes))
        work.foresee(passes * typical.pass_work(self.quotes.contracts.legs.times), REMEDY)

    def strike_counts(self) -> Ints:
        """The default counts nearest to the quoted strikes, with the first and last count that has an intensity.

        They are those of the stated pool, so that they do not jump as a lowered final recovery follows the quotes.
        """
        losses = self.market.seasoning.realized_loss + self.stated_pool.further_losses(self.market.seasoning)
        strikes = [strike for quote in self.quotes.quotes for strike in (quote.attachment, quote.detachment)]
        counts = np.interp(strikes, losses, np.arange(self.names + 1)).round()
        return np.unique(np.append(counts, [0, self.names]).clip(0, self.names - 1)).astype(np.int64)

    def typical_intensity(self, maturity: float | None = None) -> float:
        """A rough default rate of one name, by the quotes of one maturity: by default the first."""
        return float(np.clip(self.quoted.yearly_loss(maturity) / (1 - self.pool.recovery), 1e-4, 1.0))

    def log_intensities(self, basis: Floats, x: Floats) -> Floats:
        """One name's log intensities: `basis` (by count and parameter) times each row's parameters, which x gives."""
        return (self.ties(basis.shape[1]) @ x).reshape(self.rows, -1) @ basis.T

    def intensities(self, log_intensities: Floats) -> Floats:
        """The pool's intensities from the logs of one name's. They bend under the ceiling, as a kink stalls a fit."""
        free = self.survivors * np.exp(np.minimum(log_intensities, 20.0))
        return free / (1 + (free / self.ceiling) ** _SHARPNESS) ** (1 / _SHARPNESS)

    def trial(self, basis: Floats, x: Floats, estimated: bool = False) -> "ChainTrial":
        """The chain with the `log_intensities` of these parameters."""
        return self.priced(self.log_intensities(basis, x), basis, estimated)

    def priced(self, log_intensities: Floats, slopes: Floats, estimated: bool = False) -> "ChainTrial":
        """The chain with these log intensities of one name, whose derivatives in a row's parameters are `slopes`."""
        intensities, contracts = self.intensities(log_intensities), self.quotes.contracts
        values = (
            self.estimator.values(intensities) if estimated else self.model(intensities).values_today(contracts.legs)
        )
        legs = Valuation.of(contracts, values[:, None], self.estimator.levels[:, :1])
        return ChainTrial(self, slopes, intensities, values, legs, self.quotes.residuals(legs))


@dataclass(frozen=True, eq=False)
class ChainTrial:
    """One chain of a fit, with the exact or estimated values of its legs."""

    fit: ChainFit
    slopes: Floats
    intensities: Floats
    values: Floats
    legs: Valuation
    residuals: Floats

    @cached_property
    def jacobian(self) -> Floats:
        """The derivatives of the residuals in the parameters."""
        return self._gradients(self.fit.quotes.residual_mixes(self.legs), _CLOSE)

    def gradient(self, weights: Floats) -> Floats:
        """`weights @ jacobian`, for the cost of one row, and precise enough to take differences of."""
        mix = weights[None] @ self.fit.quotes.residual_mixes(self.legs)
        return self._gradients(mix, _PRECISE * np.abs(weights).sum() + 1e-300).ravel()

    def _gradients(self, mixes: Floats, error: float) -> Floats:
        by_rate = self.fit.estimator.gradients(self.intensities, mixes, self.values, error)
        by_log_rate = by_rate * (self.intensities * (1 - (self.intensities / self.fit.ceiling) ** _SHARPNESS))
        return (by_log_rate @ self.slopes).reshape(len(by_rate), -1) @ self.fit.ties(self.slopes.shape[1])


def _ties(ends: Floats, quoted: Floats, width: int) -> Floats:
    """The `width` parameters of every row, from those of the `quoted` rows and then a shift of each other row."""
    shared = np.eye(len(quoted))[np.searchsorted(quoted[:-1], ends)]
    shifted = np.eye(len(ends))[:, ~np.isin(ends, quoted)]
    return np.hstack([np.kron(shared, np.eye(width)), shifted.repeat(width, axis=0)])
