"""The terms of what a book can hold, apart from its size and side."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import ClassVar, get_args

from engine.errors import InputError, require
from engine.market import parse_maturity
from engine.market.market import expiry_of
from engine.products.index_option import Right, check_strike
from engine.products.instrument import Instrument, Style

_LARGEST_COUPON_BP = 1e6

KINDS: dict[str, type["Trade"]] = {}
"""Every type of trade by its `kind`. A subclass of `Trade` enters itself."""


@dataclass(frozen=True, kw_only=True)
class Trade:
    """A contract that ends on its `maturity`, a date such as "2030-06-20", with a running `coupon_bp`.

    >>> print(engine.IndexTrade(maturity="2030-06-20", coupon_bp=100).maturity_date)
    2030-06-20
    """

    maturity: str
    coupon_bp: float

    kind: ClassVar[str]
    has_side: ClassVar[bool] = True
    """Whether a position in it has a `side`, as a swap does, or a `direction`, as an option does."""

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        require(0 <= self.coupon_bp <= _LARGEST_COUPON_BP, "The coupon must be from 0 to 1,000,000 bp.", "coupon_bp")
        _ = self.maturity_date  # refuses a tenor

    @cached_property
    def maturity_date(self) -> date:
        """The last day of protection."""
        if not isinstance(day := parse_maturity(self.maturity), date):
            raise InputError('A tenor would roll. Give the maturity date, such as "2030-06-20".', "maturity")
        return day

    @property
    def shared_terms(self) -> tuple[object, ...]:
        """What trades of one kind must have in common to be valued together."""
        return (self.maturity_date,)


@dataclass(frozen=True, kw_only=True)
class IndexTrade(Trade):
    """The index. Its `index_version` is 1, and one more for each defaulted name that had left it when it was traded.

    The version overrules the dates of credit events.

    >>> engine.IndexTrade(maturity="2030-06-20", coupon_bp=100).strikes
    (0.0, 1.0)
    """

    index_version: int | None = None

    kind = "index"

    def __post_init__(self) -> None:
        super().__post_init__()
        known = self.index_version is None or self.index_version >= 1
        require(known, "The first version of an index is 1.", "index_version")

    @property
    def strikes(self) -> tuple[float, float]:
        """The attachment and the detachment."""
        return 0.0, 1.0


@dataclass(frozen=True, kw_only=True)
class TrancheTrade(IndexTrade):
    """The index's losses between two strikes, which are fractions of the original pool.

    The `style` "zero_coupon" has a coupon of 0, and pays its whole loss at maturity.

    >>> engine.TrancheTrade(maturity="2030-06-20", coupon_bp=100, attachment=0.03, detachment=0.07).strikes
    (0.03, 0.07)
    """

    attachment: float
    detachment: float
    style: Style = "swap"

    kind = "tranche"

    def __post_init__(self) -> None:
        super().__post_init__()
        Instrument(maturity=self.maturity, attachment=self.attachment, detachment=self.detachment, style=self.style)
        message = "A zero coupon tranche pays no premium, so its coupon is 0."
        require(self.style == "swap" or not self.coupon_bp, message, "coupon_bp")

    @property
    def strikes(self) -> tuple[float, float]:
        return self.attachment, self.detachment

    @property
    def shared_terms(self) -> tuple[object, ...]:
        return self.maturity_date, self.style


@dataclass(frozen=True, kw_only=True)
class OptionTrade(IndexTrade):
    """An `IndexOption` whose `expiry` is a date or a month. The maturity, coupon and version are its index's.

    >>> terms = {"maturity": "2030-12-20", "coupon_bp": 100, "right": "payer", "strike_spread_bp": 60}
    >>> print(engine.OptionTrade(expiry="2026-02-18", **terms).expiry_date)
    2026-02-18
    """

    expiry: str
    right: Right
    strike_spread_bp: float | None = None
    strike_price_pct: float | None = None

    kind = "index_option"
    has_side = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.right in get_args(Right), 'An option needs its right: "payer" or "receiver".', "right")
        check_strike(self.strike_spread_bp, self.strike_price_pct)
        require(self.expiry_date < self.maturity_date, "The expiry must come before the index's maturity.", "expiry")

    @cached_property
    def expiry_date(self) -> date:
        """The day on which it can be exercised."""
        try:
            return date.fromisoformat(expiry_of(self.expiry))
        except ValueError:
            raise InputError('An option needs its expiry as a date or a month, such as "2026-02".', "expiry") from None

    @property
    def shared_terms(self) -> tuple[object, ...]:
        return self.maturity_date, self.expiry_date


@dataclass(frozen=True, kw_only=True)
class CdsTrade(Trade):
    """A single-name CDS on `name`.

    >>> engine.CdsTrade(maturity="2030-06-20", coupon_bp=100, name="ACME").kind
    'cds'
    """

    name: str

    kind = "cds"
