"""What a calibration returns."""

from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from engine.arrays import Floats
from engine.columns import Columns, columns
from engine.errors import InputError
from engine.market import ContractDates
from engine.models import LossModel
from engine.models.origin import LASTING, FitStatus, Origin
from engine.notices import Code, Notice, merged
from engine.products import Quote

INDEX_TOLERANCE_BP = 0.5

Model = TypeVar("Model", bound=LossModel, covariant=True)


@dataclass(frozen=True)
class QuoteFit:
    """A quote beside the model's value in the same unit.

    `error_bp` is model minus market, in basis points of spread, or of upfront for an upfront or a price.

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> index = engine.Quote(maturity="5Y", value=120, bid=119, ask=121)
    >>> [fitted] = engine.calibrate_to_quotes(pool, market, [index]).fit.quotes
    >>> round(fitted.model_value, 2), fitted.within_bid_ask
    (120.0, True)
    """

    quote: Quote
    model_value: float
    error_bp: float
    dates: ContractDates | None

    @property
    def within_bid_ask(self) -> bool | None:
        """Whether the model lies between the bid and the ask, if they were given."""
        bid, ask = self.quote.bid, self.quote.ask
        return None if bid is None or ask is None else bid - 1e-9 <= self.model_value <= ask + 1e-9


@dataclass(frozen=True)
class IndexBasis:
    """The model's index spread minus the market's at one maturity, in basis points a year.

    `factor` is the market's protection leg over the model's. Tranches are matched first. Here they cover the whole
    pool, and add up to less than the index:

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> index = engine.Quote(maturity="5Y", value=120)
    >>> equity = engine.Quote(maturity="5Y", detachment=0.1, unit="upfront_pct", value=20, coupon_bp=500)
    >>> rest = engine.Quote(maturity="5Y", attachment=0.1, value=20)
    >>> [basis] = engine.calibrate_to_quotes(pool, market, [index, equity, rest]).fit.index_basis
    >>> basis.maturity, round(basis.basis_bp)
    ('5Y', -16)
    """

    maturity: str
    basis_bp: float
    factor: float = 1.0


@dataclass(frozen=True)
class Contagion:
    """The two parameters of a contagion method."""

    base_intensity: float
    """One name's default rate a year before any default."""
    per_default: float
    """What each default adds to it (linear), or multiplies it by (multiplicative)."""


@dataclass(frozen=True)
class Prior:
    """The `homogeneous_copula` target whose chain an entropy fit stays closest to."""

    spread_bp: float
    """Its spread, taken roughly from the quotes of the first maturity."""
    correlation: float
    """Its correlation."""
    maturity: str
    """Its maturity, which is the last quoted."""


@dataclass(frozen=True, eq=False)
class Fit:
    """How well a model meets its target.

    `exact` means that all that the fit was given is matched: each quote within 0.1 bp running or 1 bp upfront, any
    deltas and volatilities, or each probability of a target distribution within 1e-8. Once the tranches are matched,
    the index is matched by its `index_basis`. `contagion` and `prior` are set by the methods that have them.

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> index = engine.Quote(maturity="5Y", value=120)
    >>> equity = engine.Quote(maturity="5Y", detachment=0.1, unit="upfront_pct", value=20, coupon_bp=500)
    >>> fit = engine.calibrate_to_quotes(pool, market, [index, equity]).fit
    >>> fit.status, [round(quote.model_value, 1) for quote in fit.quotes]
    ('exact', [120.0, 20.0])
    """

    status: FitStatus
    quotes: tuple[QuoteFit, ...] = ()
    index_basis: tuple[IndexBasis, ...] = ()
    max_probability_error: float | None = None
    contagion: Contagion | None = None
    prior: Prior | None = None

    @property
    def index_matched(self) -> bool | None:
        """Whether every index quote is met within 0.5 bp running, or None without one."""
        return all(abs(gap.basis_bp) <= INDEX_TOLERANCE_BP for gap in self.index_basis) if self.index_basis else None

    def columns(self) -> Columns:
        """A row for each quote, beside the model's value."""
        within = {"within_bid_ask": [fitted.within_bid_ask for fitted in self.quotes]}
        return columns(fitted.quote for fitted in self.quotes) | columns(self.quotes) | within


class Response(Protocol):
    """How a fit's parameters follow its quotes. Nothing is computed until it is asked for."""

    @property
    def slopes(self) -> Floats | None:
        """By quote and parameter, for +1 bp of spread or upfront. None if the fit has no derivative."""

    def model(self, change: Floats) -> LossModel:
        """The model after this change of the parameters."""


@dataclass(frozen=True, eq=False)
class Calibration(Generic[Model]):
    """A fitted `model`, with its `fit` and `warnings`. A fit that misses quotes is returned too: see `require_exact`.

    `jacobian` holds the derivatives of the quotes' residuals in the `parameters`, both on the method's own scale.
    """

    model: Model
    fit: Fit
    warnings: tuple[Notice, ...] = ()
    parameters: Floats | None = None
    jacobian: Floats | None = None
    response: Response | None = None

    def __post_init__(self) -> None:
        """Any miss makes the fit approximate, and the model remembers how it went."""
        if any(notice.code == Code.QUOTES_NOT_MATCHED for notice in self.warnings):
            object.__setattr__(self, "fit", replace(self.fit, status="approximate"))
        index = [fitted.quote for fitted in self.fit.quotes if fitted.quote.is_index and self.fit.index_basis]
        coupons = [quote.coupon_bp for quote in index] + [self.model.index_coupon_bp]
        origin = Origin(
            status=self.fit.status,
            index_quotes=tuple(index),
            index_factors=tuple(basis.factor for basis in self.fit.index_basis if index),
            index_coupon_bp=next((coupon for coupon in coupons if coupon is not None), None),
            warnings=merged(notice for notice in self.warnings if notice.code in LASTING),
        )
        object.__setattr__(self, "model", self.model.with_origin(origin))

    def require_exact(self) -> None:
        """Refuse a fit that is only approximate, giving its warnings as the reason."""
        if self.fit.status != "exact":
            raise InputError(" ".join(warning.message for warning in self.warnings), "quotes", "quotes_not_matched")
