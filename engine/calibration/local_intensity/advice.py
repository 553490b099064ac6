"""What a warning about missed quotes advises. It blames the quotes only if no loss process gives them."""

from dataclasses import replace

from engine.market import Pool
from engine.pricing.model_free.recovery import free_of_arbitrage
from engine.pricing.quote_set import QuoteSet

_CHECK_QUOTES = "Check these quotes and their neighbours for a stale or mistyped figure."


def at_mids(quotes: QuoteSet, pool: Pool) -> QuoteSet:
    """The quotes without their bids and asks, as a fit takes them."""
    mids = [replace(quote, bid=None, ask=None) for quote in quotes.quotes]
    return QuoteSet(mids, quotes.contracts.market, pool.recovery)


def advice(pool: Pool, quotes: QuoteSet, if_consistent: str = "but not in this shape. Leave out the method") -> str:
    """Advice on missed quotes. A lower final recovery is suggested only if it has been seen to help."""
    mids = at_mids(quotes, pool)
    if (free := free_of_arbitrage(pool, mids, mids.binding)) is None:
        return _CHECK_QUOTES
    if free:
        return f"They are free of arbitrage, {if_consistent}."
    if pool.last_recovery > 0 and free_of_arbitrage(replace(pool, final_recovery=0.0), mids, mids.binding):
        return "They need a recovery that falls as names default: leave out the final recovery, or set it to 0."
    return f"No loss process gives all the mids at this pool's recovery. {_CHECK_QUOTES}"
