"""The terms of positions and quotes: swaps in general, tranches and the index, and nth-to-default baskets."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

from engine.errors import InputError, require
from engine.inputs import check_fields
from engine.market import CdsQuote, Maturity
from engine.products.payoff import Layer, Marginal, Payoff, SubPool

Side = Literal["buy_protection", "sell_protection"]
Style = Literal["swap", "zero_coupon"]

THINNEST = 1e-5
_TOO_THIN = f"The detachment must exceed the attachment, by at least {100 * THINNEST:g}%."


@dataclass(frozen=True, kw_only=True)
class Swap:
    """Protection against a running premium. The plain class stands for a single-name CDS.

    To the buyer it is worth notional * (protection leg - coupon * premium leg), with `notional` in currency.
    `coupon_bp` is in basis points a year, and without it the swap pays today's par spread. `upfront_pct` is the clean
    upfront, in percent, of a trade made today and not yet settled. A `zero_coupon` has no premium, and pays its whole
    loss at maturity.

    >>> engine.Swap(maturity="5Y", coupon_bp=100, notional=1e7, side="sell_protection").signed_notional
    -10000000.0
    """

    maturity: Maturity
    coupon_bp: float | None = None
    upfront_pct: float | None = None
    notional: float = 1.0
    side: Side = "buy_protection"
    style: Style = "swap"
    start: Maturity | None = None
    """If given, protection and premium begin only then. Losses before still eat into a tranche."""
    reset_strikes: bool = False
    """Whether both strikes move up by the pool's loss at the start."""

    on_series: ClassVar[bool] = False
    """Whether a tenor counts from the start of the index series."""

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.notional > 0, "The notional must be positive. The side gives the direction.", "notional")
        require(
            self.style == "swap" or not self.coupon_bp,
            "A zero coupon instrument pays no premium. Leave out the coupon.",
            "coupon_bp",
        )
        require(
            self.upfront_pct is None or self.coupon_bp is not None or self.style == "zero_coupon",
            "An upfront needs the running coupon that goes with it.",
            "coupon_bp",
        )
        require(self.style == "swap" or not self.start, "A zero coupon instrument cannot start later.", "start")
        require(self.start or not self.reset_strikes, "Strikes reset at a start. Give one.", "start")

    @property
    def is_index(self) -> bool:
        """Whether it is the index, which a calibrated model prices at its quotes."""
        return False

    @property
    def signed_notional(self) -> float:
        """The notional, negative for a seller of protection."""
        return self.notional if self.side == "buy_protection" else -self.notional

    def loss(self) -> Payoff:
        """The payoff whose changes the protection pays, per unit of original notional."""
        return Payoff(0.0, (Layer(Marginal.LOSS, 0.0, 1.0, 1.0),))

    def outstanding(self) -> Payoff:
        """The share of the notional that still pays premium."""
        return Payoff(1.0, (Layer(Marginal.DEFAULTS, 0.0, 1.0, -1.0),))


@dataclass(frozen=True, kw_only=True)
class Instrument(Swap):
    """Protection on the pool's losses between two strikes. The default strikes make it the index.

    Strikes are fractions of the original pool, and the other terms are a `Swap`'s. When the pool has lost L, the
    tranche has lost min(max(L - attachment, 0), detachment - attachment). Premium is paid on the notional that is
    left, which with `recovery_amortization` recoveries also reduce, from the top of the structure.

    Two independent names at an intensity of 2%, and a tranche that the first default wipes out:

    >>> pool, market = engine.Pool(2, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> independent = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.04, 0.02]])
    >>> equity = engine.Instrument(maturity="5Y", attachment=0, detachment=0.3)
    >>> engine.price(independent, [equity]).expected_loss.round(4).tolist()  # 1 - exp(-0.04 * 5)
    [0.1813]
    """

    attachment: float = 0.0
    detachment: float = 1.0
    recovery_amortization: bool = True
    sub_pool: SubPool = ()
    """The groups or constituents that it covers, if not all. Its strikes are then fractions of those."""

    on_series: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for field, strike in (("attachment", self.attachment), ("detachment", self.detachment)):
            if not 0 <= strike <= 1:
                raise InputError(f"{strike:g} is not in [0, 1]. Strikes are fractions: write 3% as 0.03.", field)
        require(self.detachment - self.attachment >= THINNEST, _TOO_THIN, "detachment")
        require(not (self.reset_strikes and self.sub_pool), "Strikes cannot reset on a sub_pool.", "sub_pool")

    @property
    def is_index(self) -> bool:
        return (self.attachment, self.detachment) == (0, 1) and self.recovery_amortization and not self.sub_pool

    @property
    def label(self) -> str:
        """A name for messages, such as "5Y 3-7%"."""
        if (self.attachment, self.detachment) == (0, 1):
            return f"{self.maturity} index"
        return f"{self.maturity} {100 * self.attachment:g}-{100 * self.detachment:g}%"

    def loss(self) -> Payoff:
        width = self.detachment - self.attachment
        return Payoff(0.0, (Layer(Marginal.LOSS, self.attachment, self.detachment, 1 / width, self.sub_pool),))

    def outstanding(self) -> Payoff:
        """Losses eat the notional from below, and recoveries from above."""
        weight = -1 / (self.detachment - self.attachment)
        lost = Layer(Marginal.LOSS, self.attachment, self.detachment, weight, self.sub_pool)
        amortised = Layer(Marginal.RECOVERED, 1 - self.detachment, 1 - self.attachment, weight, self.sub_pool)
        return Payoff(1.0, (lost, amortised) if self.recovery_amortization else (lost,))


