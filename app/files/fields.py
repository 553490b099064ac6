"""Every field that a file can give: what it is called, how it is read, and which of its values are plausible."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from app.schemas.imports import Scale

Parser = Literal["text", "choice", "count", "number", "money", "date", "term", "expiry", "label", "level"]
"""A `term` is a tenor or a date. A `label` describes its row, and a `level` is a number that labels describe."""
Range = tuple[float, float]

ANY: Range = (-math.inf, math.inf)


class Bare(NamedTuple):
    """Numbers with no stated scale are in `scale` if the largest is from `low` to `high`, and none is below `least`."""

    scale: Scale
    low: float
    high: float = math.inf
    least: float = 0


@dataclass(frozen=True, eq=False)
class Field:
    """One thing that a column can hold. Its texts are patterns, in which a space is any separator or none."""

    name: str
    """What the answer's `columns` and the option `confirm` call it. As a header it means this field."""
    aliases: str
    parser: Parser = "text"
    spare: str = ""
    """Aliases that count only if no other column gives the field."""
    hints: str = ""
    """Words that suggest it in a header that is not known, even with a slip of the keys."""
    values: str = ""
    """What cells look like that suggest it under any header."""
    choices: dict[str, str] = field(default_factory=dict)
    """For the parser `choice`, the ways to write each value."""
    unit: Scale = "fraction"
    option: str = ""
    """The option that gives its scale."""
    bare: tuple[Bare, ...] = (Bare("fraction", 0),)
    plausible: Range = ANY
    """In its unit. Any other value but 0 is refused until it is confirmed."""
    possible: Range = ANY
    advice: str = ""

    def __str__(self) -> str:
        return in_words(self.name)


def in_words(name: str) -> str:
    """A field, a unit or an option as a message writes it. As a header, that still means the field."""
    return name.replace("_pct", " %").replace("_", " ")


def _number(name: str, aliases: str, unit: Scale, option: str, *bare: Bare, **more: Any) -> Field:
    return Field(name, aliases, "number", unit=unit, option=option, bare=bare, **more)


IGNORE = Field("ignore", "ignore")
LEVEL = Field("level", "", "level")

# Which market or curve a row belongs to
SERIES = Field(
    "series",
    r"(index )?(series|ser)( number| num| no)?|(ig|hy|main|xo) no",
    "count",
    values=r"(s|series) [0-9]{1,2}",
    possible=(1, 9999),
    advice="the number of a series, such as 8 or S8",
)
VERSION = replace(
    SERIES,
    name="version",
    aliases=r"(index )?(version|vers?)( number| no)?",
    values=r"(v|version) [0-9]{1,2}",
    advice="an index version, such as 2 or V2",
)
INDEX = Field("index", r"(reference |rate )?index( name| family| id| ticker| code)?|underlying( index)?|family")
TIER = Field("tier", r"tier|seniority|(debt|payment) (rank|type|tier)", values="snrfor|snrlac|sublt2|secdom|jrsubut2")
CURRENCY = Field(
    "currency",
    r"(notional |trade |deal )?(currency|ccy)",
    spare=r"crncy|curr?|(currency|ccy) code",
    values="usd|eur|gbp|jpy|chf|aud|cad",
)
CLAUSE = Field("doc clause", r"(doc )?clause|docs?|(restructuring|restr)( type| clause)?", values="(cr|mr|mm|xr)(14)?")
SOURCE = Field("source", r"((pricing|price|quote|data) )?source|dealer|contributor|broker|vendor|provider|bank|pcs")
SCENARIO = Field("scenario", r"scenario|snap(shot)?|session|curve( name| id)?|benchmark")
FACETS = (SERIES, VERSION, INDEX, TIER, CURRENCY, CLAUSE, SOURCE, SCENARIO)

# Dates and contracts
AS_OF = Field("date", r"(valuation|pricing|business|position|report) date|(as of|cob)( date)?", "date")
DATE = replace(AS_OF, aliases=rf"{AS_OF.aliases}|(quote |trade |curve )?date")
MATURITY = Field("maturity", r"(maturity|tenor|term)( date)?|years?|yrs?|months", "term")
LABEL = Field("label", r"(quote )?(type|units?)|side|measure", "label")
KIND = Field("kind", r"kind", "label", hints="kind")
TRANCHE = Field("tranche", r"tranches?( name| label)?|strikes|slice", "label", "instrument|label", "tranche")
_BOUND = _number("", "", "fraction", "strike_scale", Bare("fraction", 0, 1), Bare("pct", 1, least=0.5))
ATTACHMENT = replace(
    _BOUND, name="attachment", aliases=r"att(ach|achment)?( point)?|lower( strike)?|k 1|ap", hints="attachment attach"
)
DETACHMENT = replace(
    _BOUND, name="detachment", aliases=r"det(ach|achment)?( point)?|upper( strike)?|k 2|dp", hints="detachment detach"
)

