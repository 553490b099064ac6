import pytest

from tests.support.api import INDEX, codes, tranche
from tests.support.files import assert_refused, imported

PLAIN = """kind,attachment,detachment,maturity,spread_bp,upfront_pct,coupon_bp
index,,,5Y,35,,
tranche,0,0.03,5Y,,24.38,500
tranche,0.03,0.07,5Y,1036.23,,
"""
EQUITY = {"kind": "tranche"} | tranche(0, 0.03, upfront_pct=24.38, coupon_bp=500)
QUOTES = [INDEX | {"spread_bp": 35}, EQUITY, {"kind": "tranche"} | tranche(0.03, 0.07, spread_bp=1036.23)]
BARE = "Tranche,5Y\nIndex,35\n0-3,24.38\n3-7,1036.23\n"
UNITS = {"unit": "spread_bp", "index_unit": "spread_bp", "equity_unit": "upfront_pct", "coupon_bp": 500}
DATED = "Date,Index_Spread,Equity_0_3_Upfront,Mezz_3_7_Spread\n{},35,24.38,1036.23\n{},36,25,1040\n"
ON_THE_DAY = {"date": "2006-11-01", "maturity": "5Y", "coupon_bp": 500}
SPREADS = "tranche,maturity,spread_bp\n"

FORMS = {
    "plain": (PLAIN, {}),
    "semicolons and decimal commas": (PLAIN.replace(",", ";").replace(".", ","), {}),
    "tabs in UTF-16": (PLAIN.replace(",", "\t").encode("utf-16"), {}),
    "UTF-16 with no mark": (PLAIN.encode("utf-16-be"), {}),
    "byte-order mark, capitals and CRLF": ("\ufeff" + PLAIN.upper().replace("\n", "\r\n"), {}),
    "titles, blank rows and a note": ("CDX IG 7\nDate,2006-11-01\n\n" + PLAIN + ",,\nSource: desk\n", {}),
    "thousands": (PLAIN.replace("1036.23", '"1,036.23"'), {}),
    "labels in Windows-1252": (
        "Tranche;Tenor;Spread;Upfront;Coupon\n3\u20137;60M;1\xa0036,23\n0 - 3%;5 Yr;;24,38%;500\nINDEX;5;35".encode(
            "cp1252"
        ),
        {},
    ),
    "strikes in percent": ("Attach,Detach,Tenor,Upfront,Running\n0,100,5y,,35\n0,3,5y,24.38,500\n3,7,5y,,1036.23", {}),
    "units in the labels": (",5 Yr\nIndex spread,35\n0-3 upfront + 500bp,24.38\n3-7%,1036.23 bp", {}),
    "a column of units": (
        "tranche,tenor,quote,unit\nIndex,5,35,bp\n0-3,5,24.38,upfront_pct\n3-7,5,1036.23,spread_bp",
        {"coupon_bp": 500},
    ),
    "bare numbers": (BARE, UNITS),
    "tenors down": ("Tenor,Index,0-3,3-7\n5Y,35,24.38,1036.23", UNITS),
    "a coupon for one tranche": ("Tenor,Index bp,0-3 upfront,0-3 coupon,3-7 bp\n5Y,35,24.38,500,1036.23", {}),
    "one row a date": (DATED.format("2006-11-01", "2006-11-02"), ON_THE_DAY),
    "dates in words": (DATED.format("1-Nov-06", '"Nov 2, 2006"'), ON_THE_DAY),
    "dates that show their order": (DATED.format("01/11/2006", "14/11/2006"), ON_THE_DAY),
    "dates in a given order": (DATED.format("11/01/2006", "01/11/2006"), ON_THE_DAY | {"date_order": "month_first"}),
    "pasted": ("Tranche   5Y quote\nIndex     35\n0 - 3%    24.38\n3 - 7%    1,036.23\n", UNITS),
    "markdown": ("| Tranche | 5Y |\n|---|--:|\n| Index | 35 |\n| 0-3 | 24.38 |\n| 3-7 | 1036.23 |", UNITS),
    "a mended label": (BARE.replace("3-7", "07-Mar"), UNITS | {"replace": "A4:3-7"}),
    "other scales": (
        "Tranche,Tenor,Spread,Upfront,Coupon\nIndex,5,0.35\n0-0.03,5,,0.2438,5\n0.03-0.07,5,10.3623",
        {"spread_scale": "pct", "upfront_scale": "fraction", "coupon_scale": "pct", "strike_scale": "fraction"},
    ),
}


