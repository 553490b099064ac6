"""The ways to choose a local intensity chain that meets quotes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.arrays import Floats
from engine.calibration.local_intensity.advice import advice, at_mids
from engine.calibration.local_intensity.chain_fit import Assumptions, ChainFit
from engine.calibration.local_intensity.contagion import calibrate_contagion
from engine.calibration.local_intensity.entropy import PRIOR_CORRELATION, calibrate_entropy
from engine.calibration.local_intensity.penalised import PenalisedFit
from engine.calibration.local_intensity.quadratic import calibrate_quadratic
from engine.calibration.local_intensity.shapes import piecewise_constant, piecewise_linear
from engine.calibration.result import Calibration
from engine.calibration.spec import CachedFit, PoolSpec
from engine.errors import attempt
from engine.inputs import as_choice, as_instance, as_instances
from engine.market import Constituent, Market, Pool
from engine.models.chains.local_intensity import LocalIntensity
from engine.pricing.model_free.recovery import consistent_pool, free_of_arbitrage, recovery_notices
from engine.products import Quote

Method = Literal["smooth", "piecewise_constant", "entropy", "linear_contagion", "multiplicative_contagion", "quadratic"]

_WIDE_BASIS_BP = 2.0  # a narrower one is everyday, and not worth a rougher chain


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainCalibration(Calibration[LocalIntensity]):
    """A `Calibration` of a local intensity chain to quotes, with the `method` that made it."""

    method: Method


def calibrate_to_quotes(
    pool: Pool,
    market: Market,
    quotes: Sequence[Quote],
    *,
    method: Method | None = None,
    fit_final_recovery: bool | None = None,
    time_homogeneous: bool = False,
    prior_correlation: float = PRIOR_CORRELATION,
) -> ChainCalibration:
    """Fit a local intensity chain to index and tranche quotes.

    See Cousin, Jeanblanc and Laurent, "Hedging CDO tranches in a Markovian environment" (2009), chapter 2. Many chains
    match the same quotes, and `method` chooses one:

    - "smooth": the least rough log intensity of one name, as a function of log(1 + defaults).
    - "piecewise_constant": one name's intensity is constant between detachments.
    - "entropy": the closest in relative entropy to a Gaussian copula's chain at `prior_correlation`, a fraction.
    - "linear_contagion", "multiplicative_contagion": one name's intensity after k defaults is a + b k, or a b^k, at
      all times. Two parameters seldom match every quote.
    - "quadratic": the default distributions closest to a fat-tailed prior's, by a quadratic programme, with one row
      of intensities for each coupon period. It matches nearly any quotes that are free of arbitrage, the index too.

    Without a `method` the fit is "smooth", or "quadratic" where only that matches. The index follows a flat forward
    hazard rate between and beyond its quotes. With `time_homogeneous` the intensities change only at the quoted
    maturities instead, as in the paper. The final recovery is lowered as far as the senior quotes need, unless the pool
    states one. `fit_final_recovery` overrules that either way.

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> index = engine.Quote(maturity="5Y", value=120)
    >>> equity = engine.Quote(maturity="5Y", detachment=0.1, unit="upfront_pct", value=20, coupon_bp=500)
    >>> calibration = engine.calibrate_to_quotes(pool, market, [index, equity])
    >>> calibration.fit.status, calibration.model.intensities[0, :3].round(2).tolist()  # defaults a year
    ('exact', [0.18, 0.34, 0.47])
    """
    return LocalIntensitySpec(
        as_instances(Quote, quotes, "quotes"),
        names=pool,
        market=market,
        method=method,
        fit_final_recovery=fit_final_recovery,
        time_homogeneous=time_homogeneous,
        prior_correlation=prior_correlation,
    ).calibrate()


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalIntensitySpec(PoolSpec):
    """The inputs of `calibrate_to_quotes`. Any `constituents` give the index's curve its shape."""

    names: Pool
    constituents: Sequence[Constituent] = ()
    method: Method | None = None
    fit_final_recovery: bool | None = None
    time_homogeneous: bool = False
    prior_correlation: float = PRIOR_CORRELATION
    near: Floats | None = None

    def calibrate(self) -> ChainCalibration:
        return self._fit(self.quotes, self.method)

    @CachedFit
    def baseline(self) -> ChainCalibration:
        return self.calibrate()

    def fit(self, quotes: Sequence[Quote]) -> ChainCalibration:
        """It keeps the method of the `baseline` wherever that matches, so that a small move does not change it."""
        return self._fit(quotes, self.method or self.baseline.method)

    def _fit(self, quotes: Sequence[Quote], named: Method | None) -> ChainCalibration:
        method, pool = as_choice(Method, named or "smooth", "method"), as_instance(Pool, self.names, "pool")
        fall = pool.final_recovery is None if self.fit_final_recovery is None else self.fit_final_recovery
        one_row = "contagion" in method
        assumed = Assumptions(None if self.time_homogeneous or one_row else self.constituents, fall, one_row, self.near)
        chain, fitted = self._by(method, pool, quotes, assumed)
        if not _matches_all(fitted):
            missed = chain.misses(fitted.model)
            mids, everything = at_mids(chain.quoted, pool), np.ones(len(quotes), np.bool_)
            needed = [everything] * (method == "quadratic") + [mids.binding] * missed
            if fall and needed and (other := consistent_pool(pool, mids, *needed)) != chain.pool:
                chain, fitted = self._by(method, other, quotes, replace(assumed, fall=False))
                missed = chain.misses(fitted.model)
            if self.method is None and method == "smooth" and (missed or not (named or _matches_all(fitted))):
                pools, wanted = {chain.pool, pool}, mids.binding if missed else everything
                if any(free_of_arbitrage(tried, mids, wanted) for tried in pools):
                    rough = attempt(lambda: self._fit(quotes, "quadratic"))
                    if isinstance(rough, Calibration) and (
                        _matches_all(rough) or (missed and not chain.misses(rough.model))
                    ):
                        return rough
        fitted = replace(fitted, warnings=recovery_notices(pool, chain.pool) + fitted.warnings)
        return ChainCalibration(**vars(fitted), method=method)

    def _by(
        self, method: Method, pool: Pool, quotes: Sequence[Quote], assumed: Assumptions
    ) -> tuple[ChainFit, Calibration[LocalIntensity]]:
        if method == "quadratic":
            chain = ChainFit(pool, self.market, quotes, assumed)
            return chain, calibrate_quadratic(chain.pool, chain.quotes)
        if assumed.one_row:
            chain = ChainFit(pool, self.market, quotes, assumed)
            return chain, calibrate_contagion(chain, multiplicative=method == "multiplicative_contagion")
        shape = piecewise_constant if method == "piecewise_constant" else piecewise_linear
        penalised = PenalisedFit(pool, self.market, quotes, assumed, shape)
        if method == "entropy":
            return penalised, calibrate_entropy(penalised, self.prior_correlation)
        return penalised, penalised.calibrate(lambda: advice(penalised.pool, penalised.quoted))


def _matches_all(fitted: Calibration[LocalIntensity]) -> bool:
    return fitted.fit.status == "exact" and all(abs(gap.basis_bp) <= _WIDE_BASIS_BP for gap in fitted.fit.index_basis)
