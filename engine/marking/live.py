"""Moving a dealer's run from its index reference level to the live level.

A tranche's upfront moves by its delta times the move of the index's upfront, each on its outstanding notional.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Literal

from engine.columns import Columns, columns
from engine.errors import InputError, attempt, require, within
from engine.inputs import as_instance
from engine.market import Constituent, Constituents, FlatCurve, Market, Pool, average_recovery
from engine.marketdata import History, IndexLevel, MarketData
from engine.marking.sticky_strike import Sensitivity, sensitivities, spanned
from engine.models.factor.recovery import StochasticRecovery
from engine.notices import Code, Notice, merged
from engine.pricing.quote_set import UPFRONT_TOLERANCE_BP, QuoteSet
from engine.products import Instrument, Quote

DeltaSource = Literal["quoted", "sticky_strike", "index", "none"]

_LARGE_MOVE = 0.1  # of the reference spread
_UNEVEN_MOVE = 0.25  # of the largest move of any maturity's spread
_LARGEST_SHARE = 1.25  # of the index's move that one tranche can plausibly take


@dataclass(frozen=True)
class Adjustment:
    """How a quote became `live`. `upfront` is the change of its upfront, and `change` that in the quote's unit."""

    live: Quote
    source: DeltaSource
    delta: float | None = None
    upfront: float = 0.0
    change: float | None = 0.0
    annuity: float | None = None


@dataclass(frozen=True, eq=False)
class Marking:
    """An adjustment for each quote, and then one for each live index level that was not among the quotes."""

    adjustments: tuple[Adjustment, ...]
    warnings: tuple[Notice, ...]

    @property
    def quotes(self) -> tuple[Quote, ...]:
        """The quotes at the live level."""
        return tuple(adjustment.live for adjustment in self.adjustments)

    def columns(self) -> Columns:
        """A row for each live quote, with its move."""
        return columns(self.quotes) | columns(self.adjustments)


def mark_to_live(data: MarketData, *, stochastic_recovery: StochasticRecovery | None = None) -> Marking:
    """Move a market's quotes from the reference levels of its `index_levels` to the live ones.

    Each moves by its `quoted_delta`, or else by its delta at the base correlations of the reference, which have this
    law of recovery.

    >>> index, live = engine.Quote(maturity="5Y", value=58), engine.Quote(maturity="5Y", value=60)
    >>> upfront = {"unit": "upfront_pct", "value": 30, "coupon_bp": 100}
    >>> quotes = [engine.Quote(maturity="5Y", detachment=0.03, quoted_delta=9, **upfront)]
    >>> market, pool = engine.Market(engine.DiscountCurve.flat(0.03)), engine.Pool(125, 0.4)
    >>> data = engine.MarketData(market=market, pool=pool, quotes=quotes, index_levels=[engine.IndexLevel(index, live)])
    >>> [round(quote.value, 1) for quote in engine.mark_to_live(data).quotes]
    [30.8, 60]
    """
    names = as_instance(MarketData, data, "data").constituents or data.equal_names
    return move_quotes(names, data.market, data.quotes, data.index_levels, stochastic_recovery=stochastic_recovery)


def history_at_live_level(history: History) -> tuple[History, list[Notice]]:
    """The history with every day's quotes live, though they keep their dealer's deltas, and the moves' warnings."""
    days, warnings = list(history.days), []
    for i, day in enumerate(days):
        if day.index_levels:
            if isinstance(marking := attempt(partial(mark_to_live, day)), InputError):
                raise InputError(f"On {day.valuation_date}: {marking.message}", "history", marking.code)
            pairs = zip_longest(marking.quotes, (quote.quoted_delta for quote in day.quotes))
            days[i] = replace(day, quotes=[replace(live, quoted_delta=delta) for live, delta in pairs], index_levels=())
            warnings += [replace(notice, dates=(day.valuation_date,)) for notice in marking.warnings]
    return replace(history, days=days), warnings