# Quotes, whose aliases are the words of labels such as "5Y 0-3% upfront"
SPREAD = _number(
    "spread_bp", r"(composite )?(spreads?|sprd)", "bp", "spread_scale", Bare("bp", 20), plausible=(0.05, 1e5)
)
PAR_SPREAD = replace(SPREAD, aliases=r"(composite )?par( spreads?)?")
QUOTED_SPREAD = replace(
    SPREAD, name="quoted_spread_bp", aliases=r"quoted( spreads?)?|(conventional|conv|flat) spreads?"
)
UPFRONT = Field(
    "upfront_pct",
    r"up fronts?( fee| payment| premium)?|uf|puf|upf",
    "number",
    hints="upfront uf puf fee fees cash points pts",
    unit="pct",
    option="upfront_scale",
    bare=(Bare("pct", 1),),
    plausible=(-100, 100),
)
PRICE = replace(UPFRONT, name="price_pct", aliases="prices?", hints="", bare=(Bare("pct", 2),), plausible=(0, 200))
COUPON = Field(
    "coupon_bp",
    r"coupon|cpn",
    "number",
    hints="coupon cpn fixed running premium",
    values=r"(25|100|300|500|1000)( bps?)?|([135]|10)([.,]0+)?%?|0[.,](0025|0[135]0*)|0[.,]25%",
    unit="bp",
    option="coupon_scale",
    bare=(Bare("bp", 20, least=20),),
    plausible=(1.25, 10_000),
)
RUNNING = replace(COUPON, aliases=r"running( spread| coupon| premium)?", bare=SPREAD.bare, plausible=SPREAD.plausible)
"""A coupon beside an upfront, and otherwise a par spread."""
TWO_WAY = (SPREAD, PAR_SPREAD, QUOTED_SPREAD, UPFRONT, PRICE)
"""The forms of a quote, which keep their bid and ask."""
DELTA = Field("quoted_delta", r"(quoted |dealer |tranche )?deltas?", "number", possible=(0, 1000))

# Names
NAME = Field(
    "name",
    r"((reference |ref )?entity|issuer|company|obligor|constituent|credit)( name)?"
    r"|(short |long |security |long comp )?name",
    spare="ticker|symbol",
)
RECOVERY = Field(
    "recovery",
    r"(cds )?(recovery|recov|rec)( rate)?|rr",
    "number",
    hints="recovery recov rec rr lgd",
    option="recovery_scale",
    bare=(Bare("fraction", 0, 1), Bare("pct", 1, 99.9, least=1.001)),
    plausible=(0.01, 1),
    possible=(0, 1),
)
WEIGHT = Field("weight", r"(index )?(weight|weighting)|notional", "number")
COUNT = Field("count", "count", "count", advice="a whole number of names")
HAZARD_RATE = Field("hazard_rate", r"hazard( rate)?|(default )?intensity", "number", bare=(Bare("fraction", 0, 0.999),))
SECTOR = Field("sector", r"(gics |simm )?sector( name)?", spare="industry")
RATING = Field("rating", r"(credit |average |av |composite )?rating")

# Histories
SERIES_START = Field("series_start_date", r"series (start|effective|inception)( date)?|roll date", "date")
DEFAULTS = replace(COUNT, name="defaulted_names", aliases=r"defaulted names|defaults")
REALIZED_LOSS = Field("realized_loss", r"(reali[sz]ed|cumulative) loss", "number")
OF_A_DAY = (SERIES, SERIES_START, VERSION, DEFAULTS, REALIZED_LOSS)

# Overnight index swaps
SWAP_TENOR = replace(MATURITY, aliases=rf"(swap )?({MATURITY.aliases}|mty|pillar|period|end)( date| dt)?")
PERIOD = Field("period", r"((tenor|term) )?units?")
RATE = _number("rate", r"rates?|par( rate)?|swap|ois|fixed", "fraction", "rate_scale", Bare("pct", 0.25, 19.999))
RATE = replace(RATE, possible=(-0.5, 0.5), advice="Check that it is not a future's price.")
SHIFT = Field(
    "shift", r"spread|basis|shift|adj(ustment)?|bump", "number", plausible=(0, 0), advice="It may have to be added."
)
DAY_COUNT = Field(
    "day_count",
    r"day count( convention)?|dcc",
    "choice",
    choices={"act_360": r"(a|act|actual) 360", "act_365f": r"(a|act|actual) 365( f| fixed)?"},
)

