"""Calibrations of models, of CDS curves and of bespoke portfolios."""

from app import examples
from app.jobs.operations import Operation
from app.routes.base import BoundedRouter
from app.schemas.calibration.registry import CALIBRATIONS
from app.services import calibration, cds

router = BoundedRouter("/calibrate", "Calibration")

# The index's spread and correlations are made up.
_MARKET = examples.TODAY | {"series_start_date": "2025-03-20"}
_INDEX = _MARKET | {
    "kind": "gaussian_copula",
    "pool": {"names": 125, "recovery": 0.4},
    "index_spreads": [{"maturity": "5Y", "spread_bp": 60}],
    "base_correlations": [
        {"maturity": "5Y", "detachment": detachment, "correlation": correlation}
        for detachment, correlation in ((0.03, 0.4), (0.07, 0.5), (0.15, 0.65))
    ],
}
_TEN_NAMES = _MARKET | {
    "constituents": examples.NAMES,
    "indices": [{"model": _INDEX, "weight": 1}],
    "mapping": "tranche_loss_proportion",
}
_OVERNIGHT = {
    "valuation_date": "2025-11-19",
    "discount": {"ois_rates": [{"maturity": m, "rate": r} for m, r in (("3M", 0.038), ("1Y", 0.035), ("7Y", 0.0345))]},
    "dates": ["2030-12-20"],
}

for kind, request in CALIBRATIONS.items():
    path = f"{router.prefix}/{kind.replace('_', '-')}"
    operation = Operation(f"calibrate_{kind}", path, request, request.answer_type(), calibration.calibrate)
    router.add_operation(operation, request.route_description, request.route_examples)
router.serve("/discount-curve", cds.calibrate_discount_curve, overnight=_OVERNIGHT)
router.serve("/cds-curve", cds.calibrate_cds_curves, two_names=examples.TODAY | {"constituents": examples.NAMES[:2]})
router.serve("/bespoke", calibration.calibrate_bespoke, ten_names=_TEN_NAMES)
