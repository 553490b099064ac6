"""A book's sensitivity to each quote of a calibration, and its hedge in the quoted contracts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.calibration.copula.base_correlation import SMALL_STEP, BootstrapResponse
from engine.calibration.quote_bumps import one_moved, small_bump_bp
from engine.calibration.result import Calibration, Response
from engine.calibration.spec import CalibrationSpec
from engine.errors import InputError, attempt
from engine.market import Pool, Seasoning
from engine.models import LossModel, Names
from engine.models.factor.copula import GaussianCopula
from engine.notices import Code, Notice
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Contracts, Quote

_FAINT = 0.01
"""A hedge is not used if the model passes on less than this share of a relative move of its quotes."""
Method = Literal["analytic", "recalibrated"]
Valuer = Callable[[LossModel, Sequence[Quote]], Floats]
"""Each position's value in currency, from a model and the quotes that go with it. NaN for one that fails."""

_LONGEST_STEP = 1e-3  # of any parameter
_UNEVEN = 0.1  # the most that two estimates may differ by, as a share of a position's largest sensitivity
_INDEX_CHECK = 5  # small bumps, which make 1% of a spread
_ROUNDING = 1e-9  # a smaller share of a value is no change
_UNHEDGED = 0.01
_REMEDY = "fewer quotes, names or positions"


class QuoteHedges:
    """Protection on one unit of original notional of each quoted contract, at the coupon of its quote."""

    def __init__(self, model: LossModel, quotes: Sequence[Quote]) -> None:
        self.model, self.quotes = model, QuoteSet(quotes, model.market, model.recovery)
        legs = value_today(model, self.quotes.contracts)
        self.outstanding = legs.outstanding[:, 0]
        self.sizes = self.quotes.sizes * np.maximum(self.outstanding, 1e-12)
        """Roughly what each contract's protection is worth."""
        per_bp = np.where([quote.is_spread for quote in quotes], legs.risky_annuity[:, 0], self.outstanding) / 1e4
        self.sizes_bp = self.sizes / np.maximum(per_bp, 1e-16)
        """The same in basis points of each quote."""

    def sensitivities(self, in_model: Floats) -> Floats:
        """By contract and quote: those `in_model` for tranches, and for the index those of its own curve."""
        slopes, places = in_model.copy(), np.flatnonzero(self.quotes.is_index)
        if len(places):
            slopes[places] = 0.0
            slopes[np.ix_(places, places)] = self.outstanding[places, None] * self._index_sensitivities()
        return slopes

    def notionals(self, sensitivities: Floats, total: Floats) -> Floats:
        """The least notionals that leave the least of `total`, with quotes and contracts measured by their sizes.

        So measured, the sensitivities of an exact fit are the identity. A contract whose quote the model ignores,
        or a mix of contracts that hardly moves, would take huge notionals to hedge anything, and is left out.
        """
        relative = sensitivities * self.sizes_bp / self.sizes[:, None]
        used = np.abs(np.diag(relative)) > _FAINT
        mixes, strengths, moves = np.linalg.svd(relative[used], full_matrices=False)
        kept, notionals = strengths > _FAINT, np.zeros(len(total))
        notionals[used] = mixes[:, kept] @ (moves[kept] @ (-total * self.sizes_bp) / strengths[kept]) / self.sizes[used]
        return notionals

    def _index_sensitivities(self) -> Floats:
        """Per unit of outstanding notional, on which past defaults have no bearing."""
        market, pool = replace(self.model.market, seasoning=Seasoning()), Pool(1, self.model.recovery)
        quotes = [quote for quote in self.quotes.quotes if quote.is_index]
        contracts = Contracts([quote.instrument() for quote in quotes], market)

        def values(j: int, shift_bp: float) -> Floats:
            curve = one_moved(quotes, j, shift_bp)
            return _contract_values(GaussianCopula.independent(Names.of(pool, market, curve)), contracts)

        bumps = map(small_bump_bp, quotes)
        return floats([(values(j, bump) - values(j, -bump)) / (2 * bump) for j, bump in enumerate(bumps)]).T


def _contract_values(model: LossModel, contracts: Contracts) -> Floats:
    legs = value_today(model, contracts)
    return legs.protection[:, 0] - contracts.stated_coupons * legs.premium[:, 0]


@dataclass(frozen=True, eq=False)
class QuoteRisk:
    """Changes of value in currency for +1 bp of a quote's spread or upfront. NaN marks a figure that failed.

    `sensitivities` is by position and quote. `hedge_notionals` are original notionals of the quoted contracts,
    positive to buy protection, and `residuals` is the sensitivity of the book and those hedges together.
    """

    sensitivities: Floats
    hedge_notionals: Floats
    residuals: Floats
    method: Method
    warnings: tuple[Notice, ...]


