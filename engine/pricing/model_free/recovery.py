"""The final recovery that a pool needs, if it is to lose as much as its senior quotes say."""

from dataclasses import replace

import numpy as np

from engine.arrays import Flags, floats
from engine.errors import InputError
from engine.market import Pool
from engine.notices import Code, Fix, Notice
from engine.pricing.model_free.paths import PathCash
from engine.pricing.model_free.programme import Programme
from engine.pricing.quote_set import QuoteSet

_ROOM = 1.5  # at 1, every name would have to default as soon as the super senior is touched


def roomy_pool(pool: Pool, quotes: QuoteSet) -> Pool:
    """The pool, with its final recovery lowered until the super senior has room. It is continuous in the quotes.

    The tranche below is worth at least the chance that the super senior is touched. The super senior's loss over that
    worth is therefore the least that it loses on average once touched, and the pool must be able to lose well beyond
    that. Where the super senior is not quoted, its loss is what the tranches leave of the index's.
    """
    market, years = quotes.contracts.market, quotes.contracts.maturities
    lost, coupons = market.seasoning.realized_loss, quotes.coupons * years * market.discount.factors(years / 2)
    worths = np.maximum((quotes.upfronts + coupons) / (1 + coupons / 2), 1e-12)  # of protection on a unit, roughly
    lows, highs = floats([(quote.attachment, quote.detachment) for quote in quotes.quotes]).clip(lost).T
    losses, needed = worths * (highs - lows), 0.0
    ends = [lost + end.further_losses(market.seasoning)[-1] for end in (pool, replace(pool, final_recovery=0.0))]
    for own in years == quotes.maturities[:, None]:
        if not (juniors := own & (highs < 1) & (highs <= ends[0] + 1e-9)).any():
            continue
        below, index = np.argmax(highs * juniors), own & quotes.is_index
        if (seniors := own & (highs == 1) & (lows >= highs[below])).any():
            needed = max(needed, (lows + _ROOM * losses / worths[below])[seniors].max())
        elif index.any() and abs(lost + (highs - lows)[juniors].sum() - highs[below]) < 1e-9:
            needed = max(needed, highs[below] + _ROOM * (losses[index][0] - losses[juniors].sum()) / worths[below])
    if needed <= ends[0] + 1e-9 or ends[1] == ends[0]:
        return pool
    return replace(pool, final_recovery=float(np.interp(needed, ends, [pool.last_recovery, 0.0])))


def consistent_pool(pool: Pool, quotes: QuoteSet, *choices: Flags) -> Pool:
    """The `roomy_pool`, unless only the pool's own final recovery, or 0, lets a loss process give the quotes.

    Each of the `choices` of quotes is tried in turn.
    """
    pools = list(dict.fromkeys([roomy_pool(pool, quotes), pool, replace(pool, final_recovery=0.0)]))
    return next((tried for chosen in choices for tried in pools if free_of_arbitrage(tried, quotes, chosen)), pools[0])


def free_of_arbitrage(pool: Pool, quotes: QuoteSet, chosen: Flags) -> bool | None:
    """Whether some loss process gives the chosen quotes. None if the check is too large, or fails."""
    try:
        cash = PathCash.of(quotes.contracts, pool)
        # A tranche that cannot lose is met only by its premium stopping at once, which is no market's view.
        can_lose = cash.levels[: len(quotes), -1] > cash.levels[: len(quotes), 0]
        return bool(can_lose[chosen].all()) and Programme(cash, quotes).meets(chosen)
    except InputError as error:
        if error.code not in ("no_solution", "limit_exceeded"):
            raise
        return None


def recovery_notices(stated: Pool, used: Pool) -> tuple[Notice, ...]:
    """A note if the final recovery was lowered."""
    message = (
        f"To leave room for the senior quotes, recovery falls from {used.recovery:.1%} at the first default to "
        f"{used.last_recovery:.1%} at the last. To hold it, give the final recovery."
    )
    notice = Notice(Code.FINAL_RECOVERY_LOWERED, message, fixes=(Fix("Hold it", "pool.final_recovery", "…"),))
    return (notice,) if used.last_recovery < stated.last_recovery else ()
