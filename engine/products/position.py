"""A line of a book: a trade with its market, size and tags."""

from dataclasses import MISSING, dataclass, fields
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING, Any, get_args

from engine.errors import InputError, require
from engine.products.index_option import Direction
from engine.products.instrument import Side
from engine.products.trades import KINDS, Trade

_LARGEST_NOTIONAL = 1e15


@dataclass(frozen=True, init=False)
class Position:
    """A `trade`, to be valued in the market called `market`. Or give the trade's `kind` and its terms.

    The notional is the original one, and a `currency` must be the market's. A swap has a `side`, and an option a
    `direction`. `upfront_pct` is what was paid on `trade_date`, which for an option is its premium. `tags` are pairs of
    a name and a value. Terms that no contract has are not refused here: a book reports them in the position's row.

    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "sell_protection"}
    >>> engine.Position(market="IG", kind="tranche", attachment=0.03, detachment=0.07, **terms).strikes
    (0.03, 0.07)
    """

    market: str
    trade: Trade | InputError
    notional: float
    side: Side | None = None
    direction: Direction | None = None
    currency: str | None = None
    trade_date: date | None = None
    upfront_pct: float | None = None
    tags: tuple[tuple[str, str], ...] = ()

    def __init__(self, *, market: str, notional: float, trade: Trade | InputError | None = None, **terms: Any) -> None:
        vars(self).update({field: terms.pop(field) for field in self.__dataclass_fields__.keys() & terms.keys()})
        if isinstance(trade, Trade) and terms:
            terms = {"kind": trade.kind} | {field.name: getattr(trade, field.name) for field in fields(trade)} | terms
        stated = {field: value for field, value in terms.items() if value is not None and value != ""}
        vars(self).update(market=market, notional=notional, trade=_trade(**stated) if terms or not trade else trade)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """A position has the terms of its trade."""
            return getattr(vars(self).get("trade"), name)

    @property
    def signed_notional(self) -> float:
        """The notional, negative for a seller of protection or the writer of an option."""
        return self.notional if self.side == "buy_protection" or self.direction == "long" else -self.notional

    def checked_trade(self) -> Trade:
        """The trade, unless it or the position has terms that no contract has."""
        if isinstance(trade := self.trade, InputError):
            raise InputError(trade.message, trade.field, trade.code)
        require(self.notional > 0, "The notional must be positive. The side gives the direction.", "notional")
        require(self.notional <= _LARGEST_NOTIONAL, "The notional is above the limit of 1e15.", "notional")
        require(abs(self.upfront_pct or 0) <= 100, "An upfront must lie between -100% and 100%.", "upfront_pct")
        require(len(dict(self.tags)) == len(self.tags), "Two tags have the same name.", "tags")
        if trade.has_side:
            require(self.direction is None, "A swap has a side in place of a direction. Leave this out.", "direction")
            require(self.side in get_args(Side), 'The side is "buy_protection" or "sell_protection".', "side")
            return trade
        require(self.side is None, "An option has a right and a direction in place of a side. Leave this out.", "side")
        require(self.direction in get_args(Direction), 'An option needs its direction: "long" or "short".', "direction")
        message = "An option's upfront is its premium, which is positive whether it was bought or sold."
        require((self.upfront_pct or 0) >= 0, message, "upfront_pct")
        return trade


@lru_cache(maxsize=4096)
def _trade(kind: str = "", **terms: Any) -> Trade | InputError:
    """The trade with these terms, or why there is none. A book holds the same few contracts many times."""
    try:
        require(kind in KINDS, f"The kind is one of {', '.join(KINDS)}.", "kind")
        known = {field.name: field.default for field in fields(KINDS[kind])}
        if terms.get("style") == "swap":
            del terms["style"]
        for field in (field for field in terms if field not in known):
            raise InputError(f'A position of the kind "{kind}" has no {field}. Leave it out.', field)
        for field in (field for field, default in known.items() if default is MISSING and field not in terms):
            raise InputError(f'A position of the kind "{kind}" needs its {field}.', field)
        return KINDS[kind](**terms)
    except InputError as error:
        return InputError(error.message, error.field, error.code)