def quote_risk(spec: CalibrationSpec, value: Valuer) -> QuoteRisk:
    """Move one quote at a time and hold the others. The model follows as its calibration would."""
    quotes, base = spec.quotes, spec.baseline
    hedges, is_bootstrap = QuoteHedges(base.model, quotes), isinstance(base.response, BootstrapResponse)

    def with_hedges(model: LossModel, marks: Sequence[Quote]) -> Floats:
        return np.append(value(model, marks), _contract_values(model, hedges.quotes.contracts))

    with work.repeated(0 if is_bootstrap else 2 * len(quotes), _REMEDY):
        today = with_hedges(base.model, quotes)
    work.hold(len(today) * len(quotes), "The positions and quotes")
    slopes, warnings = base.response.slopes if base.response else None, list[Notice]()
    if base.response and slopes is not None:
        figures = _along(base.response, slopes, quotes, with_hedges)
        warnings += [] if is_bootstrap else _index_notices(spec, with_hedges, today, figures)
    else:
        figures, warnings = _recalibrated(spec, base, with_hedges, today)
    figures[~np.isfinite(figures) | ~np.isfinite(today)[:, None]] = np.nan
    sensitivities, in_model = figures[: -len(quotes)], figures[-len(quotes) :]
    notionals, residuals, notices = _hedge(hedges, in_model, sensitivities)
    method: Method = "recalibrated" if slopes is None else "analytic"
    return QuoteRisk(sensitivities, notionals, residuals, method, (*_fit_notices(base), *warnings, *notices))


def _along(response: Response, slopes: Floats, quotes: Sequence[Quote], value: Valuer) -> Floats:
    """Central differences along each quote's response. Base correlation is all but linear, so one tiny step does."""
    today = value(response.model(0 * slopes[0]), quotes) if isinstance(response, BootstrapResponse) else None

    def after(j: int, shift_bp: float) -> Floats:
        return value(response.model(shift_bp * slopes[j]), one_moved(quotes, j, shift_bp))

    columns = []
    for j, slope in enumerate(slopes):
        longest = _LONGEST_STEP if today is None else SMALL_STEP
        step = longest / max(float(np.abs(slope).max()), _LONGEST_STEP / small_bump_bp(quotes[j]))
        up = after(j, step)
        columns.append((up - after(j, -step)) / (2 * step) if today is None else (up - today) / step)
    return floats(columns).T


def _index_notices(spec: CalibrationSpec, value: Valuer, today: Floats, figures: Floats) -> list[Notice]:
    """A warning if a real move of an index quote does not bear its derivative out.

    A penalised fit follows the index only until that strains the chain, which can be well within 1 bp.
    """
    quotes = spec.quotes
    bumps = _INDEX_CHECK * floats([small_bump_bp(quote) for quote in quotes])
    allowed = _allowed(figures, today, bumps)[: -len(quotes)]

    def departs(j: int, shift_bp: float) -> bool:
        if isinstance(refit := attempt(partial(spec.fit, marks := one_moved(quotes, j, shift_bp))), InputError):
            return True
        gaps = np.abs((value(refit.model, marks) - today) / shift_bp - figures[:, j])
        return bool((gaps[: -len(quotes)] > allowed[:, j]).any())

    bent = [j for j, bp in enumerate(bumps.tolist()) if quotes[j].is_index and (departs(j, bp) or departs(j, -bp))]
    if not bent:
        return []
    moves = ", ".join(f"{quotes[j].instrument().label} by {bumps[j]:.2g} bp" for j in bent)
    message = (
        f"The sensitivities to the index hold only for very small moves. Recalibrating after a move of {moves} "
        f"differs from them by over {_UNEVEN:.0%} of a position's largest sensitivity, or fails, because the fit "
        "follows the index only as far as the tranches allow. Use a scenario to size the index hedge."
    )
    return [Notice(Code.QUOTE_RISK_UNSTABLE, message)]


def _allowed(figures: Floats, today: Floats, bumps: Floats) -> Floats:
    """How far two estimates of each sensitivity may differ without a warning."""
    largest = np.abs(figures).max(axis=1, keepdims=True)
    return _UNEVEN * largest + _ROUNDING * np.abs(today)[:, None] / bumps