# Options
EXPIRY = Field("expiry", r"(option |opt )?(expiry|expiration|exp|expires|exercise)( date| dt| month)?", "expiry")
RIGHT = Field(
    "right",
    r"(option )?right|option type|payer receiver|pay rec|put call|call put",
    "choice",
    spare="type|pr",
    choices={
        "payer": r"(payers?|pay|pyr)( option| swaption)?",
        "receiver": r"(receivers?|receive|rec|recv|rcvr?)( option| swaption)?",
    },
    advice="A put on the index's price is a payer, but so is a call on its spread.",
)
STRIKE = Field("strike", r"(option )?(strikes?|strk|stk|k)( level)?", "number", hints="strike strk")
_IN_SPREAD, _IN_PRICE = (f"({STRIKE.aliases}) ({word})|({word}) ({STRIKE.aliases})" for word in ("spread", "price|px"))
STRIKE_SPREAD = _number("strike_spread_bp", _IN_SPREAD, "bp", "", Bare("bp", 20, least=20), plausible=(5, 10_000))
STRIKE_PRICE = _number("strike_price_pct", _IN_PRICE, "pct", "", Bare("pct", 20, least=20), plausible=(20, 200))
STRIKES = (STRIKE, STRIKE_SPREAD, STRIKE_PRICE)
STRIKE_TYPE = Field("strike_type", r"strike (type|unit)", "choice", choices={"spread": "spread", "price": "price|px"})
PREMIUM = _number(
    "premium_bp", r"premiums?|prem|price|px|upfront", "bp", "premium_scale", Bare("bp", 20), possible=(0, 9999)
)
VOLATILITY = Field(
    "volatility",
    r"((spread|sprd|implied|impl?|lognormal) )*(vols?|volatility|iv|ivol)( spread)?",
    "number",
    option="volatility_scale",
    bare=(Bare("pct", 15), Bare("fraction", 0, 1.999)),
    plausible=(0.2, 10),
    possible=(1e-6, 10),
    advice="It may be in another scale, or be the volatility of the price: then read the figures as price volatility.",
)
PRICE_VOLATILITY = replace(
    VOLATILITY,
    name="price_volatility",
    aliases=r"((implied|impl?) )?((price|px) ((implied|impl?) )?(vols?|volatility|iv)|(vols?|volatility) (price|px))",
    bare=(Bare("pct", 2), Bare("fraction", 0, 0.6)),
    plausible=(0.005, 0.6),
    advice="It may be in another scale, or be the volatility of the spread.",
)
REFERENCE = Field("reference", r"(ref|reference|spot)( level| spread| price| px)?", "number")
INDEX_MATURITY = replace(MATURITY, aliases=r"(index )?maturity( date)?")
INDEX_COUPON = replace(COUPON, aliases=r"(index )?(coupon|cpn)", plausible=(20, 10_000))
OF_A_CONTRACT = (TRANCHE, ATTACHMENT, DETACHMENT, LABEL, KIND, SWAP_TENOR, EXPIRY)

# Positions
ID = Field("id", r"(trade |deal |position |ticket )?(id|ref|no|number)|(trade|deal) reference|ticket")
MARKET = Field("market", r"market( name)?", spare=r"index( name)?", hints="market mkt idx index underlying")
PRODUCT = replace(KIND, aliases=r"kind|(product|instrument)( type)?|type")
CONTRACT = replace(TRANCHE, spare="")
ENTITY = Field("name", r"(ref |reference |cds )?(name|entity)|issuer|obligor", hints="refentity issuer ticker")
END_DATE = Field(
    "maturity",
    r"(maturity|mat|end|(scheduled )?termination)( date)?",
    "date",
    spare=r"(maturity|mat|mty|end|termination) dt|mty( date)?",
    hints="maturity maturitydate mat mty tenor term",
    advice="It must be a date, and not a tenor.",
)
FIXED_COUPON = replace(
    COUPON,
    aliases=r"(fixed |running )?(coupon|cpn)( rate)?|running( spread| premium)?|fixed rate|contract spread",
    spare=r"(traded?|deal) spread",
    hints="coupon couponbp cpn spread premium running rate standard std",
    possible=(0, 10_000),
    advice="It must be the contract's, and not today's spread.",
)
NOTIONAL = Field(
    "notional",
    r"(original |orig |trade )?(notional|nominal)( amount)?",
    "money",
    spare=r"(original |orig )?((notional|nominal) amt|(notl|ntl)( amount| amt)?)",
    hints="notional nominal ntl amount amt size quantity qty face position",
    plausible=(1000, 1e12),
    advice="It must be the original notional. For thousands or millions, put k or mm in its header.",
)
SIDE = Field(
    "side",
    r"(protection )?(side|buy sell|bs|long short)( protection)?|protection( direction)?|direction protection",
    hints="side direction dir buy sell long short protection sign",
)
DIRECTION = Field("direction", "direction")
TRADE_DATE = Field(
    "trade_date",
    r"(trade|deal) date|traded( on)?",
    "date",
    spare=r"(trade|trd|deal) dt|trd date",
    hints="date dt td tradedate dealdate dealt traded executed execution booked",
)
TRADED_VERSION = replace(VERSION, name="index_version", aliases=r"(index|traded) version|version traded", values="")
TRADED_UPFRONT = replace(
    UPFRONT,
    aliases=r"(traded? )?(up front|puf)",
    hints="upfront upfrontpct uf puf price px points fee",
    possible=(-100, 100),
    advice="It must be the percentage that the buyer paid, and not a price or an amount.",
)
STYLE = Field(
    "style",
    r"(tranche |payment |premium |coupon |option |exercise )?style",
    "choice",
    choices={
        "swap": "swap|standard|running|regular|vanilla",
        "zero_coupon": "zero( coupon| cpn)?|zc",
        "european": "european",
    },
)
EXPIRY_DATE = replace(EXPIRY, hints="expiry expiration exercise")
