"""Whether any loss process gives a set of quotes, and if not, which of them conflict."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice

import numpy as np

from engine.arrays import Flags, Floats, ratio
from engine.market import Market, Pool
from engine.notices import Code, Notice
from engine.pricing.model_free.paths import PathCash
from engine.pricing.model_free.programme import TOLERANCE, Programme
from engine.pricing.model_free.recovery import consistent_pool, recovery_notices
from engine.pricing.quote_set import QuoteSet
from engine.products import Quote

_MOST_CONFLICTS = 5
_MOST_CANDIDATES = 200_000
_MOST_TRIALS = 60
_FIRMLY = 1e4
_USUAL_BASIS_BP, _USUAL_BASIS_SHARE = 5.0, 0.1  # our own bounds, of which the wider holds


@dataclass(frozen=True)
class Conflict:
    """Quotes that no process gives together, though it can give any fewer of them.

    `places` counts from 0 in the list of quotes, and `message` states the arbitrage. `smallest` says that the search
    ran to its end, so that no conflict has fewer quotes.

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> junior = engine.Quote(maturity="5Y", attachment=0.1, detachment=0.2, value=100)
    >>> senior = engine.Quote(maturity="5Y", attachment=0.2, detachment=0.3, value=150)
    >>> index = engine.Quote(maturity="5Y", value=120)
    >>> [conflict] = engine.check_quotes(pool, market, [index, junior, senior]).conflicts
    >>> conflict.places, conflict.smallest
    ((1, 2), True)
    """

    places: tuple[int, ...]
    message: str
    smallest: bool


@dataclass(frozen=True, eq=False)
class QuoteCheck:
    """What `check_quotes` returns. `arbitrage_free` allows the index a basis to its tranches.

    `tranches_arbitrage_free` leaves the index quotes out. `nearest` holds consistent quotes with the least total
    relative change, each in its own unit, and NaN where it would have no positive spread. The index gives way first.
    """

    arbitrage_free: bool
    tranches_arbitrage_free: bool
    conflicts: tuple[Conflict, ...]
    nearest: Floats
    warnings: tuple[Notice, ...]


def check_quotes(pool: Pool, market: Market, quotes: Sequence[Quote]) -> QuoteCheck:
    """Check quotes, within their bids and asks if given, against every loss process on the pool.

    They are free of arbitrage if some mixture of default paths gives each contract a value of zero at its quote,
    which is a linear programme. The assumptions are those of `price_bounds`. The index trades apart from its tranches,
    so a basis to them of up to 5 bp, or a tenth of its spread, is only noted.

    A tranche cannot pay more than the one below it:

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> junior = engine.Quote(maturity="5Y", attachment=0.1, detachment=0.2, value=100)
    >>> senior = engine.Quote(maturity="5Y", attachment=0.2, detachment=0.3, value=150)
    >>> [engine.check_quotes(pool, market, quotes).arbitrage_free for quotes in ([junior], [junior, senior])]
    [True, False]
    """
    resolved = QuoteSet(quotes, market, pool.recovery)
    left = np.ones(len(quotes), np.bool_)
    used = consistent_pool(pool, resolved, left, resolved.binding) if pool.final_recovery is None else pool
    programme, mids = Programme(PathCash.of(resolved.contracts, used), resolved), resolved.mids
    warnings = resolved.contracts.warnings + recovery_notices(pool, used)
    if programme.meets(left):
        return QuoteCheck(True, True, (), mids, warnings)
    tranches_met = programme.meets(~resolved.is_index)
    nearest, has_basis, notices = nearest_quotes(programme, resolved, tranches_met)
    left, warnings = ~has_basis, warnings + notices
    nearest[resolved.is_spread & ~(nearest > 1e-9)] = np.nan
    if np.isnan(nearest).any():
        listed = ", ".join(resolved.label(i) for i in np.flatnonzero(np.isnan(nearest)))
        message = f"The nearest quotes leave out {listed}, which has no positive spread there."
        warnings += (Notice(Code.QUOTES_ALTERED, message),)
    conflicts: list[Conflict] = []
    while len(conflicts) < _MOST_CONFLICTS and not programme.meets(left):
        conflicts.append(smallest_conflict(programme, resolved, left))
        left[list(conflicts[-1].places)] = False
    return QuoteCheck(not conflicts, tranches_met, tuple(conflicts), nearest if conflicts else mids, warnings)


def nearest_quotes(
    programme: Programme, quotes: QuoteSet, tranches_met: bool
) -> tuple[Floats, Flags, tuple[Notice, ...]]:
    """The nearest consistent quotes, the index quotes that stay because their gap is a usual basis, and its note."""
    closest = programme.closest(np.where(quotes.is_index, 0.1, _FIRMLY if tranches_met else 1.0))
    legs, missed = programme.cash.valuation(closest.legs), closest.misses > TOLERANCE / 100
    gaps_bp = 1e4 * ratio(np.subtract(*quotes.exchanged(legs)), legs.risky_annuity[:, 0])
    usual = np.abs(gaps_bp) <= np.maximum(_USUAL_BASIS_BP, _USUAL_BASIS_SHARE * 1e4 * legs.par_spread[:, 0])
    has_basis = quotes.is_index & missed & usual & programme.meets(quotes.is_index)
    listed = ", ".join(f"{quotes.quotes[i].maturity} by {gaps_bp[i]:+.2f} bp" for i in np.flatnonzero(has_basis))
    notice = Notice(Code.INDEX_BASIS, f"The tranches' sum differs from the index, which is taken as a basis: {listed}.")
    return np.where(missed & ~has_basis, quotes.model_values(legs), quotes.mids), has_basis, (notice,) if listed else ()


def smallest_conflict(programme: Programme, quotes: QuoteSet, among: Flags) -> Conflict:
    """A smallest conflict among some inconsistent quotes, of tranches alone if one is as small.

    Dropping quotes one by one gives a conflict, and smaller sets are then tried in turn. Each set that can
    be met is grown first, which rules out most of the others.
    """
    conflict, tranches = among.copy(), among & ~quotes.is_index
    if not programme.meets(tranches):
        conflict = tranches.copy()
    for i in np.flatnonzero(conflict):
        conflict[i] = False
        conflict[i] = programme.meets(conflict)
    places = np.argsort(quotes.is_index, kind="stable")
    ordered = places[among[places]].tolist()
    smaller = chain.from_iterable(combinations(ordered, size) for size in range(1, conflict.sum()))
    consistent: list[set[int]] = []
    for candidate in islice(smaller, _MOST_CANDIDATES):
        if any(subset.issuperset(candidate) for subset in consistent):
            continue
        chosen = np.isin(np.arange(len(among)), candidate)
        if not programme.meets(chosen):
            return _described(programme, quotes, chosen, True)
        if len(consistent) == _MOST_TRIALS:
            return _described(programme, quotes, conflict, False)
        grown = programme.closest(np.where(chosen, _FIRMLY, among * 1.0)).misses <= TOLERANCE / len(among)
        consistent.append({*candidate, *np.flatnonzero(grown).tolist()})
    return _described(programme, quotes, conflict, next(smaller, None) is None)


def _described(programme: Programme, quotes: QuoteSet, chosen: Flags, smallest: bool) -> Conflict:
    notionals, places = programme.closest(chosen * 1.0).notionals, np.flatnonzero(chosen)

    def listed(some: Flags) -> str:
        return " and ".join(f"{quotes.label(i)} at {quotes.quotes[i].text}" for i in places[some])

    cheap, dear = listed(notionals[places] > 0), listed(notionals[places] <= 0)
    if cheap and dear:
        reason = f"Protection on {dear} is too dear beside protection on {cheap}: selling the one and buying the other"
    elif cheap:
        reason = f"Protection on {cheap} is too cheap: buying it"
    else:
        reason = f"Protection on {dear} is too dear: selling it"
    message = f"{reason} gains on every path of defaults at this pool's recovery."
    return Conflict(tuple(places.tolist()), message, smallest)
