"""The ways to value a model, of which the Markov-modulated one has four (DGR 4)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar, cast

import numpy as np

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.errors import require
from engine.models import ExactValues, HiddenRegime, ListedStates, LossModel, State, as_markov, has, leg_values, need
from engine.models.modulated import poisson
from engine.models.modulated.names import ModulatedNames
from engine.notices import Code, Notice
from engine.pricing.price import Prices, Valuation, price, quoted, value_today, without_riskless
from engine.pricing.simulated import PriceErrors, price_errors, simulate_prices
from engine.products import THINNEST, Contracts, Instrument, totals
from engine.simulation.chunks import MonteCarlo
from engine.simulation.future_states import future_states
from engine.simulation.moments import Moments

Method = Literal["exact", "expansion", "poisson", "monte_carlo"]

Figures = TypeVar("Figures", Prices, PriceErrors)

_UNSEEN = 1e-13
_YARDSTICK = MonteCarlo(paths=20_000)


def choose(
    model: LossModel, method: Method | None, needs_states: bool = False
) -> tuple[LossModel, Method, tuple[Notice, ...]]:
    """The model in the form that a method needs, the method's own name, and a warning if simulation was forced."""
    if method is None and not has(model, ListedStates if needs_states else ExactValues):
        message = "The model has too many states for exact values, so they are simulated."
        return model, "monte_carlo", (Notice(Code.SIMULATED, message),)
    if method == "expansion":
        return _by_name(model, method), method, ()
    if method in ("monte_carlo", "poisson"):
        return model, method, ()
    return model, model.exact_method if has(model, HiddenRegime) else "exact", ()


def price_by(
    model: LossModel, instruments: Sequence[Instrument], state: State, method: Method, monte_carlo: MonteCarlo | None
) -> tuple[Prices, PriceErrors | None]:
    """Prices of a model that `choose` has prepared, with standard errors if there is a `monte_carlo`."""
    if any(instrument.reset_strikes for instrument in instruments) and state == State() and method != "poisson":
        prices, errors = _with_resets(model, instruments, method, monte_carlo)
    elif monte_carlo:
        prices, errors = simulate_prices(model, instruments, monte_carlo, state)
    elif method == "poisson":
        require(state == State(), "The Poisson approximation prices today only.", "state")
        prices, errors = _poisson(model, instruments), None
    else:
        return price(model, instruments, state), None
    return without_riskless(model, instruments, prices), errors


def _with_resets(
    model: LossModel, instruments: Sequence[Instrument], method: Method, monte_carlo: MonteCarlo | None
) -> tuple[Prices, PriceErrors | None]:
    Contracts([replace(instrument, reset_strikes=False) for instrument in instruments], model.market)
    parts = [
        _price_reset(model, instrument, monte_carlo)
        if instrument.reset_strikes
        else price_by(model, [instrument], State(), method, monte_carlo)
        for instrument in instruments
    ]
    errors = _joined([error for _, error in parts if error]) if monte_carlo else None
    return _joined([prices for prices, _ in parts]), errors


def _joined(parts: Sequence[Figures]) -> Figures:
    """The figures of several instruments, from those of each. `price_by` finds their errors anew."""
    columns = {field: [vars(part)[field] for part in parts] for field in vars(parts[0]) if field != "errors"}
    joined: dict[str, Any] = {
        field: sum(column, ()) if isinstance(column[0], tuple) else np.concatenate(column)
        for field, column in columns.items()
    }
    return replace(parts[0], **joined)


def _by_name(model: LossModel, method: str) -> ModulatedNames:
    return cast(ModulatedNames, need(model, HiddenRegime, f'use the method "{method}"', "method").by_name())


def _poisson(model: LossModel, instruments: Sequence[Instrument]) -> Prices:
    names, contracts = _by_name(model, "poisson"), Contracts(instruments, model.market)
    legs, final = contracts.legs, contracts.final_losses
    values = poisson.period_values(names, legs.payoffs, legs.times)
    plain = (
        values[:, : len(contracts)]
        if names.certain_rates is names
        else poisson.period_values(names.certain_rates, final.payoffs, legs.times)
    )
    today = value_today(names, contracts, values)
    exact = has(model, ExactValues)
    truth = price(model, instruments) if exact else simulate_prices(model, instruments, _YARDSTICK)[0]
    errors = 100 * (ratio(today.protection[:, 0], truth.protection_leg) - 1)
    listed = ", ".join(
        f"{instrument.label} {error:+.1f}%"
        for instrument, error in zip(instruments, errors, strict=True)
        if np.isfinite(error)
    )
    beside = "the exact method" if exact else f"a simulation of {_YARDSTICK.paths:,} paths"
    message = f"Beside {beside}, the approximation's protection legs are off by: {listed}."
    warnings = (Notice(Code.MODEL_LIMITATION, message), *contracts.warnings, *model.notices(contracts))
    return quoted(contracts, today, today, leg_values(final, plain), 0.0, warnings)


def _price_reset(
    model: LossModel, instrument: Instrument, monte_carlo: MonteCarlo | None
) -> tuple[Prices, PriceErrors | None]:
    """A tranche whose strikes move up by what the pool loses before its start, valued in each state then.

    Its `expected_loss` is what it loses from then on.
    """
    markov, fixed = as_markov(model, "reset strikes"), replace(instrument, reset_strikes=False)
    contracts = Contracts([fixed], model.market)
    start, (low, high) = contracts.schedules[0].start, (fixed.attachment, fixed.detachment)
    later = future_states(markov, start, monte_carlo)
    plain = later if markov.certain_rates is markov else future_states(markov.certain_rates, start, monte_carlo)
    losses = markov.levels(totals(), later.states)[1].round(12)
    values, shifts = np.zeros((3, len(losses))), np.unique(losses[later.weights > _UNSEEN])
    for done, loss in enumerate(shifts[low + shifts < 1 - THINNEST]):
        rows, moved = losses == loss, replace(fixed, attachment=low + loss, detachment=min(high + loss, 1.0))
        reset, nodes = Contracts([moved], model.market), (np.full(rows.sum(), start), later.states[rows])
        with work.repeated(0 if done else len(shifts) / 2, "fewer names or instruments"):
            unit_values = np.vstack(
                [markov.values(reset.legs, *nodes), markov.certain_rates.values(reset.final_losses, *nodes)]
            )
        values[:, rows] = unit_values * (moved.detachment - moved.attachment) / (high - low)
    levels = floats([[0.0], [1.0]])
    legs = Valuation.of(contracts, values[:2] @ later.weights[:, None], levels)
    prices = quoted(
        contracts, legs, legs, values[2:] @ plain.weights, 0.0, contracts.warnings + model.notices(contracts)
    )
    if later.squares is None:
        return prices, None
    mean: Floats = values @ later.weights
    sample = Moments(later.paths, mean, later.paths * ((values * later.squares) @ values.T - np.outer(mean, mean)))
    return prices, price_errors(contracts, legs, prices.coupon_bp / 1e4, [sample])
