"""The chain that has the default distribution of a homogeneous Gaussian copula (CJL 2.4.3)."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri

from engine import work
from engine.arrays import Floats
from engine.calibration.local_intensity.distributions import calibrate_to_distributions
from engine.calibration.report import basis_notices
from engine.calibration.result import Calibration, IndexBasis
from engine.errors import require
from engine.inputs import as_number
from engine.market import Market, Pool
from engine.models.chains.local_intensity import LocalIntensity
from engine.models.factor.correlation import check_correlation
from engine.models.factor.model import factor_step
from engine.models.lattice import binomial
from engine.pricing.price import price
from engine.products import Instrument

_FACTOR_RANGE = 30.0
_CERTAIN = 12.0  # beyond this many deviations, no name or every name defaults
_BINOMIALS = work.Cost("fewer names", each=150.0)


def calibrate_to_copula(
    pool: Pool, market: Market, *, spread_bp: float, correlation: float, maturity: str
) -> Calibration[LocalIntensity]:
    """Match the copula's distribution at `maturity`. Names default at spread / (1 - recovery) (footnote 22).

    The chain times its defaults differently from the copula, so its index spread differs: that is the basis.
    """
    require(as_number(spread_bp, "spread_bp") > 0, "The spread must be positive.", "spread_bp")
    check_correlation(correlation)
    years = market.schedule(maturity).maturity
    probability = -math.expm1(-spread_bp / 1e4 / (1 - pool.recovery) * years)
    require(1e-12 < probability < 1 - 1e-9, "At this spread no name or every name defaults.", "spread_bp")
    law = default_counts(pool.survivors(market.seasoning), probability, correlation)
    calibration = calibrate_to_distributions(pool, market, [(years, law)])
    index = price(calibration.model, [Instrument(maturity=maturity)])
    basis = (IndexBasis(maturity, float(index.par_spread_bp[0]) - spread_bp),)
    warnings = calibration.warnings + index.warnings + basis_notices(basis)
    return replace(calibration, fit=replace(calibration.fit, index_basis=basis), warnings=warnings)


def default_counts(names: int, probability: float, correlation: float) -> Floats:
    """The copula's law of the number of defaults, accurate in relative terms far into its tail."""
    loading, residual = math.sqrt(correlation), math.sqrt(1 - correlation)
    step = 0.4 * factor_step(names, correlation)
    factor = np.arange(-_FACTOR_RANGE, _FACTOR_RANGE, step)
    weights = step / math.sqrt(2 * math.pi) * np.exp(-(factor**2) / 2)
    distance = (ndtri(probability) - loading * factor) / residual
    out = np.zeros(names + 1)
    out[0] = weights[distance < -_CERTAIN].sum()
    out[-1] = weights[distance > _CERTAIN].sum()
    nodes = np.flatnonzero(np.abs(distance) <= _CERTAIN)
    _BINOMIALS.charge(len(nodes) * names)
    counts = np.arange(names + 1)
    for block in np.array_split(nodes, len(nodes) // 128 + 1):
        x = distance[block, None]
        out += weights[block] @ binomial(names, counts, log_ndtr(x), log_ndtr(-x))
    return out