def _recalibrated(
    spec: CalibrationSpec, base: Calibration[LossModel], value: Valuer, today: Floats
) -> tuple[Floats, list[Notice]]:
    """Central differences of whole calibrations, or one-sided ones where a bump is refused."""
    quotes, known = spec.quotes, {notice.code for notice in base.warnings}
    bumps = floats([small_bump_bp(quote) for quote in quotes])
    refusals: dict[int, str] = {}
    unsettled = np.zeros(len(quotes), np.bool_)

    def slope(j: int, shift_bp: float) -> Floats | None:
        marks = one_moved(quotes, j, shift_bp)
        if isinstance(refit := attempt(partial(spec.fit, marks)), InputError):
            refusals[j] = refit.message
            return None
        unsettled[j] |= any(
            notice.code in {"not_converged", "no_base_correlation"} - known for notice in refit.warnings
        )
        return (value(refit.model, marks) - today) / shift_bp

    figures, gaps = np.full((2, len(today), len(quotes)), np.nan)
    for j, bump in enumerate(bumps.tolist()):
        with work.repeated(2 * len(quotes) - 1 if j == 0 else 0, _REMEDY):
            up = slope(j, bump)
        if sides := [side for side in (up, slope(j, -bump)) if side is not None]:
            figures[:, j], gaps[:, j] = np.mean(sides, axis=0), np.abs(sides[0] - sides[-1])
    unsettled |= (gaps > _allowed(figures, today, bumps)).any(axis=0)
    warnings = []
    if refusals:
        message = (
            f"The calibration fails after a bump of {_labels(quotes, refusals)}. Those sensitivities are one-sided, "
            f"or missing if both bumps fail. {next(iter(refusals.values()))}"
        )
        warnings.append(Notice(Code.PART_UNAVAILABLE, message))
    if unsettled.any():
        message = (
            f"The calibration answers up and down bumps of {_labels(quotes, np.flatnonzero(unsettled).tolist())} "
            "differently, or does not settle after them. Do not rely on those sensitivities or on the hedge."
        )
        warnings.append(Notice(Code.QUOTE_RISK_UNSTABLE, message))
    return figures, warnings


def _hedge(hedges: QuoteHedges, in_model: Floats, sensitivities: Floats) -> tuple[Floats, Floats, list[Notice]]:
    """The notionals and what they leave, for the positions that have all their sensitivities."""
    quotes, warnings = hedges.quotes.quotes, []
    own = attempt(lambda: hedges.sensitivities(in_model))
    if isinstance(own, InputError) or np.isnan(in_model).any():
        reason = own.message if isinstance(own, InputError) else "The sensitivities to some quotes are missing."
        missing = np.full(len(quotes), np.nan)
        return missing, missing.copy(), [Notice(Code.HEDGE_INCOMPLETE, f"No hedge can be given. {reason}")]
    complete = ~np.isnan(sensitivities.sum(axis=1))
    if not complete.all():
        message = f"The hedge leaves out {(~complete).sum()} of {len(complete)} positions, which could not be valued."
        warnings.append(Notice(Code.HEDGE_INCOMPLETE, message))
    total = sensitivities[complete].sum(axis=0)
    notionals = hedges.notionals(own, total)
    residuals = total + notionals @ own
    rounding = _ROUNDING * np.abs(sensitivities[complete]).max(initial=0.0)
    if len(left := np.flatnonzero(np.abs(residuals) > _UNHEDGED * np.abs(total).max() + rounding)):
        message = (
            f"The quoted contracts cannot hedge all of the sensitivity to {_labels(quotes, left.tolist())}, because "
            "the model does not follow every quote. The residuals give what is left."
        )
        warnings.append(Notice(Code.HEDGE_INCOMPLETE, message))
    return notionals, residuals, warnings


def _fit_notices(base: Calibration[LossModel]) -> list[Notice]:
    """What the calibration's own faults mean for the sensitivities."""
    warnings, codes = [], {notice.code for notice in base.warnings}
    if "not_converged" in codes:
        message = "The fit did not converge. Do not rely on its quote sensitivities or on the hedge."
        warnings.append(Notice(Code.QUOTE_RISK_UNSTABLE, message))
    if base.fit.status != "exact" or "no_base_correlation" in codes:
        message = (
            "The model misses some quotes and follows them only in part, or not at all. The sensitivities and the "
            "hedge are the model's: a position in such a tranche will move with its quote more than they show."
        )
        warnings.append(Notice(Code.QUOTE_RISK_UNSTABLE, message))
    return warnings


def _labels(quotes: Sequence[Quote], places: Iterable[int]) -> str:
    return ", ".join(quotes[j].instrument().label for j in places)
