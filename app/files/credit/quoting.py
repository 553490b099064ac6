"""From the numbers that a table holds for one contract to its quote: form, scale, coupon, bid and ask."""

from decimal import Decimal
from typing import Any

from app.files.cells import Cell, setting
from app.files.credit.contracts import UNITS, Contract, GivenTerms
from app.files.fields import COUPON, PAR_SPREAD, PRICE, QUOTED_SPREAD, RUNNING, SPREAD, UPFRONT, Field, in_words
from app.files.levels import PREMIUMS, largest_bare, sides_of
from app.files.numbers import convert
from app.files.reader import Figure, Reader
from app.files.strikes import WHOLE_POOL
from app.files.unknown import UnknownNumbers
from engine.notices import Code, Fix

_FORMS = {form.name: form for form in (PAR_SPREAD, QUOTED_SPREAD, UPFRONT, PRICE)}
_SPREADS = (SPREAD, PAR_SPREAD, QUOTED_SPREAD)
_STANDARD_COUPONS = frozenset((25, 100, 300, 500, 1000))
_INDEX_UPFRONTS = (-25, 40)
"""The plausible upfronts of an index, which is far safer than its equity tranche."""
_ROUNDING_PCT, _ANNUITIES = Decimal("0.1"), (Decimal("0.02"), 30)


