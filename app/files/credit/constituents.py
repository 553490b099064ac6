"""Names, with their recoveries and CDS quotes, from a table."""

import re
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

from app import limits
from app.files import fields
from app.files.cells import Cell, Row, charge, check_limit, listed, setting
from app.files.columns import Column, Subject
from app.files.credit.contracts import Contract, attached, maturity_of
from app.files.credit.quoting import QuoteBuilder
from app.files.dates import maturity_order
from app.files.fields import Field
from app.files.labels import CREDIT
from app.files.levels import Levels
from app.files.reader import Reader
from app.files.rows import skipping
from app.files.unknown import UnknownNumbers, keep_one_market, name_unread
from app.schemas.constituents import Constituent, build_constituents
from app.schemas.imports import ConstituentImport
from app.schemas.quotes import CdsQuote
from engine.market import check_recovery
from engine.notices import Code

_ATTRIBUTES = (fields.RECOVERY, fields.WEIGHT, fields.COUNT, fields.HAZARD_RATE, fields.SECTOR, fields.RATING)
NAMES = Subject(
    "name,recovery,maturity,spread_bp",
    (fields.DATE, fields.MATURITY, fields.LABEL, fields.NAME, *_ATTRIBUTES),
    keys=(fields.NAME,),
    wording=CREDIT,
    repeated=(fields.LABEL,),
)


@dataclass
class _Name:
    """What the rows of one name hold."""

    cell: Cell
    row: Row
    attributes: dict[Field, Any] = field(default_factory=dict)
    contracts: dict[str, Contract] = field(default_factory=dict)
    is_spoilt: bool = False
    """Whether a fault was met in its rows, so that what it lacks is no further fault."""


def read_constituents(reader: Reader) -> ConstituentImport:
    """One day's names, each checked as a model would check it."""
    if (recovery := getattr(reader.options, "recovery", None)) is not None:
        check_recovery(recovery)
    day = reader.keep_one_date()
    if (column := reader.column(fields.NAME)) is None:
        corner = reader.columns[0].header
        raise corner.gap("starts a header with no name column. Rename one.", corner.read_as("name"))
    keep_one_market(reader)
    name_unread(reader)
    names, unknown, constituents = _gather(reader, column), UnknownNumbers(reader), []
    builder = QuoteBuilder(reader, [contract for name in names for contract in name.contracts.values()], unknown)
    for name in names:
        charge(50 + 60 * len(name.contracts))
        quotes = [builder.fields(name.contracts[maturity]) for maturity in sorted(name.contracts, key=maturity_order)]
        with reader.faults:
            if not name.is_spoilt:
                constituents.append(_constituent(reader, name, list(filter(None, quotes)), unknown))
    if (weights := reader.column(fields.WEIGHT)) and len(weights.scales) > 1:
        raise weights.header.ambiguity("heads weights that are not all written alike. Use one scale.")
    reader.faults.raise_any()
    build_constituents(constituents)
    most = max(len(name.contracts) for name in names)
    if short := [name.cell.text for name in names if 0 < len(name.contracts) < most]:
        reader.warn(Code.QUOTES_MISSING, f"These names have fewer maturities than others: {listed(short)}.")
    return ConstituentImport(constituents=constituents, valuation_date=day, **reader.report())


def _gather(reader: Reader, column: Column) -> list[_Name]:
    names: dict[str, _Name] = {}
    levels, faults = Levels(reader), reader.faults
    for row in reader.rows:
        cell, met = row[column.index], faults.met
        name = names.setdefault(re.sub(r"[.,](?![0-9])", "", cell.plain), _Name(cell, row))
        check_limit(len(names), limits.NAMES, "names")
        with faults:
            if not reader.read(cell, column):
                raise cell.gap("should hold a name.", cell.read_as())
            if normalize("NFC", name.cell.text) != normalize("NFC", cell.text):
                message = f"differs from {name.cell.reference} only in case, spacing or punctuation. Spell them alike."
                raise cell.ambiguity(message, cell.read_as(name.cell.text[:150]))
            if cell.plain == "index":
                reader.doubt(fields.NAME, cell, "may be the index, and not one of its names.", *skipping(row))
        for attribute in _ATTRIBUTES:
            with faults:
                if (value := reader.value(row, attribute)) is not None:
                    repeats = attribute is fields.HAZARD_RATE and attribute in name.attributes
                    if name.attributes.setdefault(attribute, value) != value or repeats:
                        message = f"is a second {attribute} for the name in {name.cell.reference}. Give it one."
                        raise (reader.cell(row, attribute) or cell).ambiguity(message)
        for figure in attached(levels.of(row)):
            with faults:
                if figure.terms.strikes or figure.terms.kind == "index":
                    raise figure.cell.refusal("is labelled as a tranche or the index. Import it as quotes.")
                if figure.terms.measure is not fields.DELTA:
                    maturity = maturity_of(reader, figure)
                    name.contracts.setdefault(maturity, Contract(maturity)).figures.append(figure)
                    check_limit(len(name.contracts), limits.PILLARS, "maturities of one name")
        name.is_spoilt |= faults.met > met
    return list(names.values())


def _constituent(reader: Reader, name: _Name, quotes: list[dict[str, Any]], unknown: UnknownNumbers) -> Constituent:
    terms = {key.name: float(value) if key.parser == "number" else value for key, value in name.attributes.items()}
    weights = reader.column(fields.WEIGHT)
    if weights and weights.gave and "weight" not in terms:
        raise name.row[weights.index].gap("should hold a weight, as other names have one.")
    if "recovery" not in terms:
        if (recovery := reader.option("recovery")) is None:
            message = "has no recovery. Add a recovery column, or give one for all names."
            raise name.cell.gap(message, *setting("recovery"))
        unknown.lacking(fields.RECOVERY, name.cell)
        terms["recovery"] = recovery
    if not name.contracts and "hazard_rate" not in terms:
        message = "has no quote and no hazard rate. Give one under a header such as 5Y spread bp, or skip the row."
        raise name.cell.gap(message, *skipping(name.row))
    with name.cell.blamed():
        spreads = [CdsQuote.model_validate(quote) for quote in quotes]
        constituent = Constituent.model_validate(terms | {"name": name.cell.text, "spreads": spreads or None})
        if len(quotes) == len(name.contracts):
            constituent.build()
    return constituent
