"""The numbers that a table holds for one contract, and the unit and coupon that options or a convention give it."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import get_args

from app.conventions import CONVENTIONS, StandardQuote
from app.files import fields
from app.files.cells import Cell, charge, distinct, setting
from app.files.labels import CREDIT, Terms, index_name
from app.files.levels import ASIDES, PREMIUMS
from app.files.reader import Bounds, Figure, Reader
from app.files.strikes import WHOLE_POOL
from app.schemas.imports import TrancheUnit
from engine import InputError
from engine.notices import Code, Fix

UNITS: tuple[str, ...] = get_args(TrancheUnit)


@dataclass
class Contract:
    """The figures of one maturity of a tranche, of the index, or of a name, which has no `bounds`."""

    maturity: str
    bounds: Bounds | None = None
    figures: list[Figure] = field(default_factory=list)

    @property
    def cell(self) -> Cell:
        """Where a message about the whole quote points."""
        return next((one for one in self.figures if one.terms.measure not in PREMIUMS), self.figures[0]).cell

    @property
    def is_tranche(self) -> bool:
        return self.bounds not in (None, WHOLE_POOL)

    @property
    def unit_option(self) -> str:
        """The option that says what its bare numbers are."""
        if self.bounds == WHOLE_POOL:
            return "index_unit"
        return "equity_unit" if self.bounds and not self.bounds[0] else "unit"

    def own_unit(self, *units: str) -> list[Fix]:
        """The fixes that give it a unit, and as few other contracts as can be."""
        if not (self.bounds and self.is_tranche):
            return setting(self.unit_option, *units)
        label = _label(self.bounds)
        return [Fix(f"Read {label} as {fields.in_words(unit)}", "tranche_unit", f"{label}:{unit}") for unit in units]


def attached(figures: list[Figure]) -> list[Figure]:
    """A row's figures, with each coupon or delta repeated for the contracts that its header covers."""
    quotes = [figure for figure in figures if figure.column.terms.measure not in ASIDES]
    if len(quotes) == len(figures):
        return figures
    contracts = dict.fromkeys(quote.terms.contract() for quote in quotes)
    charge(3 * len(contracts) * (len(figures) - len(quotes)))
    for aside in (figure for figure in figures if figure.column.terms.measure in ASIDES):
        said = aside.terms
        covered = [terms._replace(measure=said.measure, side=said.side) for terms in contracts if _covers(said, terms)]
        quotes += [aside._replace(terms=terms) for terms in covered]
        if not covered and said.measure is fields.RUNNING:
            quotes.append(aside)
    return quotes


def _covers(aside: Terms, quote: Terms) -> bool:
    if aside.maturity not in (None, quote.maturity):
        return False
    if aside.strikes:
        return bool(quote.strikes) and aside.strikes[:2] == (quote.strikes or ())[:2]
    return aside.kind is None or (aside.kind == "index") == (quote.kind == "index")


def maturity_of(reader: Reader, figure: Figure) -> str:
    """The maturity of a quote, from the table or else from the option."""
    if maturity := figure.terms.maturity:
        return maturity
    if column := reader.column(fields.MATURITY):
        gap = Cell(figure.cell.row, column.header.column)
        raise gap.gap("should hold a maturity.", gap.read_as())
    if (maturity := reader.given_maturity()) is None:
        message = "has no maturity. Add a maturity column, or give one for all rows."
        reader.faults.add(figure.cell.gap(message, *setting("maturity", "5Y", "…")))
    return maturity or "5Y"  # so that the table's other questions are asked in the same refusal