def move_quotes(
    names: Sequence[Constituent] | Pool,
    market: Market,
    quotes: Sequence[Quote],
    levels: Sequence[IndexLevel],
    names_field: str = "constituents[{}]",
    stochastic_recovery: StochasticRecovery | None = None,
) -> Marking:
    """`mark_to_live` on these names. An error in name i is reported at `names_field.format(i)`."""
    if not levels:
        unused = Notice(
            Code.QUOTED_DELTA_UNUSED,
            "The quotes have deltas but there are no index levels, so they are taken as they are. If they were "
            "struck at a reference level, give it and the live level.",
        )
        warnings = (unused,) if any(quote.quoted_delta is not None for quote in quotes) else ()
        return Marking(tuple(Adjustment(quote, "none") for quote in quotes), warnings)
    if isinstance(names, Pool):
        recovery = names.recovery
    else:
        recovery = average_recovery(Constituents(names, market, field=names_field))
    return _Run(QuoteSet(quotes, market, recovery), levels, recovery).marked(names, stochastic_recovery)


class _IndexMove:
    """One level's move, as that of the upfront at the reference's coupon, the live one's, or the reference spread."""

    def __init__(self, level: IndexLevel, flat: FlatCurve, field: str) -> None:
        self.level, self.flat, self.field = level, flat, field
        reference, live = level.reference, level.live
        coupon_bp = next(bp for bp in (reference.coupon_bp, live.coupon_bp, reference.value) if bp is not None)
        self.index, self.coupon = Instrument(maturity=reference.maturity, coupon_bp=coupon_bp), coupon_bp / 1e4
        with within("reference"):
            self.start, before = self.upfront(reference), flat.spread(self._hazard(reference))
        with within("live"):
            self.size, after = self.upfront(live) - self.start, flat.spread(self._hazard(live))
        self.widening, self.notices = after - before, []
        if abs(self.widening) > _LARGE_MOVE * before:
            message = (
                f"The {live.maturity} index has moved from {1e4 * before:.4g} to {1e4 * after:.4g} bp. A delta leaves "
                "out convexity, which matters over such a move: ask for a fresh run."
            )
            self.notices.append(Notice(Code.INDEX_MOVE_SUSPECT, message))
        if reference.coupon_bp != live.coupon_bp:
            message = (
                f"The {live.maturity} reference and live levels do not share a coupon, so they were compared at a "
                "flat hazard rate. On a steep curve, give both in one form."
            )
            self.notices.append(Notice(Code.INDEX_MOVE_SUSPECT, message))

    def upfront(self, quote: Quote) -> float:
        """An index quote as an upfront at this move's coupon."""
        coupon, upfront = quote.terms(self.flat)
        return upfront if coupon == self.coupon else self.flat.upfront(self._hazard(quote), self.coupon)

    def in_live_form(self, quote: Quote, value: float) -> float:
        """A value in an index quote's unit, in that of the live level."""
        live = self.level.live
        if (quote.unit, quote.coupon_bp) == (live.unit, live.coupon_bp):
            return value
        hazard = self._hazard(quote, value) if value or not quote.is_spread else 0.0
        if live.is_spread:
            return 1e4 * self.flat.spread(hazard)
        upfront = 100 * self.flat.upfront(hazard, (live.coupon_bp or 0) / 1e4)
        return 100 - upfront if live.unit == "price_pct" else upfront

    def _hazard(self, quote: Quote, value: float | None = None) -> float:
        hazard = self.flat.hazard(*quote.terms(self.flat, value))
        if math.isnan(hazard):
            message = f"No hazard rate gives an index of {quote.text} at this recovery. Check its unit and its coupon."
            raise InputError(message, quote.unit, "no_solution")
        return hazard


