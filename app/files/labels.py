"""What a label such as `0-3% upfront`, `5 Yr bid`, `SOFR (%)` or `18-Feb-26 payer` says about a number."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from app.files import fields
from app.files.cells import Cell, plain, setting, words_of
from app.files.dates import DATE_IN_TEXT, MONTH_IN_TEXT, TENOR, tenor
from app.files.fields import Field
from app.schemas.imports import Scale

_LONGEST = 120
_NUMBER = r"([0-9]{1,3}(?:[.,][0-9]{1,15})?)"
_STRIKES = re.compile(rf"(?<![\w.,]){_NUMBER} ?(%?)(?: ?(?:-|to|/) ?| ){_NUMBER} ?(%?)(?![\w.,])")
_COUPON = re.compile(r"(?:\+|\bplus\b|@) ?([0-9]{1,4}) ?bps?\b(?: running| coupon)?|\b([0-9]{1,4}) ?bps? running")


class Strikes(NamedTuple):
    """An attachment and a detachment as written."""

    low: Decimal
    high: Decimal
    in_percent: bool


class Terms(NamedTuple):
    """What is known about a number. Its header and the labels in its row each say a part."""

    kind: str | None = None
    strikes: Strikes | None = None
    maturity: str | None = None
    """For an option, its expiry."""
    right: str | None = None
    style: str | None = None
    measure: Field | None = None
    side: str | None = None
    scale: Scale | None = None
    coupon_bp: Decimal | None = None

    def contract(self) -> "Terms":
        """Only what says which contract is meant."""
        return Terms(self.kind, self.strikes, self.maturity, self.right)

    def joined(self, other: "Terms", cell: Cell) -> "Terms":
        """Both together, unless they disagree about `cell`."""
        known: list[Any] = []
        for name, mine, theirs in zip(self._fields, self, other, strict=True):
            if mine is not None and theirs is not None and mine != theirs:
                message = f"is given two values of {name.replace('_', ' ')} by its header and its row."
                raise cell.ambiguity(message, *setting("replace"))
            known.append(theirs if mine is None else mine)
        return Terms(*known)


NO_TERMS = Terms()


@lru_cache(maxsize=1024)
def pattern(aliases: str) -> re.Pattern[str]:
    """A field's aliases as a pattern of whole words."""
    return re.compile(rf"(?<![a-z0-9])(?:{aliases.replace(' ', '[ _/.-]*') or '(?!)'})(?![a-z0-9])")


class Wording:
    """The words of one kind of label. Each is a pattern, with the term that it gives and that term's value.

    Earlier words are looked for first, and the term "" marks words that say nothing.
    """

    def __init__(self, *words: tuple[str, str, object], has_dates: bool = False) -> None:
        self._words = [(pattern(aliases), term, value) for aliases, term, value in words]
        self._has_dates = has_dates
        self._cached = lru_cache(maxsize=1024)(self._read)

    def read(self, text: str) -> Terms | None:
        """What a label says, or None unless every word of it is understood."""
        return self._cached(text) if len(text) <= _LONGEST and re.search(r"[\w%]", text) else None

    def _read(self, text: str) -> Terms | None:
        said: list[tuple[str, Any]] = []
        if self._has_dates and (day := DATE_IN_TEXT.search(plain(text)) or MONTH_IN_TEXT.search(plain(text))):
            said.append(("maturity", day[0]))
            text = day.string.replace(day[0], " ")
        rest = words_of(text)
        said += [("maturity", tenor(*parts)) for parts in TENOR.findall(rest)]
        rest = TENOR.sub(" ", rest)
        said += [("coupon_bp", Decimal("".join(parts))) for parts in _COUPON.findall(rest)]
        rest = _COUPON.sub(" ", rest)
        for low, low_sign, high, high_sign in _STRIKES.findall(rest):
            ends = (Decimal(end.replace(",", ".")) for end in (low, high))
            said.append(("strikes", Strikes(next(ends), next(ends), bool(low_sign or high_sign))))
        rest = _STRIKES.sub(" ", rest).replace("%", " % ")
        for word, term, value in self._words:
            rest, times = word.subn(" ", rest)
            said += [(term, value)] if times and term else []
        terms = dict(said)
        return None if rest.strip(" ,./-") or len(terms) != len(set(said)) else Terms(**terms)


def _measures(*measures: Field) -> list[tuple[str, str, object]]:
    return [(measure.aliases, "measure", measure) for measure in measures]


SCALE_WORDS: dict[Scale, str] = {
    "bp": "bps?|basis points?",
    "pct": "%|pct|percent|points|pts",
    "fraction": "fraction|decimal",
}
OVERNIGHT_RATES = {
    "USD": "usd|sofr|fed funds|effr",
    "EUR": "eur|[e€]str|ester|eonia",
    "GBP": "gbp|sonia",
    "JPY": "jpy|tonar?",
    "CHF": "chf|saron",
    "AUD": "aud|aonia",
    "CAD": "cad|corra",
}
OPTION_WORDS = "options?|opt|swaptions?|puts?|calls?"
ZERO_COUPON = "zero (coupon|cpn)|zc"