class QuoteBuilder:
    """Turns contracts into the fields of their quotes. Scales are settled over all the contracts together."""

    def __init__(self, reader: Reader, contracts: list[Contract], unknown: UnknownNumbers) -> None:
        self._reader, self._unknown, self.given = reader, unknown, GivenTerms(reader, contracts)
        self._is_partial = bool(reader.faults.met)
        """Whether rows were left out, so that what a contract lacks may be in one of them."""
        by_measure: dict[Field | None, list[Figure]] = {}
        self._with_upfront: set[object] = set()
        """The tranches that have an upfront or a price anywhere, and the running premiums that go with those."""
        for contract in contracts:
            for figure in contract.figures:
                by_measure.setdefault(figure.terms.measure, []).append(figure)
            if any(figure.terms.measure in (UPFRONT, PRICE) for figure in contract.figures):
                self._with_upfront |= _marks(contract)
        self._largest = {measure: largest_bare(figures) for measure, figures in by_measure.items()}
        spreads = [figure for form in _SPREADS for figure in by_measure.get(form, ()) if figure.value]
        self._all_in_percent = all(figure.scale == "pct" for figure in spreads)
        self._spreads_like_coupons = 2 * sum(figure.value in _STANDARD_COUPONS for figure in spreads) > len(spreads)

    def fields(self, contract: Contract) -> dict[str, Any] | None:
        """The fields of a contract's quote, or None if it has a fault, which is noted."""
        quoted = [figure for figure in contract.figures if figure.terms.measure not in PREMIUMS]
        premiums = [figure for figure in contract.figures if figure.terms.measure in PREMIUMS]
        if self._is_partial and (not quoted or len({figure.terms.side for figure in quoted} & {"bid", "ask"}) == 1):
            return None
        with self._reader.faults:
            if quoted:
                values = self._quote(contract, quoted, premiums)
            else:
                self._check_lone_premium(contract, premiums)
                values = sides_of(self._reader, premiums, PAR_SPREAD, self._largest[RUNNING])
            return {"maturity": contract.maturity} | {name: float(value) for name, value in values.items()}
        return None

    def _quote(self, contract: Contract, quoted: list[Figure], premiums: list[Figure]) -> dict[str, Decimal]:
        reader, coupon = self._reader, self._stated_coupon(quoted, premiums)
        form, quoted = self._form(contract, self._traded(contract, quoted, coupon))
        largest = self._largest.get(form, Decimal(0))
        if form in _SPREADS:
            self._check_percent_spreads(contract, quoted)
        if form is SPREAD and not contract.is_tranche:
            form = self._par_or_quoted(contract, coupon)
        if form.name != "spread_bp":
            if coupon is None:
                with reader.faults:
                    coupon = self._given_coupon(contract, form)
            values = sides_of(reader, quoted, form, largest)
            if form is UPFRONT and contract.bounds == WHOLE_POOL:
                reader.check_range(values[form.name], form, contract.cell, _INDEX_UPFRONTS)
            return values | {"coupon_bp": coupon or Decimal(0)}
        values = sides_of(reader, quoted, form, largest)
        self._check_par_spread(contract, values["spread_bp"], coupon, premiums)
        return values

    def _check_lone_premium(self, contract: Contract, premiums: list[Figure]) -> None:
        """A running premium with no quote beside it is a par spread, unless it may be a coupon."""
        cell, standard = contract.cell, self.given.standard.get(contract.bounds)
        if any(figure.terms.measure is COUPON for figure in premiums):
            raise cell.gap("is a coupon with no quote. Give the upfront or the price that goes with it.")
        if _marks(contract) & self._with_upfront:
            raise cell.ambiguity("has no upfront beside it, as it has elsewhere. Give one, as 0 if there is none.")
        if standard and standard.coupon_bp == premiums[0].value:
            message = "is the convention's coupon, and has no quote beside it. Give the upfront, as 0 if there is none."
            raise cell.ambiguity(message)
        self._unknown.any_could_be(cell, UPFRONT, QUOTED_SPREAD)

    def _check_par_spread(
        self, contract: Contract, spread: Decimal, coupon: Decimal | None, premiums: list[Figure]
    ) -> None:
        """Refuse a spread that may be an upfront, or the coupon of one that was not read."""
        cell, standard = contract.cell, self.given.standard.get(contract.bounds)
        is_equity, is_standard = contract.unit_option == "equity_unit", spread in _STANDARD_COUPONS
        if self._spreads_like_coupons or (is_equity and is_standard):
            self._unknown.any_could_be(cell, UPFRONT)
        elif is_equity or is_standard or coupon:
            self._unknown.lacking(UPFRONT, cell)
        is_usual = standard and (standard.unit, standard.coupon_bp) == ("spread_bp", coupon)
        if premiums and premiums[0].terms.measure is RUNNING and coupon != spread and not is_usual:
            self._unknown.any_could_be(cell, UPFRONT)
            is_called_so = any(figure.terms.measure in _SPREADS for figure in contract.figures)
            raise cell.ambiguity(
                f"is a spread, and so is the running premium in {premiums[0].cell.reference}. If it is an upfront, "
                "say so in its header or its label. If the premium is only the coupon, rename it.",
                *([] if is_called_so else contract.own_unit("upfront_pct")),
                premiums[0].column.header.read_as("coupon"),
            )
        if coupon:
            self._reader.warn(Code.COLUMNS_IGNORED, "A par spread has no coupon, so those beside one are unused.")

    def _check_percent_spreads(self, contract: Contract, figures: list[Figure]) -> None:
        """Desks type an upfront as 24.38% in a column of spreads. Names' composite curves are all in percent."""
        for figure in (figure for figure in figures if figure.scale == "pct" and figure.terms.scale != "pct"):
            if self._reader.option("spread_scale") != "pct" and (contract.bounds or not self._all_in_percent):
                message = "is a percentage among spreads, and could be an upfront. If so, move it to their column."
                raise figure.cell.ambiguity(message, *setting("spread_scale", "pct"))

    def _stated_coupon(self, quoted: list[Figure], premiums: list[Figure]) -> Decimal | None:
        coupons = {figure.terms.coupon_bp: figure.cell for figure in quoted if figure.terms.coupon_bp is not None}
        # Beside an upfront of 0 a running premium is a par spread, and may be as small as one.
        is_par = all(figure.terms.measure is UPFRONT and not figure.value for figure in quoted)
        for figure in premiums:
            field = RUNNING if is_par and figure.terms.measure is RUNNING else COUPON
            coupon = self._reader.in_unit(figure, field, self._largest[figure.terms.measure])
            self._reader.check_range(coupon, field, figure.cell)
            figure.column.gave.add(COUPON.name)
            coupons[coupon] = figure.cell
        if len(coupons) > 1:
            *_, cell = coupons.values()
            raise cell.ambiguity("gives a second coupon for one quote. Empty one.", cell.read_as(""))
        return next(iter(coupons), None)

    def _given_coupon(self, contract: Contract, form: Field) -> Decimal:
        if (coupon := self.given.coupon(contract)) is None:
            message = f"is read as {form}, which needs its running coupon: 0 if there is none."
            raise contract.cell.gap(message, *setting("coupon_bp"))
        self._unknown.lacking(COUPON, contract.cell, by_values=True)
        return coupon

    def _traded(self, contract: Contract, figures: list[Figure], stated_coupon: Decimal | None) -> list[Figure]:
        """Of a contract that is quoted in several forms, the figures of its upfront, or else of its price."""
        forms: dict[Field | None, list[Figure]] = {}
        for figure in figures:
            forms.setdefault(figure.terms.measure, []).append(figure)
        if len(named := [form for form in forms if form]) < 2:
            return figures
        traded = next((form for form in (UPFRONT, PRICE) if form in forms), None)
        # Forms in different rows may be of different markets, and a bare bid could be in either form.
        if traded is None or None in forms or len({figure.cell.row for figure in figures}) > 1:
            raise _two_ways(forms[named[1]][0].cell, forms[named[0]][0].cell, "it is not clear which to read")
        mids = {form: self._rough_mid(forms[form], form) for form in named}
        upfront, place = mids[UPFRONT] if traded is UPFRONT else 100 - mids[PRICE], forms[traded][0].cell
        if PRICE in mids and abs(upfront + mids[PRICE] - 100) > _ROUNDING_PCT:
            raise _two_ways(forms[PRICE][0].cell, place, "they do not add up to 100")
        coupon = self.given.coupon(contract) if stated_coupon is None else stated_coupon
        for spread, cell in ((mids[form], forms[form][0].cell) for form in named if form in _SPREADS):
            if coupon is None:
                raise _two_ways(cell, place, "no coupon is given", *setting("coupon_bp"))
            gap_pct = (spread - coupon) / 100
            low, high = sorted(gap_pct * annuity for annuity in _ANNUITIES)
            if not upfront and abs(gap_pct) > Decimal("0.01"):
                raise _two_ways(place, cell, f"the spread is not the coupon of {coupon:f} bp")
            if stated_coupon is None and gap_pct and spread in _STANDARD_COUPONS:
                raise _two_ways(cell, place, "the spread may be the coupon")
            if gap_pct and not low - _ROUNDING_PCT <= upfront <= high + _ROUNDING_PCT:
                raise _two_ways(cell, place, f"they do not agree at a coupon of {coupon:f} bp")
        self._reader.warn(
            Code.COLUMNS_IGNORED, "Of a contract's several forms, its upfront is read, or else its price."
        )
        return forms[traded]

    def _rough_mid(self, figures: list[Figure], form: Field) -> Decimal:
        given = getattr(self._reader.options, form.option) or form.unit
        return sum((convert(one.value, one.scale or given, form.unit) for one in figures), Decimal(0)) / len(figures)

    def _form(self, contract: Contract, figures: list[Figure]) -> tuple[Field, list[Figure]]:
        """What the figures are, by the table, the options or the convention, and the figures with that scale."""
        if model := next((figure for figure in figures if figure.terms.measure), None):
            form = model.terms.measure or SPREAD
            is_singled_out = contract.unit_option == "equity_unit" or contract.bounds in self.given.units
            if form is SPREAD and is_singled_out and (unit := self.given.unit(contract)) not in (None, "spread_bp"):
                raise model.cell.ambiguity(
                    f"is called a spread by the table, but is given as {in_words(unit)}. If its column mixes "
                    "units, let the header say none, and give the units of the other contracts too.",
                    model.column.header.read_as(model.column.terms.maturity or "value"),
                )
            return form, [one if one.terms.measure else _in_scale(one, model.scale) for one in figures]
        if (unit := self.given.unit(contract) or self.given.standard_unit(contract, figures)) is None:
            if contract.unit_option != "equity_unit" and all(figure.scale == "bp" for figure in figures):
                return SPREAD, figures
            convention = self.given.convention
            raise contract.cell.ambiguity(
                "could be a spread, an upfront or a price. Say which, here or in its header or its label. All but a "
                "spread need a coupon." + " The convention has no such tranche." * bool(convention),
                *setting(contract.unit_option, *UNITS),
                *(setting("tranche_unit") if contract.bounds and contract.bounds[0] else []),
                *(setting("convention") if contract.bounds and not convention else []),
            )
        form = _FORMS[unit]
        scale = self._reader.option(form.option) or form.unit
        for figure in (figure for figure in figures if figure.scale not in (None, scale)):
            raise figure.cell.ambiguity(
                f"is in {figure.scale}, which does not go with its unit, {form}. Say what it is, here or in its "
                "header or its label.",
                *setting(form.option, str(figure.scale)),
                *(contract.own_unit("upfront_pct") if figure.scale == "pct" else []),
            )
        return form, [_in_scale(figure, scale) for figure in figures]

    def _par_or_quoted(self, contract: Contract, coupon: Decimal | None) -> Field:
        option = contract.unit_option
        if getattr(self._reader.options, option) in ("spread_bp", "quoted_spread_bp"):
            return _FORMS[self._reader.option(option)]
        if standard := self.given.standard.get(contract.bounds):
            return _FORMS[self.given.assume(WHOLE_POOL, "quoted_spread_bp" if standard.coupon_bp else "spread_bp")]
        if coupon:
            message = "has a coupon, so it could be a par or a quoted spread."
            raise contract.cell.ambiguity(message, *setting(option, "spread_bp", "quoted_spread_bp"))
        self._unknown.lacking(COUPON, contract.cell)
        return PAR_SPREAD


def _marks(contract: Contract) -> set[object]:
    """A tranche's strikes, and any running premium other than 0."""
    premiums = {figure.value for figure in contract.figures if figure.terms.measure is RUNNING and figure.value}
    return {*premiums, *([contract.bounds] if contract.is_tranche else [])}


def _in_scale(figure: Figure, scale: Any) -> Figure:
    return figure._replace(scale=figure.scale or scale, terms=figure.terms._replace(scale=figure.terms.scale or scale))


def _two_ways(cell: Cell, other: Cell, reason: str, *fixes: Fix) -> Exception:
    message = f"and {other.reference} quote one contract in two ways, and {reason}. Empty one, or rename it running."
    return cell.ambiguity(message, *fixes, cell.read_as(""))
