"""Tranche deltas and annuities at the base correlations of a dealer's run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from engine.arrays import ratio
from engine.calibration.copula.base_correlation import calibrate_base_correlation
from engine.errors import InputError
from engine.market import Constituent, Market, Pool
from engine.models.factor.recovery import StochasticRecovery
from engine.notices import Code, Notice
from engine.products import Contracts, Instrument, Quote
from engine.risk.gains import widening_gains

_CONSTANT_RECOVERY = Notice(
    Code.CONSTANT_RECOVERY,
    "The copula that moves the quotes holds the pool's recovery constant, whatever the final recovery is. That "
    "matters most to senior tranches: give them a dealer's delta.",
)


@dataclass(frozen=True)
class Sensitivity:
    """A tranche's delta against the index, and its annuity as of settlement, both on outstanding notionals."""

    delta: float
    annuity: float


def spanned(tranches: Mapping[str, Quote], realized_loss: float) -> tuple[list[str], list[str]]:
    """Of one maturity's tranches, those that follow one another from the bottom, and all whose strikes they span."""
    ladder, reached, highest = [], 0.0, 0.0
    for key, quote in sorted(tranches.items(), key=lambda item: (item[1].detachment, -item[1].attachment)):
        if (quote.attachment <= realized_loss or quote.attachment == reached) and quote.detachment != reached:
            ladder.append(key)
            reached = quote.detachment
            highest = reached if reached < 1 else highest
    inside = [key for key, q in tranches.items() if (q.detachment if q.detachment < 1 else q.attachment) <= highest]
    return (ladder, inside) if highest else ([], [])


def sensitivities(
    names: Sequence[Constituent] | Pool,
    market: Market,
    run: Mapping[str, Quote],
    wanted: Mapping[str, tuple[Quote, Instrument]],
    stochastic_recovery: StochasticRecovery | None = None,
) -> tuple[dict[str, Sensitivity], tuple[Notice, ...]]:
    """Fit base correlations to `run`, and widen every name by 1 bp. `wanted` pairs tranches with their index.

    Both are keyed by the field that a quote came from.
    """
    notices: tuple[Notice, ...] = ()
    if isinstance(names, Pool) and names.last_recovery != names.recovery:
        names, notices = replace(names, final_recovery=None), (_CONSTANT_RECOVERY,)
    try:
        reference = calibrate_base_correlation(
            names, market, list(run.values()), stochastic_recovery=stochastic_recovery
        )
    except InputError as error:
        field = re.sub(r"^quotes\[(\d+)\]", lambda match: list(run)[int(match[1])], error.field)
        raise InputError(f"At the reference level: {error.message}", field, error.code) from None
    notices += tuple(
        Notice(Code.NO_BASE_CORRELATION, f"At the reference level: {notice.message} Deltas and annuities rest on that.")
        for notice in reference.warnings
        if notice.code == Code.NO_BASE_CORRELATION
    )
    contracts = Contracts([held for quote, index in wanted.values() for held in (quote.instrument(), index)], market)
    coupons, widening = contracts.stated_coupons, widening_gains(reference.model, contracts)
    before = widening.before
    gains = ratio(widening.total(coupons)[:, 0], before.outstanding)[:, 0].tolist()
    annuities = (before.upfront(0 * coupons) - before.upfront(0 * coupons + 1))[:, 0].tolist()
    return {
        key: Sensitivity(gains[2 * i] / gains[2 * i + 1], annuities[2 * i]) for i, key in enumerate(wanted)
    }, notices
