"""What the page starts from: the examples, each convention's terms, and a sample desk that is all made up."""

from datetime import date, timedelta
from math import exp
from random import Random

from app import examples
from app.conventions import CONVENTIONS, Convention, ConventionName, StandardQuote
from app.examples import Json

_DAYS = 41
_BOOK = """market,id,tranche,name,maturity,coupon_bp,notional,side,strategy
Sample,T1,0-3%,,2029-12-20,100,10mm,sell protection,Equity
Sample,T2,Index,,2029-12-20,100,60mm,buy protection,Equity
Sample,T3,,Sector 5,2029-12-20,100,3mm,buy protection,Equity
Sample,T4,3-6%,,2029-12-20,100,25mm,buy protection,Mezzanine
Sample,T5,6-12%,,2029-12-20,100,30mm,sell protection,Senior carry
"""
CDX_2006: Json = examples.CDX_IG7_SHEET | {
    "quotes": examples.CDX_IG7_QUOTES,
    "valuation_date": "2006-11-01",
    "series_start_date": "2006-09-21",
}


def _quotes() -> str:
    """Weekdays that end on the 2025 example. The index moves by about 2% a day, and the tranches follow it loosely."""
    seeded, day = Random(1), date(2025, 3, 28)
    level = skew = 0.0
    lines = ["date,maturity,tranche,coupon_bp,spread_bp,upfront_pct,bid,ask"]
    for _ in range(_DAYS):
        index, equity, mezzanine, senior = examples.ITRAXX_2025["quotes"]
        for tranche, form, mid, half_width in (
            ("Index", ",{:.2f},", index["spread_bp"] * exp(level), 0.25),
            ("0-3%", "100,,{:.3f}", equity["upfront_pct"] * exp(0.8 * level - skew / 2), 0.25),
            ("3-6%", "100,,{:.3f}", mezzanine["upfront_pct"] * exp(1.3 * level + skew), 0.12),
            ("6-12%", ",{:.2f},", senior["spread_bp"] * exp(1.3 * level + skew), 2),
        ):
            lines.append(f"{day},2029-12-20,{tranche},{form.format(mid)},{mid - half_width:.3f},{mid + half_width:.3f}")
        level, skew = 0.97 * level + seeded.gauss(0, 0.02), 0.9 * skew + seeded.gauss(0, 0.008)
        day -= timedelta(3 if day.weekday() == 0 else 1)
    return "\n".join(lines)


_NAMES = "name,count,recovery,5Y spread_bp\n" + "".join(f"Sector {i},25,0.4,{13 + 15 * i}\n" for i in range(1, 6))

SAMPLE_FILES = {
    "sample-book.csv": _BOOK,
    "sample-quotes.csv": _quotes(),
    "sample-names.csv": _NAMES,
    "sample-rates.csv": "tenor,ESTR (%)\n1Y,2.1\n5Y,2.35\n",
}


def _without_level(quote: StandardQuote) -> Json:
    """A row of the grid. A par spread has no coupon, even where the contract has one."""
    strikes = {"attachment": quote.attachment_pct / 100, "detachment": quote.detachment_pct / 100}
    is_index = quote.detachment_pct - quote.attachment_pct == 100
    coupon = None if quote.unit == "spread_bp" else quote.coupon_bp
    return {"maturity": "5Y", "unit": quote.unit, "coupon_bp": coupon} | ({} if is_index else strikes)


def _terms(convention: Convention) -> Json:
    return {
        "label": convention.family + ("" if convention.coupon_bp else " before 2009"),
        "currency": convention.currency,
        "coupon_bp": convention.coupon_bp,
        "pool": {"names": convention.names, "recovery": convention.recovery},
        "quotes": [_without_level(quote) for quote in convention.quotes],
    }


def _example(name: str, convention: ConventionName, method: str, market: Json) -> Json:
    """A market as the page holds it: its days, and the terms that they share."""
    of_a_day = {"valuation_date", "quotes"}
    terms = {field: value for field, value in market.items() if field not in {*of_a_day, "history", "volatility"}}
    return {
        "name": name,
        "isExample": True,
        "terms": terms | {"convention": convention, "currency": CONVENTIONS[convention].currency},
        "choices": {"method": method, "volatility": market.get("volatility")},
        "days": market.get("history") or [{field: market[field] for field in of_a_day}],
    }


EXAMPLE = {
    "examples": {  # the page opens on the first
        "itraxx_2025": _example("iTraxx Main S42", "itraxx_main", "stochastic_intensity", examples.ITRAXX_2025_DYNAMIC),
        "cdx_2006": _example("CDX IG7", "cdx_ig_2006", "smooth", CDX_2006),
        "itraxx_2008": _example("iTraxx Main S8", "itraxx_main_2006", "smooth", examples.ITRAXX_S8_HISTORY),
    },
    "conventions": {name: _terms(convention) for name, convention in CONVENTIONS.items()},
    "sample": SAMPLE_FILES,
    "two_groups": examples.TWO_GROUPS,
}
