"""The settings that a calibration's request shares with the replay's strategy of the same kind."""

from typing import Any, ClassVar

from app import limits
from app.schemas.base import Flag, Input, Integer, Number, omitted
from app.schemas.models.names import StochasticRecovery
from engine.calibration.copula.base_correlation import Match
from engine.calibration.local_intensity.methods import Method
from engine.errors import require
from engine.models.factor.correlation import Interpolation


class CalibrationSettings(Input):
    """A part of a request that has settings of `engine.calibrate`."""

    setting_fields: ClassVar[set[str]] = set()
    """The fields that the engine takes as they are."""

    def settings(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        known = type(self).model_fields
        return {
            field: self.built(field) for field in self.setting_fields if getattr(self, field) != known[field].default
        }


class BaseCorrelationSettings(CalibrationSettings):
    interpolation: Interpolation = "arbitrage_free"
    """The model's rule between detachments. `arbitrage_free` stays as near to `linear` as it can, and at fixed
    recoveries has a tail, to `pool.final_recovery` or else to 0. Vendors tie out with `linear`."""
    stochastic_recovery: StochasticRecovery | None = omitted()
    """Recoveries that fall when defaults are many, around each name's own. If omitted, they are fixed."""
    match: Match = "tranches"
    """What sets the level of the names' curves. With `tranches` they are scaled so that the tranche ending at 100%
    reprices, at each maturity that is quoted from 0 to 100%, and `fit.index_basis` has the basis to the index."""
    scale_to_index: Flag = True
    """Whether the constituents' hazard rates are scaled to any index quotes, before `match` has its effect."""

    setting_fields: ClassVar = {"interpolation", "stochastic_recovery", "match", "scale_to_index"}


class LocalIntensitySettings(CalibrationSettings):
    method: Method | None = omitted()
    """How to choose among the chains that match. If omitted `smooth`, or `quadratic` where only that matches. The two
    contagion methods have two parameters and seldom match."""
    prior_correlation: Number | None = omitted()
    """For `entropy`: the correlation of the Gaussian copula that is its prior. If omitted, 0.3."""
    fit_final_recovery: Flag | None = omitted()
    """Whether the final recovery is lowered as far as the senior quotes need. If omitted, unless the pool states it."""
    time_homogeneous: Flag = False
    """Whether intensities change only at the quoted maturities, as in the papers. The index then follows no curve."""

    setting_fields: ClassVar = {"method", "prior_correlation", "fit_final_recovery", "time_homogeneous"}

    def settings(self) -> dict[str, Any]:
        allowed = self.method == "entropy" or self.prior_correlation is None
        require(allowed, 'Only the method "entropy" has a prior.', "prior_correlation")
        return super().settings()


class StochasticIntensitySettings(CalibrationSettings):
    volatility: Number | None = omitted()
    """The at-the-money volatility of three-month index options, as a fraction. If no volatility is known, 0.45."""
    mean_reversion: Number | None = omitted()
    """How fast the level's logarithm returns to 0, from 0.01 to 5 a year. If omitted, fitted to a skew, or 0.04."""
    shock_exponent: Number | None = omitted()
    """How shocks follow the level, from 0 to 6. If omitted,
    it is fitted to `quoted_delta`, or else to base correlation's deltas."""

    setting_fields: ClassVar = {"volatility", "mean_reversion", "shock_exponent"}


class MarkovModulatedSettings(CalibrationSettings):
    regimes: Integer | None = omitted(ge=1, le=limits.FITTED_REGIMES)
    """How many regimes. If omitted, 6, or as many as a calibration's `warm_start` has."""
    fit_recovery: Flag = False
    """Whether to fit the pool's recovery too. Quotes hardly identify it."""

    setting_fields: ClassVar = {"regimes", "fit_recovery"}
