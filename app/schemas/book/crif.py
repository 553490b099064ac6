"""`/book/crif`."""

from pydantic import Field

from app import limits
from app.schemas.base import Answer, Input, Label, Number, omitted
from app.schemas.book.market import MarketReports
from app.schemas.book.rows import BookRequest
from engine.book.crif import CrifRow


class UsdRate(Input):
    """An exchange rate."""

    currency: Label
    """A market's currency."""
    usd_per_unit: Number = Field(gt=0, le=1e6)
    """The dollars for one unit of it."""


class BookCrifRequest(BookRequest):
    """Markets and positions, which may make up to 200,000 buckets by portfolio, maturity, name and pillar."""

    usd_rates: list[UsdRate] = Field(default=[], max_length=limits.MARKETS)
    """A rate for each currency but USD."""
    portfolio_tag: Label | None = omitted()
    """The tag that names each position's netting set. If omitted, the book is one, called `Book`."""

    def issuers(self) -> dict[str, tuple[str | None, str | None]]:
        """Each name's sector and rating, from the last market that gives both."""
        parts = [part for market in self.markets for part in (market, market.calibration)]
        lists = [getattr(part, field, None) or () for part in parts for field in ("constituents", "cds_curves")]
        return {own.name: (own.sector, own.rating) for names in lists for own in names if own.sector and own.rating}


class BookCrifAnswer(Answer):
    """A book's sensitivities in ISDA's Common Risk Interchange Format."""

    csv_tables = ("sensitivities",)

    sensitivities: list[CrifRow]
    """By market, portfolio, risk type and qualifier."""
    markets: MarketReports
