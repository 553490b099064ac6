"""What the rows and totals of every book answer share."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Generic

from pydantic import Field

import engine
from app import limits
from app.schemas.base import EchoedId, Figure, Input, Item, Output, ResultWarning
from app.schemas.book.market import BookMarket, RowError
from app.schemas.book.position import Kind, Position, Tag
from engine import work
from engine.book.figure_table import FigureTable, Total
from engine.notices import Code, Notice
from engine.products import Side, Style
from engine.products.index_option import Direction, Right

_ASKED_AS: dict[str | None, str] = {"index_notional": "index_delta"}


class BookRequest(Input):
    """Markets, and positions in them."""

    markets: list[BookMarket] = Field(min_length=1, max_length=limits.MARKETS)
    """Today's markets."""
    positions: list[Position] = Field(min_length=1, max_length=limits.POSITIONS)
    """The book, as `/book/import` gives it."""

    @property
    def currencies(self) -> dict[str, str]:
        """By market."""
        return {market.name: market.currency for market in self.markets}

    def book(self) -> list[engine.Position]:
        return [position.build() for position in self.positions]


class TradeTerms(Output):
    """What a position is. The fields are those of the request's, and null where its kind has none."""

    kind: Kind
    """A tranche, the index, a CDS or an option on the index."""
    name: str | None
    """The name of a CDS."""
    attachment: Figure
    """A tranche's lower strike."""
    detachment: Figure
    """A tranche's upper strike."""
    maturity: str
    """The last day of protection."""
    style: Style | None
    """A tranche's style, if it was given."""
    coupon_bp: float
    """The running premium."""
    notional: float
    """The original notional."""
    side: Side | None
    """The side of a swap."""
    expiry: str | None
    """An option's expiry."""
    right: Right | None
    """An option's right."""
    direction: Direction | None
    """Whether an option was bought or written."""
    strike_spread_bp: Figure
    """An option's strike, if it is a spread."""
    strike_price_pct: Figure
    """An option's strike, if it is a price."""


class PositionRow(Output):
    """One position."""

    id: EchoedId
    market: str
    """Its market."""
    currency: str | None
    """The currency of its amounts. Null if the market is unknown."""
    trade: TradeTerms
    """Its terms, as they were sent."""
    tags: list[Tag]
    """Its tags."""
    errors: list[RowError]
    """Why any figure that was asked for is null."""
    warnings: list[ResultWarning] = Field(default_factory=list)
    """What to know before trusting this position's figures. The answer's `warnings` count them by market."""


class MissingFigure(Output):
    """What a total leaves out."""

    measure: str
    """The figure."""
    position_count: int
    """How many positions lack it."""


class TotalRow(Output):
    """A sum over positions in one currency."""

    currency: str | None
    """Null for a market that is unknown."""
    market: str | None
    """The market, in a total by market."""
    tag: Tag | None
    """The tag, in a total by tag."""
    position_count: int
    """How many positions belong to it."""
    complete: bool
    """Whether every one of them has every figure. A figure that any lacks is null."""
    missing: list[MissingFigure]
    """The figures that some lack."""


class Totals(Output, Generic[Item]):
    """Sums over positions, in three ways."""

    by_market: list[Item]
    """One for each market that has positions."""
    by_currency: list[Item]
    """One for each currency."""
    by_tag: list[Item]
    """One for each tag and currency."""


def position_rows(request: BookRequest, sheet: FigureTable, **columns: list[Any]) -> list[dict[str, Any]]:
    """The fields of each `PositionRow`, with the sheet's figures and further `columns`."""
    columns = {measure: table.tolist() for measure, table in sheet.figures.items()} | columns
    rows = [dict(zip(columns, figures, strict=True)) for figures in zip(*columns.values(), strict=True)]
    most, row_error, currencies = _errors_in_a_row(sheet), cache(RowError.of), request.currencies
    for i, (row, held) in enumerate(zip(rows, request.positions, strict=True)):
        errors = [row_error(_ASKED_AS.get(name, name), error) for name, error in sheet.faults.get(i, [])[:most]]
        row.update(id=held.id, market=held.market, currency=currencies.get(held.market), errors=errors, warnings=[])
        row.update(trade=held, tags=held.tags)
    for notice, places in sheet.warnings.items():
        warning = ResultWarning.model_validate(notice)
        for i in places:
            rows[i]["warnings"].append(warning)
    return rows


def total_rows(totals: list[Total], more: Sequence[dict[str, Any]] = ()) -> dict[str, list[dict[str, Any]]]:
    """The fields of each `TotalRow`, with any `more`, under `by_market`, `by_currency` and `by_tag`."""
    tables: dict[str, list[dict[str, Any]]] = {"by_market": [], "by_currency": [], "by_tag": []}
    for total, further in zip(totals, more or [{}] * len(totals), strict=True):
        work.checkpoint()
        figures = {measure: figure.tolist() for measure, figure in total.figures.items()}
        rest = {measure: figure.tolist() for measure, figure in total.partial.items()}
        tables["by_market" if total.market else "by_tag" if total.tag else "by_currency"].append(
            figures
            | further
            | {
                "currency": total.currency,
                "market": total.market,
                "tag": total.tag and Tag(name=total.tag[0], value=total.tag[1]),
                "position_count": total.positions,
                "complete": not total.missing,
                "missing": [MissingFigure.of_row(*lacking) for lacking in total.missing.items()],
                "partial": dict.fromkeys(figures) | rest if rest else None,
            }
        )
    return tables


def incomplete_warning(sheet: FigureTable) -> list[Notice]:
    """A warning if any row has an error."""
    message = (
        f"{len(sheet.faults):,} of {len(sheet.book):,} positions lack some or all figures, so some totals are missing, "
        "and a partial sum has the other positions. The rows' errors say why."
    )
    if most := _errors_in_a_row(sheet):
        message += f" There are more than {limits.ROW_ERRORS:,} errors, so each row lists only its first {most}."
    return [Notice(Code.POSITIONS_INCOMPLETE, message)] if sheet.faults else []


def _errors_in_a_row(sheet: FigureTable) -> int | None:
    """How many errors a row may list, if there are too many to list all."""
    too_many = sum(map(len, sheet.faults.values())) > limits.ROW_ERRORS
    return limits.ROW_ERRORS // len(sheet.faults) if too_many else None
