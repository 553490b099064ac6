"""A made-up desk's files: three days of investment grade and of high yield, and a book with options on both."""

DAYS = {"2025-11-17": 0.97, "2025-11-18": 1.03, "2025-11-19": 1.0}
"""Each day's level of spreads, beside the last day's."""


def _dated(headings, rows):
    return f"date,{headings}\n" + "".join(f"{day},{row}\n" for day, level in DAYS.items() for row in rows(level))


def _quotes(coupon, units, mids, half_widths):
    def rows(level):
        for (tranche, unit), mid, half in zip(units.items(), mids(level), half_widths, strict=True):
            cells = ",".join(f"{mid:.3f}" if own == unit else "" for own in dict.fromkeys(units.values()))
            yield f"{tranche},5Y,{coupon},{cells},{mid - half:.3f},{mid + half:.3f}"

    return _dated(f"tranche,maturity,coupon_bp,{','.join(dict.fromkeys(units.values()))},bid,ask", rows)


def _names(prefix, count, recovery, spreads):
    def rows(level):
        return (f"{prefix} {i},{count},{recovery},{spread * level:.2f}" for i, spread in enumerate(spreads, 1))

    return _dated("name,count,recovery,5Y spread_bp", rows)


def _options(heading, volatilities):
    def rows(level):
        for expiry in ("2026-01-21", "2026-03-18"):
            yield from (f"{expiry},{strike},{volatility * level:.1f}" for strike, volatility in volatilities.items())

    return _dated(f"expiry,{heading},vol %", rows)


LONG_NAME = "Northern Consolidated Reinsurance and Guarantee Holdings"
LONG_TAG = "Relative value between investment grade and high yield first loss"
FILES = {
    "ig-quotes.csv": _quotes(
        100,
        {"Index": "quoted_spread_bp", "0-3%": "upfront_pct", "3-7%": "upfront_pct", "7-15%": "upfront_pct"},
        lambda level: (52 * level, 30.35 * level, 5.03 + 9 * (level - 1), -0.8 + 4 * (level - 1)),
        (0.2, 0.3, 0.15, 0.08),
    ),
    "hy-quotes.csv": _quotes(
        500,
        dict.fromkeys(("Index", "0-15%", "15-25%", "25-35%"), "price_pct"),
        lambda level: [
            mid - slope * (level - 1) for mid, slope in ((107.13, 14), (57.5, 35), (100.17, 25), (110.9, 14))
        ],
        (0.04, 0.4, 0.3, 0.2),
    ),
    "ig-names.csv": _names(LONG_NAME, 25, 0.4, (25, 38, 50, 62, 86)),
    "hy-names.csv": _names("Junk", 25, 0.3, (150, 250, 380, 570)),
    "ig-options.csv": _options("strike_spread_bp", {50: 38, 55: 42, 65: 50}),
    "hy-options.csv": _options("strike_price_pct", {105: 44, 106: 40, 107: 36}),
    "sofr.csv": "tenor,SOFR (%)\n1Y,3.6\n5Y,3.45\n",
    "book.csv": f"""id,market,kind,tranche,maturity,coupon_bp,notional,side,\
expiry,right,strike_spread_bp,strike_price_pct,direction,strategy
T1,IG,tranche,0-3%,2030-12-20,100,100mm,sell protection,,,,,,{LONG_TAG}
T2,IG,tranche,4-5%,2030-12-20,100,20mm,buy protection,,,,,,Mezzanine
T3,IG,index_option,,2030-12-20,100,100mm,,2026-01-21,payer,55,,long,Options
T4,HY,tranche,0-15%,2030-12-20,500,10mm,buy protection,,,,,,{LONG_TAG}
T5,HY,index,,2030-12-20,500,20mm,sell protection,,,,,,Carry
T6,HY,index_option,,2030-12-20,500,50mm,,2026-03-18,payer,,106,long,Options
""",
}
CONVENTIONS = {"IG": "cdx_ig", "HY": "cdx_hy"}
THIN_STRIKES = {"IG": (4, 5), "HY": (17, 20)}


def files_of(name):
    """One index's files, with the rates."""
    return {file: text for file, text in FILES.items() if file.startswith((name.lower(), "sofr"))}


def in_dynamics(desk, name):
    """The page on one index's files, in stochastic intensity, with a thin tranche above its equity."""
    desk.drop(files_of(name)).choose("Model", "Stochastic intensity").calibrate().view("Tranche")
    return desk.fill(dict(zip(("Attachment %", "Detachment %"), map(str, THIN_STRIKES[name]), strict=True)))


def days_of(service, name):
    """One index's markets, as the service itself joins its files."""
    prefix = name.lower()
    kinds = {"quotes": f"{prefix}-quotes", "constituents": f"{prefix}-names", "options": f"{prefix}-options"}
    files = {kind: FILES[f"{stem}.csv"].encode() for kind, stem in (kinds | {"discount": "sofr"}).items()}
    answer = service.client.post("/markets/import", files=files, data={"name": name, "convention": CONVENTIONS[name]})
    return answer.raise_for_status().json()["markets"]
