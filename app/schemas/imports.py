"""The routes that import files. The options are query parameters, so their numbers arrive as text."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, Json, model_validator

from app import limits
from app.conventions import ConventionName
from app.schemas.base import Answer, Date, Input, Label, Output, omitted
from app.schemas.book.position import Position
from app.schemas.calibration.stochastic_intensity import OptionQuote
from app.schemas.constituents import Constituent
from app.schemas.market import Discount
from app.schemas.market_data import HistoryDay, PartialMarket
from app.schemas.pricing.options import IndexOption
from app.schemas.quotes import CdsQuote, ExpiryDate, Quote
from engine.market import Unit
from engine.products import Side

Scale = Literal["bp", "pct", "fraction"]
ShareScale = Literal["pct", "fraction"]
TrancheUnit = Literal["spread_bp", "upfront_pct", "price_pct"]
_ByTranche = Annotated[str, Field(max_length=60)]
_STATED_DAY = "The table's day, from its dates or its titles. Null if it gives none, or leaves it in doubt."
StatedDay = Annotated[Date | None, Field(description=_STATED_DAY)]
FileKind = Literal["quotes", "constituents", "discount", "options"]


class FileOptions(Input):
    """How to read any table."""

    sheet: str | None = Field(default=None, max_length=200)
    """The name of the workbook's sheet to read. Needed if several visible sheets hold a table."""
    range: str | None = Field(default=None, max_length=40)
    """The cells to read, such as A3:C9, or A3:C to the last row. Needed if several tables on a sheet fit."""
    date: Date | None = None
    """Keep only the quotes or rows of this date, such as 2025-03-28. Needed if the table holds several."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 01/11/2006. Needed if no other date in its column tells."""
    decimal_mark: Literal["point", "comma"] | None = None
    """How to read a number such as 1,036. Needed if no other number in the table tells."""
    replace: list[Annotated[str, Field(max_length=200)]] = Field(default_factory=list, max_length=limits.REPLACEMENTS)
    """Other text for a cell, once for each: `A3:3-7` mends a label, `F1:coupon_bp` renames a column, `F1:ignore`
    drops it and `C4:` empties a cell."""
    where: list[Annotated[str, Field(max_length=200)]] = Field(default_factory=list, max_length=limits.FILTERS)
    """Keep only the rows with a value in a column, named by its header or letter: `series:43`, `tier:SNRFOR`. Repeat
    it for other columns, or for other values of one. Needed if the rows are of several markets or curves."""
    confirm: list[Annotated[str, Field(max_length=40)]] = Field(default_factory=list, max_length=limits.FILTERS)
    """A field to read as it is written, though a value is outside its plausible range: `notional`, `id`. Repeat it
    for each. The refusal's `fixes` name the field."""


class QuotedFileOptions(FileOptions):
    """What a table of quotes may leave unsaid. These options fill gaps, and never overrule the file."""

    maturity: str | None = Field(default=None, max_length=40)
    """The maturity, such as 5Y, if the table names none."""
    coupon_bp: float | None = Field(default=None, ge=0, le=1e6, allow_inf_nan=False)
    """The running coupon of upfronts, prices and quoted spreads that have none in the table."""
    spread_scale: Scale | None = None
    """What spreads are written in, where the table does not say."""
    upfront_scale: Scale | None = None
    """What upfronts and prices are written in, where the table does not say."""
    coupon_scale: Scale | None = None
    """What coupons are written in, where the table does not say."""


class QuoteImportOptions(QuotedFileOptions):
    """How to read a table of index and tranche quotes."""

    unit: TrancheUnit | None = None
    """What bare numbers are, for tranches that attach above 0."""
    equity_unit: TrancheUnit | None = None
    """What bare numbers are, for tranches that attach at 0."""
    index_unit: Unit | None = None
    """What bare numbers are, for the index. It also says whether a spread beside a coupon is par or quoted."""
    tranche_unit: list[_ByTranche] = Field(default_factory=list, max_length=limits.QUOTES)
    """What one tranche's bare numbers are, with its strikes in percent: `3-6:upfront_pct`. Repeat it for each. It
    overrules `unit` and `equity_unit`."""
    tranche_coupon_bp: list[_ByTranche] = Field(default_factory=list, max_length=limits.QUOTES)
    """One tranche's coupon, if the table gives none: `0-3:500`. Repeat it for each. It overrules `coupon_bp`."""
    convention: ConventionName | None = None
    """The index whose usual units and coupons fill what the table and the other options leave unsaid. The warning
    `convention_assumed` lists what it supplied."""
    strike_scale: ShareScale | None = None
    """What attachments and detachments are written in, where the table does not say."""


