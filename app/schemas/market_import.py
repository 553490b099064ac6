"""`/markets/import`."""

from typing import Literal

from pydantic import Field, Json

from app.conventions import ConventionName
from app.schemas.base import Answer, Date, Input, Label, omitted
from app.schemas.imports import (
    ConstituentImportOptions,
    DiscountImportOptions,
    HistoryImportOptions,
    OptionImportOptions,
)
from app.schemas.market_data import PartialMarket

FileKind = Literal["quotes", "constituents", "discount", "options"]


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
