"""Contract terms and quotes, resolved once into periods and payoffs."""

from engine.products.contracts import Contracts, resolve
from engine.products.instrument import THINNEST, Basket, Instrument, NameSwap, Quote, Side, Style, Swap
from engine.products.payoff import (
    Layer,
    Legs,
    Marginal,
    Payoff,
    Payoffs,
    Quantity,
    SubPool,
    counts_of,
    marginals_of,
    pool_amounts,
    totals,
)
from engine.products.settlement import Owed, WriteDowns

__all__ = [
    "THINNEST", "Basket", "Contracts", "Instrument", "Layer", "Legs", "Marginal", "NameSwap", "Owed", "Payoff",
    "Payoffs", "Quantity", "Quote", "Side", "Style", "SubPool", "Swap", "WriteDowns", "counts_of", "marginals_of",
    "pool_amounts", "resolve", "totals",
]  # fmt: skip