class _Run:
    """Quotes, each beside the move of the index of its maturity."""

    def __init__(self, quotes: QuoteSet, levels: Sequence[IndexLevel], recovery: float) -> None:
        self.quotes, self.market = quotes, quotes.contracts.market
        self.ends = [schedule.maturity for schedule in quotes.contracts.schedules]
        self.moves: dict[float, _IndexMove] = {}
        for j, level in enumerate(levels):
            with within(field := f"index_levels[{j}]"):
                schedule = self.market.schedule(level.reference.maturity)
                require(
                    schedule.maturity in self.ends, "No quote has this maturity. Mend it, or leave it out.", "maturity"
                )
                require(schedule.maturity not in self.moves, "Give one index level for each maturity.", "maturity")
                self.moves[schedule.maturity] = _IndexMove(level, FlatCurve(schedule, self.market, recovery), field)
        self.notices = [notice for move in self.moves.values() for notice in move.notices]
        widenings = [move.widening for move in self.moves.values()]
        if max(widenings) - min(widenings) > _UNEVEN_MOVE * max(map(abs, widenings)):
            message = (
                f"The index moved by {1e4 * min(widenings):+.3g} bp at one maturity and {1e4 * max(widenings):+.3g} bp "
                "at another. A delta is for a parallel move, so it misses the change of slope, most of all for long "
                "equity tranches."
            )
            self.notices.append(Notice(Code.INDEX_MOVE_SUSPECT, message))

    def marked(self, names: Sequence[Constituent] | Pool, law: StochasticRecovery | None) -> Marking:
        modelled, adjustments = self._sensitivities(names, law), []
        for i, (quote, end) in enumerate(zip(self.quotes.quotes, self.ends, strict=True)):
            with within(field := f"quotes[{i}]"):
                if end not in self.moves:
                    adjustments.append(Adjustment(quote, "none"))
                    message = f"There is no {quote.maturity} index level, so those quotes are taken to be live already."
                    self.notices.append(Notice(Code.QUOTES_NOT_MOVED, message))
                elif quote.is_index:
                    adjustments.append(self._index(quote, self.moves[end]))
                else:
                    adjustments.append(self._tranche(i, self.moves[end], modelled.get(field)))
        quoted = {end for end, is_index in zip(self.ends, self.quotes.is_index, strict=True) if is_index}
        for move in (move for end, move in self.moves.items() if end not in quoted):
            adjustments.append(self._index(move.level.reference, move))
            message = f"The live {move.level.live.maturity} index was added to the quotes, after the others."
            self.notices.append(Notice(Code.INPUT_ADJUSTED, message))
        return Marking(tuple(adjustments), merged(self.notices))

    def _sensitivities(
        self, names: Sequence[Constituent] | Pool, law: StochasticRecovery | None
    ) -> dict[str, Sensitivity]:
        """From the copula, for the tranches that need a delta or an annuity and whose strikes have correlations."""
        fields = [(f"quotes[{i}]", quote, self.ends[i]) for i, quote in enumerate(self.quotes.quotes)]
        run = {field: quote for field, quote, end in fields if quote.is_index and end not in self.moves}
        wanted: dict[str, tuple[Quote, Instrument]] = {}
        for end, move in self.moves.items():
            run[f"{move.field}.reference"] = move.level.reference
            tranches = {field: quote for field, quote, its in fields if its == end and not quote.is_index}
            ladder, inside = spanned(tranches, self.market.seasoning.realized_loss)
            needy = [f for f in inside if tranches[f].quoted_delta is None or tranches[f].is_spread]
            wanted |= {field: (tranches[field], move.index) for field in needy}
            run |= {field: tranches[field] for field in ladder if needy}
        if not wanted:
            return {}
        modelled, notices = sensitivities(names, self.market, run, wanted, law)
        self.notices += notices
        return modelled

    def _index(self, quote: Quote, move: _IndexMove) -> Adjustment:
        """The live level, as wide as the quote's market."""
        live, gap = move.level.live, move.upfront(quote) - move.start
        if min(abs(gap), abs(gap - move.size)) > UPFRONT_TOLERANCE_BP / 1e4:
            raise InputError(
                f"The index quote of {quote.text} is neither the reference, {move.level.reference.text}, nor the live "
                f"level, {live.text}. Give one of them, or leave this quote out.",
                quote.unit,
                "index_level_mismatch",
            )
        if live.bid is None and quote.bid is not None and quote.ask is not None:
            bid, mid, ask = sorted(move.in_live_form(quote, side) for side in (quote.bid, quote.value, quote.ask))
            live = self._with_sides(live, live.value, bid - mid, ask - mid)
        alike = (quote.unit, quote.coupon_bp) == (live.unit, live.coupon_bp)
        return Adjustment(live, "index", 1.0, move.size - gap, live.value - quote.value if alike else None)

    def _tranche(self, i: int, move: _IndexMove, modelled: Sensitivity | None) -> Adjustment:
        quote, label = self.quotes.quotes[i], self.quotes.label(i)
        flat = replace(self.quotes.flat_curves[i], recovery=0.0)
        delta, source = self._delta(i, modelled)
        upfront, annuity = delta * move.size, None
        if quote.is_spread:
            annuity = modelled.annuity if modelled else self._flat_annuity(i, flat)
            change = 1e4 * upfront / annuity if annuity > 0 else math.nan
            possible = 0 < quote.value + change <= 1e6
        else:
            change = 100 * upfront * (-1 if quote.unit == "price_pct" else 1)
            riskless = max(flat.upfront(0.0, self.quotes.coupons[i]), -1.0)
            possible = not upfront or riskless < self.quotes.upfronts[i] + upfront < 1
        if not possible:
            raise InputError(
                f"A delta of {delta:.4g} moves {label} from {quote.value:g} to {quote.value + change:.6g}, which no "
                "chance of loss gives. Check the delta and the index levels, or ask for a run at a nearer reference.",
                quote.unit,
                "move_too_large",
            )
        below, above = (None if side is None else side - quote.value for side in (quote.bid, quote.ask))
        live = self._with_sides(quote, quote.value + change, below, above)
        return Adjustment(live, source, delta, upfront, change, annuity)

    def _delta(self, i: int, modelled: Sensitivity | None) -> tuple[float, DeltaSource]:
        quote, label = self.quotes.quotes[i], self.quotes.label(i)
        if quote.quoted_delta is not None:
            width = quote.detachment - max(quote.attachment, self.market.seasoning.realized_loss)
            if quote.quoted_delta * width > _LARGEST_SHARE:
                message = (
                    f"With a delta of {quote.quoted_delta:g}, {label} alone moves more than the whole index. A delta "
                    "is a multiple of the tranche's notional: write 450% as 4.5."
                )
                self.notices.append(Notice(Code.SUSPECT_QUOTE, message))
            return quote.quoted_delta, "quoted"
        if modelled is None or not math.isfinite(modelled.delta):
            raise InputError(
                f"{label} has no sticky-strike delta, which needs tranches that follow one another from the bottom up "
                "to it. Give its dealer's delta, or the quotes beneath it.",
                "quoted_delta",
                "delta_needed",
            )
        return modelled.delta, "sticky_strike"

    def _flat_annuity(self, i: int, flat: FlatCurve) -> float:
        message = (
            f"No base correlations reach {self.quotes.label(i)}, so its spread was moved with the annuity of a flat "
            "hazard rate and no recovery."
        )
        self.notices.append(Notice(Code.APPROXIMATED, message))
        spread = float(self.quotes.coupons[i])
        return flat.upfront(flat.hazard(spread, 0.0), 0.0) / spread

    def _with_sides(self, quote: Quote, mid: float, below: float | None, above: float | None) -> Quote:
        """The quote at a new mid, with its bid and ask at these signed distances."""
        bid, ask = (None if side is None else mid + side for side in (below, above))
        if bid is not None and bid < 0 and quote.is_spread:
            bid = 0.0
            message = f"The bid of {quote.instrument().label} would be negative at the live level, and was set to 0."
            self.notices.append(Notice(Code.INPUT_ADJUSTED, message))
        return replace(quote, value=mid, bid=bid, ask=ask, quoted_delta=None)
