"""The bundled examples, run through the routes' own services and printed."""

from typer import echo

from app import examples
from app.schemas.calibration.fit import CalibrationAnswer
from app.schemas.calibration.local_intensity import LocalIntensityCalibrationRequest
from app.schemas.calibration.stochastic_intensity import StochasticIntensityCalibrationRequest
from app.schemas.hedging.deltas import DeltasRequest
from app.schemas.pricing.price import PriceRequest
from app.services.calibration import calibrate
from app.services.context import Context
from app.services.hedging import tranche_deltas
from app.services.pricing import price_tranches


def print_demo(context: Context) -> None:
    """Calibrate to a market of 2006 and one of 2025, leave both models in the context's store, and describe them."""
    echo("The first run compiles the kernels, which takes about a minute.")
    echo("\nCDX IG7, 1 November 2006, in the local intensity chain.")
    chain = LocalIntensityCalibrationRequest.model_validate(examples.CDX_IG7)
    _describe(calibrate(chain, context), examples.CDX_IG7_TRANCHES, context)
    echo("\n\niTraxx Europe S42, 28 March 2025, in the stochastic intensity model, which suits today's markets.")
    echo(f"The option volatility of {examples.ITRAXX_2025_DYNAMIC['volatility']:.0%} is a typical level, not a quote.")
    dynamic = StochasticIntensityCalibrationRequest.model_validate(examples.ITRAXX_2025_DYNAMIC)
    _describe(calibrate(dynamic, context), examples.ITRAXX_2025_TRANCHES, context)


def _describe(calibrated: CalibrationAnswer, tranches: list[examples.Json], context: Context) -> None:
    echo(f"\nFit: {calibrated.fit.status}")
    echo(f"{'quote':<14}{'market':>10}{'model':>10}{'':9}{'error bp':>9}")
    for fitted in calibrated.fit.quotes:
        quote = fitted.quote.build()
        unit = "bp" if quote.unit == "spread_bp" else "% upfront"
        label = quote.instrument().label
        echo(f"{label:<14}{quote.value:10.2f}{fitted.model_value:10.2f} {unit:<9}{fitted.error_bp:z8.3f}")
    for warning in calibrated.warnings:
        echo(f"Warning: {warning.message}")

    asked = {"model_id": calibrated.model_id, "instruments": tranches}
    request = PriceRequest.model_validate(asked)
    prices, deltas = (price_tranches(request, context), tranche_deltas(DeltasRequest.model_validate(asked), context))
    echo(f"\nPrices, and {deltas.delta_kind} deltas against the index")
    echo(f"{'tranche':<14}{'par bp':>10}{'coupon bp':>11}{'upfront %':>11}{'annuity':>9}{'delta':>9}")
    for tranche, price, delta in zip(request.instruments, prices.results, deltas.results, strict=True):
        echo(
            f"{tranche.build().label:<14}{price.par_spread_bp:10.2f}{price.coupon_bp:11.2f}"
            f"{price.upfront_pct:z11.2f}{price.risky_annuity:9.3f}{delta.nodes[0].delta:9.3f}"
        )
    echo(f"\nmodel_id: {calibrated.model_id}")