@pytest.mark.parametrize(("file", "options"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_quotes(api, file, options):
    assert imported(api, "quotes", file, **options)["quotes"] == QUOTES


def test_the_answer_says_how_each_column_was_read(api):
    assert imported(api, "quotes", PLAIN)["warnings"] == []
    answer = imported(api, "quotes", "Monday\n0-3 5Y Upfront,Coupon,Trader\n24.38,5%,Jo")
    assert answer["quotes"] == [EQUITY]
    assert (answer["sheet"], answer["header_row"]) == (None, 2)
    assert [list(column.values()) for column in answer["columns"]] == [
        ["A", "0-3 5Y Upfront", ["upfront_pct"], ["pct"], "5Y", 0, 0.03],
        ["B", "Coupon", ["coupon_bp"], ["pct"], None, None, None],
        ["C", "Trader", [], [], None, None, None],
    ]
    assert codes(answer) == ["rows_skipped", "columns_ignored", "scale_inferred"]


def test_bids_and_asks_give_a_mid(api):
    answer = imported(api, "quotes", "Tranche,7Y bid,7Y ask,5Y bid,5Y offer\n3-7 spread bp,200,210,89,92")
    assert [(q["maturity"], q["bid"], q["spread_bp"], q["ask"]) for q in answer["quotes"]] == [
        ("5Y", 89, 90.5, 92),
        ("7Y", 200, 205, 210),
    ]
    assert codes(answer) == ["convention_assumed"]


@pytest.mark.parametrize("written", ["-1.5", "(1.5)", "\u22121,5", "-150bp", "-1.5 %"])
def test_negative_upfronts(api, written):
    file = f"tranche;tenor;upfront;coupon_bp\n7-15;5Y;{written};100"
    assert imported(api, "quotes", file)["quotes"][0]["upfront_pct"] == -1.5


@pytest.mark.parametrize(("mark", "spread"), [("point", 1036), ("comma", 1.036)])
def test_the_decimal_mark_is_an_option(api, mark, spread):
    assert imported(api, "quotes", SPREADS + '3-7,5Y,"1,036"', decimal_mark=mark)["quotes"][0]["spread_bp"] == spread


@pytest.mark.parametrize(
    ("file", "options", "code"),
    [
        (SPREADS + "0-3,5Y,24.38\n3-7,5Y,90", {"confirm": "spread_bp"}, "spreads_rise_with_seniority"),
        ("Tranche,5Y bp,7Y bp\n3-7,90,\n7-10,19,45", {}, "quotes_missing"),
        (SPREADS + "3-7,5Y,90,\n7-10,5Y,19,", {}, "suspect_value"),
        (SPREADS + "3-7,5Y,90", {"maturity": "7Y"}, "field_ignored"),
        (SPREADS + "3-7,5Y,90\n7-10,5Y,n/a", {}, "rows_skipped"),
        ("tranche,maturity,spread_bp,coupon_bp\n3-7,5Y,90,100", {}, "columns_ignored"),
    ],
)
def test_nothing_is_dropped_silently(api, file, options, code):
    assert codes(imported(api, "quotes", file, **options)) == code.split()


AMBIGUOUS, MISSING, INVALID = "ambiguous_value", "missing_value", "invalid_cell"


@pytest.mark.parametrize(
    ("file", "options", "code", "field", "words"),
    [
        (BARE, {}, AMBIGUOUS, "B2", "index_unit"),
        (SPREADS + "0-3,5Y,24.38\n3-7,5Y,90", {}, AMBIGUOUS, "C2", "confirm=spread_bp"),
        (BARE, {"unit": "spread_bp", "index_unit": "spread_bp"}, AMBIGUOUS, "B3", "equity_unit"),
        (BARE.replace("1036.23", "4.5%"), UNITS, AMBIGUOUS, "B4", "its unit, spread bp"),
        (BARE.replace("5Y", "5Y spread"), UNITS, AMBIGUOUS, "B3", "given as upfront %"),
        (BARE.replace("3-7", "07-Mar"), UNITS, AMBIGUOUS, "A4", "replace=A4:…"),
        ("Tenor,Index,0-3,Jul-10\n5Y,35,24.38,19", UNITS, AMBIGUOUS, "D1", "replace=D1:"),
        (PLAIN.replace(",500", ","), {}, MISSING, "F3", "coupon_bp"),
        (PLAIN.replace("1036.23", "1,036.23"), {}, INVALID, "A4", "quotation marks"),
        (PLAIN.replace("0.03,0.07", "3,7"), {}, AMBIGUOUS, "C3", "strike_scale"),
        (SPREADS + "3-7,5Y,1,036.23", {}, INVALID, "D2", "quotation marks"),
        (SPREADS + '3-7,5Y,"1,036"', {}, AMBIGUOUS, "C2", "decimal_mark"),
        ("tranche;maturity;spread_bp\n3-7;5Y;1.036", {}, AMBIGUOUS, "C2", "decimal_mark"),
        (SPREADS + "3-7,5Y,90\n3-7%,60M,91", {}, AMBIGUOUS, "C3", "C2"),
        (SPREADS + "3-7,5Y,90\n7-10,,19", {"maturity": "5Y"}, MISSING, "B3", "maturity"),
        (SPREADS + "3-7,36,90", {}, INVALID, "B2", "60M"),
        (SPREADS + "3-7,06/12/2030,90", {}, AMBIGUOUS, "B2", "date_order"),
        (SPREADS + "7-3,5Y,90", {}, INVALID, "C2", "must exceed"),
        (SPREADS + "3-7,5Y,9O", {}, INVALID, "C2", "not a number"),
        (SPREADS + "3-7,5Y,90\u00b9", {}, INVALID, "C2", "not a number"),
        (SPREADS + "0-1,5Y,90", {}, AMBIGUOUS, "C2", "strike_scale"),
        (SPREADS + "Equity,5Y,900", {}, MISSING, "C2", "no tranche"),
        (SPREADS + '3-7,5Y,"90\n7-10,5Y,19', {}, "unreadable_file", "", "Row 2"),
        ("Tranche,5Y spread\n0-3,24.38%\n3-7,90", {}, AMBIGUOUS, "B2", "spread_scale"),
        ("Tranche,5Y spread\n3-7,0.9", {}, AMBIGUOUS, "B2", "spread_scale"),
        ("Tranche,5Y upfront\n0-3,0.2438", {"coupon_bp": 500}, AMBIGUOUS, "B2", "upfront_scale"),
        ("Tranche,5Y upfront,Coupon\n0-3,24.38,5", {}, AMBIGUOUS, "C2", "coupon_scale"),
        ("Tranche,5Y spread,Coupon\nIndex,58,100", {}, AMBIGUOUS, "B2", "quoted_spread_bp"),
        ("Tranche,5Y\n0-3 coupon,500", {}, MISSING, "B2", "no quote"),
        ("Tranche,Spread\n3-7,90", {}, MISSING, "B2", "maturity=5Y"),
        ("Tranche  5Y  7Y\n3-7  200", UNITS, AMBIGUOUS, "A2", "tabs"),
        (DATED.format("2006-11-01", "2006-11-02"), {}, AMBIGUOUS, "A1", "date=2006-11-02"),
        (DATED.format("01/11/2006", "02/11/2006"), ON_THE_DAY, AMBIGUOUS, "A2", "date_order"),
        (DATED.format("2006-11-02", "2006-11-03"), ON_THE_DAY, "invalid_request", "date", "2006-11-03"),
        (PLAIN, {"coupon": 500}, "invalid_request", "coupon", '"coupon_bp"'),
        (PLAIN, {"coupon_bp": [100, 500]}, "invalid_request", "coupon_bp", "once"),
        (PLAIN, {"replace": "Z9:1"}, "invalid_request", "replace", "Z9"),
        ("", {}, "table_not_found", "", "no body"),
        (SPREADS + "".join(f"3-7,{m}M,90\n" for m in range(1, 102)), {}, "limit_exceeded", "", "100 quotes"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "",
)
def test_the_problem_names_the_cell_and_what_settles_it(api, file, options, code, field, words):
    assert_refused(api, "quotes", file, options, code, field, words)


def test_the_quotes_can_be_calibrated_as_they_are(api):
    quotes = imported(api, "quotes", BARE.replace("1036.23", "90"), **UNITS)["quotes"]
    market = {"pool": {"names": 125, "recovery": 0.4}, "discount": {"rate": 0.05}}
    assert api.calibrate(market, quotes)["fit"]["status"] == "exact"


def test_a_maturity_may_be_a_spreadsheets_number(api):
    answer = imported(api, "quotes", SPREADS + "3-7%,40897,90")
    assert (answer["quotes"][0]["maturity"], codes(answer)) == ("2011-12-20", ["cells_interpreted"])


def test_a_label_that_mixes_a_fraction_and_a_percentage_is_refused(api):
    assert_refused(api, "quotes", SPREADS + "0.03-7,5Y,90", {}, "ambiguous_value", "C2", "strike_scale")