_SCALES = [(aliases, "scale", scale) for scale, aliases in SCALE_WORDS.items()]
_SIDES = (
    ("bid (ask|offer|ofr)|b/[ao]|(two|2) way", "side", "both"),
    ("(px )?last( price| px)?|close", "side", "last"),
    ("(px )?mid", "side", "mid"),
    ("(px )?bid", "side", "bid"),
    ("(px )?(ask|offer|ofr)", "side", "ask"),
)
_RIGHTS = [(aliases, "right", right) for right, aliases in fields.RIGHT.choices.items()]
_TRANCHE_WORDS = "tranche|equity|eq|eqty|mezz|mezzanine|junior|jr|senior|sr|super( senior)?|ss"
_OPTION_CONTRACT = (
    (rf"(cds |credit (default swap )?)?({OPTION_WORDS})( on)?|european", "style", "option"),
    *_RIGHTS,
    ("straddles?|strangles?", "right", "both"),
)

CREDIT = Wording(
    *_SIDES,
    *_measures(fields.DELTA, fields.UPFRONT, fields.RUNNING, fields.QUOTED_SPREAD, fields.PAR_SPREAD),
    *_measures(fields.SPREAD, fields.PRICE, fields.COUPON),
    *_SCALES,
    ("index", "kind", "index"),
    (_TRANCHE_WORDS, "kind", "tranche"),
    ("quote|value|level|market|cds|in|fixed", "", None),
)
RATES = Wording(
    *_SIDES,
    ("|".join([fields.RATE.aliases, *OVERNIGHT_RATES.values()]), "measure", fields.RATE),
    *_SCALES,
    ("market|quote|px|value|in", "", None),
)
OPTIONS = Wording(
    *_SIDES,
    *_measures(fields.PRICE_VOLATILITY, fields.VOLATILITY, fields.PREMIUM),
    *_RIGHTS,
    ("puts?|calls?", "right", "put or call"),
    *_SCALES,
    ("cents?|cts|c", "scale", "bp"),
    ("in|option|expiry|exp", "", None),
    has_dates=True,
)
CONTRACTS = Wording(
    (ZERO_COUPON, "style", "zero_coupon"),
    *_OPTION_CONTRACT,
    (f"(cds |credit )?index tranche|bespoke|{_TRANCHE_WORDS}", "kind", "tranche"),
    ("(cds |credit )?index( cds)?", "kind", "index"),
    ("single name|sn|cds|credit default swap", "kind", "cds"),
    *_SCALES,
)
POSITION_SIDES = Wording(
    *_OPTION_CONTRACT,
    ("buy|b|buyer|bought", "side", "buy"),
    ("sell|s|seller|sold|written", "side", "sell"),
    ("long", "side", "long"),
    ("short", "side", "short"),
    ("(of )?prot(ection)?", "kind", "protection"),
    ("risk|credit", "kind", "risk"),
)

_FAMILIES = {
    "": r"(?P<sector>hvol|hivol|em|asia|japan|australia|(snr|sen|senior|sub) fin\w*|fin\w* (snr|sen|senior|sub))",
    "CDX IG": r"ig|investment grade",
    "CDX HY": r"hy|high yield",
    "iTraxx Crossover": r"crossover|x over|xo",
    "iTraxx Main": r"main|(itraxx|itrx) eur(ope)?( main)?",
}
_VENDOR = r"((cdx|itraxx|itrx) (na |eur |europe )?(ig )??)"
# A number that goes on as strikes or as a tenor is not the series.
_SERIES = (
    r"( (cdsi )?(s|series)? (?P<series>[1-9][0-9]?)(?![.,][0-9]|\s?(%|-|/|to\b|y)))?( v (?P<version>[1-9][0-9]?))?"
)


class IndexName(NamedTuple):
    """An index as a text names it, and the rest of that text."""

    family: str
    series: str | None
    version: str | None
    rest: str


@lru_cache(maxsize=1024)
def index_name(text: str) -> IndexName | None:
    """The index in a text such as `IG45 0-3` or `CDX.NA.HY.43 V2`."""
    words = words_of(text)
    for family, aliases in _FAMILIES.items():
        if match := pattern(f"{_VENDOR}{'?' if family else ''}({aliases}){_SERIES}").search(words):
            rest = f"{words[: match.start()]} {words[match.end() :]}".strip()
            return IndexName(family or match["sector"], match["series"], match["version"], rest)
    return None


def tranche_label(text: str) -> Terms | None:
    """What a quote's label says. One that only names the index, or its reference level, is the index's."""
    if (terms := CREDIT.read(text)) or len(text) > _LONGEST:
        return terms
    name = index_name(text)
    rest, is_reference = re.subn(r"\bref(erence)?\b", "index", name.rest if name else words_of(text))
    if not (name or is_reference) or (terms := CREDIT.read(rest or "index")) is None:
        return None
    return terms if terms.strikes or terms.kind else terms._replace(kind="index")