class GivenTerms:
    """A tranche's own option comes first, then the general one, then the convention. The table overrules them all."""

    def __init__(self, reader: Reader, contracts: list[Contract]) -> None:
        self._reader = reader
        held = {contract.bounds for contract in contracts if contract.bounds and contract.is_tranche}
        self.units = self._by_tranche("tranche_unit", "|".join(UNITS), "3-6:upfront_pct", held)
        self._coupons = self._by_tranche("tranche_coupon_bp", r"[0-9]{1,6}(\.[0-9]{1,4})?", "0-3:500", held)
        self.convention = getattr(reader.options, "convention", None)
        self.standard: dict[Bounds | None, StandardQuote] = {}
        self._assumed: dict[Bounds, dict[str, None]] = {}
        if self.convention:
            self._check_family(CONVENTIONS[self.convention].family)
            for quote in CONVENTIONS[self.convention].quotes + CONVENTIONS[self.convention].splits:
                self.standard[Decimal(quote.attachment_pct) / 100, Decimal(quote.detachment_pct) / 100] = quote

    def unit(self, contract: Contract) -> str | None:
        """The unit that an option gives."""
        if contract.bounds in self.units:
            self._reader.option("tranche_unit")
            return self.units[contract.bounds]
        return self._reader.option(contract.unit_option)

    def standard_unit(self, contract: Contract, figures: list[Figure]) -> str | None:
        """The convention's unit for bare numbers, if they are in its plausible range."""
        if contract.bounds is None or (standard := self.standard.get(contract.bounds)) is None:
            return None
        usual, (low, high) = standard.unit.rpartition("_")[2], standard.plausible
        scale = getattr(self._reader.options, "spread_scale" if usual == "bp" else "upfront_scale") or usual
        for figure in figures:
            if figure.scale == "bp" and usual != "bp" and contract.bounds[0]:
                return None
            if figure.scale not in (None, scale) or (scale == usual and not low <= figure.value <= high):
                message = f"does not look like the {fields.in_words(standard.unit)} that the index has here."
                raise figure.cell.ambiguity(message, *contract.own_unit(*UNITS))
        return self.assume(contract.bounds, standard.unit)

    def coupon(self, contract: Contract) -> Decimal | None:
        if contract.bounds in self._coupons:
            self._reader.option("tranche_coupon_bp")
            return Decimal(self._coupons[contract.bounds])
        if (given := self._reader.option("coupon_bp")) is not None:
            return Decimal(str(given))
        if contract.bounds and (standard := self.standard.get(contract.bounds)) and standard.coupon_bp:
            self.assume(contract.bounds, f"a coupon of {standard.coupon_bp} bp")
            return Decimal(standard.coupon_bp)
        return None

    def assume(self, bounds: Bounds, what: str) -> str:
        self._assumed.setdefault(bounds, {})[fields.in_words(what)] = None
        return what

    def echo(self) -> None:
        """Say what the convention supplied."""
        parts = [
            f"{'the index' if bounds == WHOLE_POOL else _label(bounds) + '%'}: {' and '.join(self._assumed[bounds])}"
            for bounds in sorted(self._assumed, key=lambda bounds: (bounds != WHOLE_POOL, bounds))
        ]
        if parts:
            message = f"Taken from {CONVENTIONS[self._reader.option('convention')].family}, for {'; '.join(parts)}."
            self._reader.warn(Code.CONVENTION_ASSUMED, message)

    def _check_family(self, family: str) -> None:
        for column in (one for one in self._reader.columns if one.field in (fields.TRANCHE, fields.INDEX)):
            for cell in distinct([column.header, *self._reader.cells(column)]):
                if (name := index_name(cell.text)) and name.family != family:
                    fitting = [key for key, convention in CONVENTIONS.items() if convention.family == name.family]
                    message = f"is {name.family}, but the convention is for {family}."
                    raise cell.ambiguity(message, *setting("convention", *fitting))

    def _by_tranche(self, option: str, form: str, example: str, held: set[Bounds]) -> dict[Bounds | None, str]:
        values: dict[Bounds | None, str] = {}
        for given in getattr(self._reader.options, option, ()):
            label, _, value = given.partition(":")
            strikes = (terms := CREDIT.read(label)) and terms.strikes
            bounds = (strikes.low / 100, strikes.high / 100) if strikes else None
            if bounds is None or bounds in values or not re.fullmatch(form, value.strip()):
                message = f'"{given}" must be strikes in percent, a colon and a value, as in "{example}", once each.'
                raise InputError(message, option)
            if bounds not in held and not self._reader.faults.met:
                choice = ", ".join(map(_label, sorted(held))) or "none"
                raise InputError(f"The table has no {_label(bounds)} tranche. It has {choice}.", option)
            values[bounds] = value.strip()
        return values


def _label(bounds: Bounds) -> str:
    return "-".join(f"{float(100 * strike):g}" for strike in bounds)
