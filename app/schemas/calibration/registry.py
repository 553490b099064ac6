"""The request of each calibration in the engine's registry. Routes, jobs and books' markets follow."""

from app.schemas.calibration import bottom_up, copula, local_intensity, stochastic_intensity
from app.schemas.calibration.fit import CalibrationRequest

_REQUESTS: tuple[type[CalibrationRequest], ...] = (
    local_intensity.LocalIntensityCalibrationRequest,
    copula.BaseCorrelationCalibrationRequest,
    bottom_up.CommonShockCalibrationRequest,
    bottom_up.HomogeneousGroupsCalibrationRequest,
    bottom_up.MarkovModulatedCalibrationRequest,
    stochastic_intensity.StochasticIntensityCalibrationRequest,
)
CALIBRATIONS = {request.calibration_kind: request for request in _REQUESTS}
"""By the `kind` that a book's market gives. The route of `common_shock` is `/calibrate/common-shock`."""