class HistoryImportOptions(QuoteImportOptions):
    """How to read a table of index and tranche quotes on many days."""

    date: ClassVar[None] = None  # type: ignore[misc]
    series: int | None = Field(default=None, ge=1, le=9999)
    """Keep only the quotes of this series. Needed if a day has those of several."""
    series_start_date: Date | None = None
    """When the earliest series that is read began, if the table does not say. Each later series is taken to begin
    six months after the one before. Needed if the table has several series numbers."""
    loss_per_default: float | None = Field(default=None, ge=0, lt=1, allow_inf_nan=False)
    """What each default lost, as a fraction of the original pool: 0.0048 for one of 125 names that recovers 40%.
    Needed if the table has a version above 1 and no `realized_loss`."""

    @model_validator(mode="before")
    @classmethod
    def _without_table(cls, query: Any) -> Any:
        """The choice of a CSV table shares the query, and is the router's to read."""
        return {name: value for name, value in query.items() if name != "table"}


class ConstituentImportOptions(QuotedFileOptions):
    """How to read a table of names."""

    unit: Unit | None = None
    """What bare numbers are. It also says whether a spread beside a coupon is par or quoted."""
    recovery: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    """The recovery, as a fraction, of names that have none in the table."""
    recovery_scale: ShareScale | None = None
    """What recoveries are written in, where the table does not say."""


class BookImportOptions(FileOptions):
    """How to read a table of positions. These options fill gaps, and never overrule the file."""

    market: str | None = Field(default=None, min_length=1, max_length=200)
    """The market of every position, if the table has no market column."""
    long_side: Side | None = None
    """The side that the table calls long. Short is the other. Needed if it uses those words alone."""
    positive_side: Side | None = None
    """The side of a positive notional. A negative one is the other. Needed if notionals have signs."""
    coupon_scale: Scale | None = None
    """What coupons are written in, where the table does not say."""
    upfront_scale: Scale | None = None
    """What upfronts are written in, where the table does not say."""
    strike_scale: ShareScale | None = None
    """What attachments and detachments are written in, where the table does not say."""


class ImportedColumn(Output):
    """How one column was read."""

    column: str
    """Its letter, as in a spreadsheet."""
    header: str
    """Its header, as written."""
    fields: list[str]
    """The fields that it gave, such as `upfront_pct`. Empty if it gave none."""
    scales: list[Scale]
    """What its numbers were taken to be written in, before they were converted to the field's unit."""
    maturity: str | None
    """The maturity that its header names."""
    attachment: float | None
    """The lower strike that its header names, as a fraction. The index has 0."""
    detachment: float | None
    """The upper strike that its header names, as a fraction. The index has 1."""


class FileImport(Answer):
    """How a file was read."""

    sheet: str | None
    """The sheet that was read, or null for a text file."""
    range: str
    """The cells of the header and the rows that were read, such as A3:C9."""
    header_row: int
    """The row of the header, counted from 1."""
    columns: list[ImportedColumn]
    """Every column that has a header or a value."""


class QuoteImport(FileImport):
    """The quotes in a file."""

    csv_tables = ("quotes",)

    quotes: list[Quote]
    """Ready for a calibration request, by maturity and then by strikes, with the index first."""
    valuation_date: StatedDay


class HistoryImport(FileImport):
    """The days in a file."""

    csv_tables = ("history.quotes", "history")

    history: list[HistoryDay]
    """Ready for a replay or a value at risk, in the order of their dates."""


class ConstituentImport(FileImport):
    """The names in a file."""

    csv_tables = ("constituents",)

    constituents: list[Constituent]
    """Ready for a model or a calibration request, in the file's order, each with its quotes by maturity."""
    valuation_date: StatedDay