@dataclass(frozen=True, kw_only=True)
class Basket(Swap):
    """A swap that pays the loss of the `rank`-th name to default from today, and then ends.

    It pays notional (1 - recovery), and its other terms are a `Swap`'s. `price_baskets` values it. See Hull and
    White, "Valuation of a CDO and an nth to default CDS without Monte Carlo simulation" (2004).

    >>> pool, market = engine.Pool(2, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> independent = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.04, 0.02]])
    >>> second = engine.Basket(maturity="5Y", rank=2)
    >>> engine.price_baskets(independent, [second]).expected_loss.round(5).tolist()  # (1 - exp(-0.02 * 5)) ** 2
    [0.00906]
    """

    rank: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.style == "swap", "A basket can only have the style swap.", "style")

    def loss(self) -> Payoff:
        """Whether the basket has been triggered. Pricing scales this by the loss given default."""
        return Payoff(0.0, (Layer(Marginal.DEFAULTS, self.rank - 1, self.rank, 1.0),))

    def outstanding(self) -> Payoff:
        return Payoff(1.0, (Layer(Marginal.DEFAULTS, self.rank - 1, self.rank, -1.0),))


@dataclass(frozen=True, kw_only=True)
class WholePool(Instrument):
    """The 0-100% tranche, which is the sum of the tranches. The index differs from it by the basis."""

    @property
    def is_index(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class NameSwap(Instrument):
    """A CDS on one of a model's names, as the index on a sub-pool. Its tenor counts from today."""

    on_series: ClassVar[bool] = False


@dataclass(frozen=True, kw_only=True)
class Quote(CdsQuote):
    """A quote for the losses between two strikes. The default strikes make it the index's.

    Strikes are fractions of the original pool. The units are a `CdsQuote`'s, but only the index has a quoted spread.
    An upfront is in percent of the tranche's outstanding notional.

    >>> equity = engine.Quote(maturity="5Y", detachment=0.03, unit="upfront_pct", value=24.38, coupon_bp=500)
    >>> print(equity.instrument().label, "at", equity.text)
    5Y 0-3% at 24.38% upfront with 500 bp running
    """

    attachment: float = 0.0
    detachment: float = 1.0
    quoted_delta: float | None = None
    """The dealer's index notional for each unit of the tranche's, both outstanding."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.instrument()
        require(
            self.is_index or self.unit != "quoted_spread_bp",
            "A tranche has no quoted spread. Give its par spread, or its upfront.",
            "quoted_spread_bp",
        )
        require(
            not self.is_index or self.quoted_delta in (None, 1),
            "The index has a delta of 1. Leave out the dealer's.",
            "quoted_delta",
        )

    @property
    def is_index(self) -> bool:
        """Whether the quote covers the whole pool."""
        return (self.attachment, self.detachment) == (0, 1)

    @property
    def is_tranche(self) -> bool:
        return not self.is_index

    def instrument(self) -> Instrument:
        """The contract that is quoted, with the running premium that the quote implies."""
        return self._instrument

    @cached_property
    def _instrument(self) -> Instrument:
        return Instrument(
            maturity=self.maturity,
            attachment=self.attachment,
            detachment=self.detachment,
            coupon_bp=self.value if self.unit == "spread_bp" else self.coupon_bp,
        )
