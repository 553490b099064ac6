"""The ways to value a model: exactly or by simulation, and for the Markov-modulated one two more (DGR 4)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, Literal, TypeVar, cast

import numpy as np

from engine import work
from engine.arrays import Floats, States, floats, ratio
from engine.errors import require, within
from engine.models import ExactValues, HiddenRegime, ListedStates, LossModel, State, as_markov, has, leg_values, need
from engine.models.modulated import poisson
from engine.models.modulated.names import ModulatedNames
from engine.notices import Code, Notice
from engine.pricing.price import (
    Prices,
    Valuation,
    coupons,
    maturity_notices,
    node_of,
    price,
    quoted,
    value_today,
    without_riskless,
)
from engine.products import THINNEST, Contracts, Instrument, totals
from engine.simulation.chunks import Chunk, MonteCarlo, run
from engine.simulation.moments import Moments
from engine.simulation.walk import (
    CHUNK_PATHS,
    REMEDY,
    PathSimulation,
    foresee_paths,
    future_states,
    jump_cash,
    still_to_pay,
)

Method = Literal["exact", "expansion", "poisson", "monte_carlo"]

_UNSEEN = 1e-13
_YARDSTICK = MonteCarlo(paths=20_000)
_PAYMENTS = work.Cost(REMEDY, each=600.0)


@dataclass(frozen=True, eq=False)
class PriceErrors:
    """The standard errors of simulated prices."""

    protection_leg: Floats
    risky_annuity: Floats
    par_spread_bp: Floats
    upfront_pct: Floats
    present_value: Floats
    expected_loss: Floats


Figures = TypeVar("Figures", Prices, PriceErrors)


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
    plain = values[:, : len(contracts)]
    if names.certain_rates is not names:
        plain = poisson.period_values(names.certain_rates, final.payoffs, legs.times)
    today = value_today(names, contracts, values)
    exact = has(model, ExactValues)
    truth = price(model, instruments) if exact else simulate_prices(model, instruments, _YARDSTICK)[0]
    errors = 100 * (ratio(today.protection[:, 0], truth.protection_leg) - 1)
    pairs = zip(instruments, errors, strict=True)
    listed = ", ".join(f"{instrument.label} {error:+.1f}%" for instrument, error in pairs if np.isfinite(error))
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
            unit_values = markov.values(reset.legs, *nodes), markov.certain_rates.values(reset.final_losses, *nodes)
        values[:, rows] = np.vstack(unit_values) * (moved.detachment - moved.attachment) / (high - low)
    legs = Valuation.of(contracts, values[:2] @ later.weights[:, None], levels=floats([[0.0], [1.0]]))
    warnings = contracts.warnings + model.notices(contracts)
    prices = quoted(contracts, legs, legs, values[2:] @ plain.weights, 0.0, warnings)
    if later.squares is None:
        return prices, None
    mean: Floats = values @ later.weights
    sample = Moments(later.paths, mean, later.paths * ((values * later.squares) @ values.T - np.outer(mean, mean)))
    return prices, price_errors(contracts, legs, prices.coupon_bp / 1e4, [sample])


@dataclass(frozen=True, eq=False)
class _Cash(PathSimulation):
    """Each contract's protection, premium and final loss along paths from one node."""

    contracts: Contracts

    def run_chunk(self, chunk: Chunk) -> list[Moments]:
        model, count, legs = self.model, len(self.contracts), self.contracts.legs
        states, rounds = self.paths(chunk, legs.times[-1])
        since, earned, lost = np.full(chunk.paths, self.time), np.zeros(chunk.paths), model.levels(legs.payoffs, states)
        cash, lost = lost * still_to_pay(model, legs, since, states), lost[:count]
        for paths, times, before, after in rounds:
            _PAYMENTS.charge(len(paths) * len(cash))
            earned[paths] += model.short_rates(before) * (times - since[paths])
            since[paths] = times
            change, paid = jump_cash(model, legs, times, before, after)
            cash[:, paths] += paid * np.exp(-earned[paths])
            lost[:, paths] += change[:count] * (times <= self.contracts.maturities[:, None])
        cash = np.vstack([cash / model.market.discount.factors(self.time), lost])
        return [Moments.of(cash[i::count].T, np.ones(chunk.paths)) for i in range(count)]

    def merge(self, parts: Iterable[list[Moments]]) -> list[Moments]:
        return reduce(lambda so_far, part: list(map(add, so_far, part)), parts)


def simulate_prices(
    model: LossModel, instruments: Sequence[Instrument], monte_carlo: MonteCarlo, state: State | None = None
) -> tuple[Prices, PriceErrors]:
    """`price` from simulated paths of any Markov model."""
    markov, contracts = as_markov(model, "simulate paths", "method"), Contracts(instruments, model.market)
    with within("state"):
        times, states = node_of(markov, state or State())
    foresee_paths(markov, monte_carlo)
    work.hold(6 * len(contracts) * CHUNK_PATHS, "Instruments and paths")

    def simulated(times: Floats, states: States) -> tuple[Valuation, list[Moments]]:
        moments = run(_Cash(markov, float(times[0]), states, monte_carlo, contracts))
        values = floats([moment.mean[:2] for moment in moments]).T.reshape(-1, 1)
        return Valuation.of(contracts, values, markov.levels(contracts.legs.payoffs, states), times), moments

    legs, moments = simulated(times, states)
    needs_today = state not in (None, State()) and (contracts.any_at_par or contracts.any_traded_today)
    today = simulated(*node_of(markov, State()))[0] if needs_today else legs
    today, legs = today.at_index_quotes(model, contracts), legs.at_index_quotes(model, contracts)
    prices = quoted(contracts, today, legs, floats([moment.mean[2] for moment in moments]), float(times[0]))
    errors = price_errors(contracts, legs, coupons(contracts, today), moments)
    warnings = contracts.warnings + tuple(n for n in model.notices(contracts) if n.code != Code.LOSS_BUCKETED)
    rough = monte_carlo.notices(ratio(errors.protection_leg, prices.protection_leg)[prices.outstanding > 0])
    return replace(prices, warnings=warnings + maturity_notices(contracts, times) + rough), errors


def price_errors(contracts: Contracts, legs: Valuation, coupon: Floats, moments: Sequence[Moments]) -> PriceErrors:
    """From each contract's sample of its protection, premium and final loss."""
    covariances = floats([moment.products / moment.weight**2 for moment in moments])

    def error(coupon: Floats) -> Floats:
        variance = covariances[:, 0, 0] - 2 * coupon * covariances[:, 0, 1] + coupon**2 * covariances[:, 1, 1]
        return np.sqrt(np.maximum(variance, 0.0))

    protection, annuity, expected_loss = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).clip(0)).T
    return PriceErrors(
        protection_leg=protection,
        risky_annuity=annuity,
        par_spread_bp=1e4 * ratio(error(legs.par_spread[:, 0]), legs.risky_annuity[:, 0]),
        upfront_pct=100 * ratio(error(coupon), (legs.outstanding * legs.settlement)[:, 0]),
        present_value=np.abs(contracts.signed_notionals) * error(coupon),
        expected_loss=expected_loss,
    )