class BookImport(FileImport):
    """The positions in a file."""

    csv_tables = ("positions",)

    positions: list[Position]
    """Ready for a request about a book, in the file's order. Columns that give no other field are their tags."""
    valuation_date: Date | None
    """The day of the book, from its `as of` column or its titles. Null if it gives none, or leaves it in doubt."""


class DiscountImportOptions(FileOptions):
    """How to read a table of par overnight index swaps. These options fill gaps, and never overrule the file."""

    currency: Literal["USD", "EUR", "GBP", "JPY", "CHF", "AUD", "CAD"] | None = None
    """The swaps' currency, which gives their day count. It also chooses among columns of several currencies."""
    rate_scale: Scale | None = None
    """What rates are written in, where the table does not say."""


class OptionImportOptions(FileOptions):
    """How to read a run of index options. These options fill gaps, and never overrule the file."""

    measure: Literal["premium", "volatility", "price_volatility"] | None = None
    """Which to read if the run has several, and what its numbers are if no header says. If omitted, premiums."""
    strike_unit: Literal["spread", "price"] | None = None
    """What strikes are, where the table does not say."""
    premium_scale: Literal["bp", "cents", "pct", "fraction"] | None = None
    """What premiums are written in, where the table does not say. A cent is 1 bp, and `pct` is points."""
    volatility_scale: ShareScale | None = None
    """What volatilities are written in, where the table does not say."""
    expiry: ExpiryDate | None = None
    """The expiry or its month, if the table names none."""
    maturity: str | None = Field(default=None, max_length=40)
    """The index's maturity, such as 5Y or 2030-12-20, if no column gives it. The answer's `index` needs it."""
    coupon_bp: float | None = Field(default=None, ge=0, le=1e6, allow_inf_nan=False)
    """The index's running coupon, if no column gives it. The answer's `index` needs it."""


class DiscountImport(FileImport):
    """The overnight index swaps in a file."""

    csv_tables = ("discount.ois_rates",)

    discount: Discount
    """Ready for any request that has a `valuation_date`, with the swaps from the shortest."""
    valuation_date: StatedDay


class OptionImport(FileImport):
    """The index options in a file."""

    csv_tables = ("options",)

    options: list[IndexOption]
    """Ready for `/index/option`, by expiry and strike. Each has its mid premium, or its volatility."""
    option_quotes: list[OptionQuote] | None
    """Ready for a calibration: at each strike the cheaper of payer and receiver. Null if there are too many for one,
    or they are price volatilities, which go in the market's `volatilities`."""
    reference_spread_bp: float | None
    """The index's quoted spread at which the run was made, if it gives one and its strikes are spreads."""
    reference_price_pct: float | None
    """The index's price at which the run was made, if it gives one and its strikes are prices."""
    index: CdsQuote | None
    """That level as the `index` of `/index/option`. Null unless the index's maturity and coupon are known too."""
    valuation_date: StatedDay


class MarketImportOptions(Input):
    """What a market's files do not say, and the import options of each."""

    name: Label | None = omitted()
    """What a book's positions call the market."""
    convention: ConventionName | None = omitted()
    """The standard index, for the market and for the reading of its quotes."""
    currency: Label | None = omitted()
    """The market's currency, if no convention gives it."""
    series_start_date: Date | None = omitted()
    """When the index series began."""
    valuation_date: Date | None = omitted()
    """The day of quotes that have no date."""
    markets: Json[list[PartialMarket]] | None = omitted()
    """In place of the file `quotes`: a JSON list of dated markets, to which the other files are added."""
    quotes: HistoryImportOptions = Field(default_factory=HistoryImportOptions)
    """As for `/history/import`."""
    constituents: ConstituentImportOptions = Field(default_factory=ConstituentImportOptions)
    """As for `/constituents/import`."""
    discount: DiscountImportOptions = Field(default_factory=DiscountImportOptions)
    """As for `/discount/import`."""
    options: OptionImportOptions = Field(default_factory=OptionImportOptions)
    """As for `/options/import`."""


class MarketsImport(Answer):
    """A market for each date of the quotes. A warning's `field` names its file."""

    csv_tables = ("markets.quotes", "markets.constituents", "markets.volatilities")

    markets: list[PartialMarket]
    """In the order of their dates. Each goes as it is into a calibration, a book or a history."""
