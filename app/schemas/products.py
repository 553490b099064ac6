"""Instruments."""

from typing import Any, Literal

from pydantic import Field

import engine
from app import limits
from app.schemas.base import BasisPoints, Flag, Input, Integer, Label, Maturity, Number, OwnId, Percent, omitted
from engine.errors import require
from engine.products import Side, Style
from engine.products.index_option import Right
from engine.products.instrument import WholePool


class Strikes(Input):
    """Which slice of the pool."""

    kind: Literal["tranche", "index"] = "tranche"
    """A tranche has an attachment and a detachment. The index has neither."""
    attachment: Number | None = omitted()
    """The contract's original lower strike, as a fraction of the pool: 0.03 is 3%."""
    detachment: Number | None = omitted()
    """The contract's original upper strike, as a fraction of the pool."""

    def arguments(self, *without: str) -> dict[str, Any]:
        """The engine's index has the default strikes, and no `kind`."""
        for field in ("attachment", "detachment"):
            if self.kind == "index":
                require(not self.given(field), f"An index has no {field}. Leave it out.", field)
            else:
                require(self.given(field), 'A tranche needs this. For the index, set "kind": "index".', field)
        return super().arguments("kind", *without)


class Maturing(Input):
    """Anything with a maturity."""

    maturity: Maturity
    """A tenor such as "5Y", "6.9Y" or "6M", or a date such as "2030-06-20" if there is a valuation date."""


class Sized(Input):
    """The size and direction of a trade."""

    notional: Number = Field(default=1, le=1e15)
    """The original notional, in currency."""
    side: Side = "buy_protection"
    """Which side is held."""
    id: OwnId = omitted()


class Swap(Sized, Maturing):
    """A position in a credit default swap."""

    coupon_bp: BasisPoints | None = omitted()
    """The running premium a year. If omitted, today's par spread."""
    upfront_pct: Percent | None = omitted()
    """The clean upfront of a trade made today. `present_value` is then net of the cash still to be settled."""

    def build(self) -> engine.Swap:
        return engine.Swap(**self.arguments("id"))


class Underlying(Maturing, Strikes):
    """A tranche or the index, whatever its coupon and size."""

    recovery_amortization: Flag = True
    """Whether recoveries write down the top of the capital structure. The papers leave this out."""
    sub_pool: list[Label] | None = omitted(min_length=1, max_length=limits.NAMES)
    """The groups or constituents that it covers, if not all. Strikes are then fractions of their notional today."""

    def build(self) -> engine.Instrument:
        terms: dict[str, Any] = self.arguments("id") | {"sub_pool": sorted(set(self.sub_pool or ()))}
        is_whole = (self.attachment, self.detachment) == (0, 1)
        return (WholePool if is_whole else engine.Instrument)(**terms)


class Instrument(Swap, Underlying):
    """A position in a tranche or the index."""

    style: Style = "swap"
    """A `zero_coupon` has no premium, and pays the whole tranche loss at maturity."""
    start: Maturity | None = omitted()
    """For a forward: when protection and premium begin, written like a maturity. Earlier losses still eat into it."""
    reset_strikes: Flag = False
    """Whether both strikes move up by the pool's loss at `start`, so that earlier losses do not count."""

    def build(self) -> engine.Instrument:
        return Underlying.build(self)


class Basket(Swap):
    """A position in an nth-to-default swap on all of a model's names."""

    rank: Integer = Field(ge=1, le=limits.NAMES)
    """Which default from today triggers it: 1 for first-to-default."""

    def build(self) -> engine.Basket:
        return engine.Basket(**self.arguments("id"))


class OptionTerms(Input):
    """An option on the index, whatever its level and size."""

    expiry: Maturity
    """A date, a month such as 2027-02 for its third Wednesday, or a tenor from today, which is not rolled."""
    right: Right = "payer"
    """A `payer` may buy protection, and a `receiver` may sell it. In price terms a payer is a put."""
    strike_spread_bp: BasisPoints | None = omitted()
    """The strike as a quoted spread, which is converted to an upfront on the expiry date."""
    strike_price_pct: Number | None = omitted()
    """The strike as a clean price, as for CDX HY."""
