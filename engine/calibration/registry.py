"""Every calibration of a model to a market's quotes, by its kind."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from inspect import signature
from typing import Any, Literal, NamedTuple

from engine.calibration.bottom_up.common_shock import CommonShockSpec, calibrate_common_shock
from engine.calibration.bottom_up.groups import GroupsSpec, calibrate_groups
from engine.calibration.copula.base_correlation import BaseCorrelationSpec, calibrate_base_correlation
from engine.calibration.local_intensity.methods import ChainCalibration, LocalIntensitySpec, calibrate_to_quotes
from engine.calibration.modulated.fit import ModulatedSpec, calibrate_modulated
from engine.calibration.result import Calibration
from engine.calibration.solver import NOT_CONVERGED
from engine.calibration.spec import PoolSpec
from engine.calibration.stochastic_intensity.fit import StochasticIntensitySpec, calibrate_stochastic_intensity
from engine.errors import require
from engine.inputs import as_choice, as_instance
from engine.market import Constituents, equal_pool
from engine.marketdata import MarketData
from engine.models import LossModel
from engine.pricing.index_option import spread_volatilities

CalibrationKind = Literal[
    "base_correlation",
    "local_intensity",
    "stochastic_intensity",
    "markov_modulated",
    "common_shock",
    "homogeneous_groups",
]
_Arguments = dict[str, Any]


def _either_names(data: MarketData, settings: _Arguments) -> _Arguments:
    return settings | {"names": data.names}


def _equal_names(data: MarketData, settings: _Arguments) -> _Arguments:
    return settings | {"names": data.equal_names, "constituents": data.constituents}


def _constituents(data: MarketData, settings: _Arguments) -> _Arguments:
    require(data.constituents, "This model tells the names apart. Give constituents.", "constituents")
    return settings | {"names": data.constituents}


def _modulated(data: MarketData, settings: _Arguments) -> _Arguments:
    """Equal names are fitted, and any constituents are then scaled to their own curves."""
    names = Constituents(data.constituents, data.market) if data.constituents else None
    pool = equal_pool(names) if names and not data.pool else data.equal_names
    start = settings.pop("start", None)
    return settings | {"names": pool, "constituents": names, "flat_curve": not names, "warm_start": start}


def _stochastic_intensity(data: MarketData, settings: _Arguments) -> _Arguments:
    is_given = settings.get("volatility") is not None or settings.get("option_quotes")
    own = {"volatilities": () if is_given else spread_volatilities(data), "index_coupon_bp": data.index_coupon_bp}
    return _equal_names(data, settings) | own | {"quoted_deltas": tuple(quote.quoted_delta for quote in data.quotes)}


class _Entry(NamedTuple):
    """The `function` whose keyword arguments are a kind's settings, and the `arguments` of its `spec`."""

    function: Callable[..., Calibration[LossModel]]
    spec: type[PoolSpec]
    arguments: Callable[[MarketData, _Arguments], _Arguments]


_CALIBRATIONS: dict[CalibrationKind, _Entry] = {
    "base_correlation": _Entry(calibrate_base_correlation, BaseCorrelationSpec, _either_names),
    "local_intensity": _Entry(calibrate_to_quotes, LocalIntensitySpec, _equal_names),
    "stochastic_intensity": _Entry(calibrate_stochastic_intensity, StochasticIntensitySpec, _stochastic_intensity),
    "markov_modulated": _Entry(calibrate_modulated, ModulatedSpec, _modulated),
    "common_shock": _Entry(calibrate_common_shock, CommonShockSpec, _constituents),
    "homogeneous_groups": _Entry(calibrate_groups, GroupsSpec, _constituents),
}


def check_settings(kind: CalibrationKind, settings: Iterable[str]) -> None:
    """Refuse an unknown kind, or the name of a setting that it does not have."""
    parameters = signature(_CALIBRATIONS[as_choice(CalibrationKind, kind, "kind")].function).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    require(set(settings) <= set(known), f"The settings of {kind} are {', '.join(known) or 'none'}.", "settings")


def spec_of(data: MarketData, kind: CalibrationKind, **settings: Any) -> PoolSpec:
    """The calibration of this kind to the market's quotes as they stand, before any move by its `index_levels`."""
    check_settings(kind, settings)
    require(as_instance(MarketData, data, "data").quotes, "A calibration needs quotes. Give at least one.", "quotes")
    entry = _CALIBRATIONS[kind]
    return entry.spec(tuple(data.quotes), market=data.market, **entry.arguments(data, settings))


def fit_model(
    data: MarketData, kind: CalibrationKind, near: Calibration[LossModel] | None = None, /, **settings: Any
) -> Calibration[LossModel]:
    """The model of `spec_of` and its fit, without the compound correlations or scaled names that only reports need.

    A smooth chain starts from the fit `near`, such as yesterday's, and afresh unless that matches every tranche.
    """
    spec = spec_of(data, kind, **settings)
    if isinstance(spec, LocalIntensitySpec) and isinstance(near, ChainCalibration) and near.method == "smooth":
        fitted = replace(spec, near=near.parameters).calibrate()
        if fitted.method == "smooth" and fitted.fit.status == "exact" and NOT_CONVERGED not in fitted.warnings:
            return fitted
    if isinstance(spec, BaseCorrelationSpec):
        return spec.baseline
    return (replace(spec, constituents=None) if isinstance(spec, ModulatedSpec) else spec).calibrate()
