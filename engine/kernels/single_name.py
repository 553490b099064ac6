"""One name's exact integrals under hazard and interest rates that are constant on each piece of time."""

import math
from typing import NamedTuple

import numpy as np

from engine.kernels.compile import Floats, Ints, inlined, kernel

_BOUNDLESS = 1e9  # a hazard rate at which the name defaults within a fraction of a second


class Pieces(NamedTuple):
    """For each piece, from today on: its length, its forward rate and its hazard's column."""

    lengths: Floats
    forwards: Floats
    columns: Ints


@kernel
def swap_cash(
    times: Floats, starts: Floats, ends: Floats, coupons: Floats, start: float, accrual_rate: float, bias: float
) -> Floats:
    """The table of `Schedule.swap_cash`, whose terms these are."""
    cash, period = np.zeros((2, 3, len(times) - 1)), 0
    for i in range(np.searchsorted(times, ends[-1])):
        period += ends[period] <= times[i]
        cash[1, 0, i] = coupons[period] * (ends[period] == times[i + 1])
        if start <= times[i]:
            accrued = max(times[i] - starts[period], 0.0) * accrual_rate
            cash[0, 1, i], cash[1, 1, i], cash[1, 2, i] = 1.0, -(accrued + bias), -accrual_rate
    return cash


@inlined
def _piece(length: float, forward: float, hazard: float, start: float) -> tuple[float, float, float]:
    """The discounted survival at the end, the discounted default, and that weighted by the time into the piece.

    `start` is the discounted survival at the start. The series spare the usual piece an exponential and two divisions.
    """
    x = (hazard + forward) * length
    if abs(x) < 0.02:
        mean = 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040))))))
        moment = 1 / 2 - x * (1 / 3 - x * (1 / 8 - x * (1 / 30 - x * (1 / 144 - x * (1 / 840)))))
        decay = 1 - x * mean
    else:
        decay = math.exp(-x)
        mean = (1 - decay) / x
        moment = (mean - decay) / x
    return start * decay, start * (hazard * length * mean), start * (hazard * length * length * moment)


@kernel
def default_flows(pieces: Pieces, hazards: Floats) -> Floats:
    """The three results of `_piece`, by name and piece."""
    lengths, forwards, columns = pieces
    out = np.empty((3, len(hazards), len(lengths)))
    for name in range(len(hazards)):
        alive = 1.0
        for i in range(len(lengths)):
            alive, default, timed = _piece(lengths[i], forwards[i], hazards[name, columns[i]], alive)
            out[0, name, i], out[1, name, i], out[2, name, i] = alive, default, timed
    return out


@kernel
def pool_flows(pieces: Pieces, hazards: Floats, sizes: Floats) -> Floats:
    """What the names add to a sum in each piece: undiscounted, discounted, and that weighted by the time into it."""
    lengths, forwards, columns = pieces
    out = np.zeros((3, len(lengths)))
    for name in range(len(hazards)):
        plain = alive = sizes[name]
        for i in range(len(lengths)):
            hazard = max(hazards[name, columns[i]], 1e-30)  # so that every piece has a share
            plain, undiscounted, _ = _piece(lengths[i], 0.0, hazard, plain)
            alive, default, timed = _piece(lengths[i], forwards[i], hazard, alive)
            out[0, i] += undiscounted
            out[1, i] += default
            out[2, i] += timed
    return out


@inlined
def _legs(
    pieces: Pieces, cash: Floats, hazards: Floats, name: int, factor: float, first: int, last: int, alive: float
) -> tuple[float, float, float]:
    """Both legs of `cash` from piece `first` up to `last` at a `factor` on the hazards, and the last of `alive`."""
    lengths, forwards, columns = pieces
    protection = premium = 0.0
    for i in range(first, last):
        alive, default, timed = _piece(lengths[i], forwards[i], factor * hazards[name, columns[i]], alive)
        protection += cash[0, 1, i] * default
        premium += cash[1, 0, i] * alive + cash[1, 1, i] * default + cash[1, 2, i] * timed
    return protection, premium, alive


@kernel
def swap_legs(pieces: Pieces, cash: Floats, hazards: Floats) -> Floats:
    """By leg and name, the value of `cash`, which is by leg, result of `_piece` and piece."""
    out = np.empty((2, len(hazards)))
    for name in range(len(hazards)):
        out[0, name], out[1, name], _ = _legs(pieces, cash, hazards, name, 1.0, 0, len(pieces.lengths), 1.0)
    return out


@kernel
def solve_factors(pieces: Pieces, cash: Floats, hazards: Floats, column: int, terms: Floats, group: int) -> Floats:
    """For each `group` of so many names, the factor on their hazards from `column` on at which their swaps are fair.

    A swap is worth loss * protection - coupon * premium - upfront, and `terms` has those three by name. Where there is
    no root, the factor is -1 if even 0 is too high, and infinity if none is high enough.
    """
    first, count = int(np.searchsorted(pieces.columns, column)), len(pieces.lengths)
    out, alive = np.empty(len(hazards) // group), np.empty(len(hazards))
    for j in range(len(out)):
        known = coupons = losses = 0.0
        for name in range(j * group, (j + 1) * group):
            protection, premium, alive[name] = _legs(pieces, cash, hazards, name, 1.0, 0, first, 1.0)
            known += terms[0, name] * protection - terms[1, name] * premium - terms[2, name]
            coupons, losses = coupons + terms[1, name], losses + terms[0, name] * hazards[name, column]
        # Rise from 0 until the gap changes its sign. Then regula falsi, with the Anderson-Björck scaling.
        guess = low = high = below = above = 0.0
        for step in range(300):
            gap = known
            for name in range(j * group, (j + 1) * group):
                protection, premium, _ = _legs(pieces, cash, hazards, name, guess, first, count, alive[name])
                gap += terms[0, name] * protection - terms[1, name] * premium
            if not step and gap >= -1e-15:
                guess = 0.0 if gap < 1e-15 else -1.0
                break
            if abs(gap) < 1e-16 or (step and abs(guess - high) <= 1e-14 * guess):
                break
            if gap * above < 0:
                low, below = high, above
            elif below:
                below *= 1 - gap / above if gap / above < 1 else 0.5
            high, above = guess, gap
            if below:
                guess = (low * above - high * below) / (above - below)
            elif high < _BOUNDLESS:
                guess = 3 * high or min(1.5 * max(coupons, 1e-4) / losses, _BOUNDLESS)
            else:
                guess = np.inf
                break
        out[j] = guess
    return out
