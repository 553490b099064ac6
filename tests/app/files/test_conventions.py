from itertools import pairwise

import pytest

from app.conventions import CONVENTIONS
from app.examples import ITRAXX_2025
from tests.support.api import INDEX, codes, tranche
from tests.support.files import assert_refused, imported

RUNS = {
    "bid and ask columns": (
        "Tranche\tBid\tAsk\tDelta\nIndex\t51.5\t52.5\t\n0-3%\t28.25\t28.75\t\n3-7%\t4.5\t5\t\n"
        "7-15%\t83\t85\t\n15-100%\t21\t23\t",
        {"maturity": "5Y"},
    ),
    "a chat message": (
        "IG45 5Y    Bid/Ask\nRef        51.5/52.5\n0-3        28.25/28.75\n3-7        4.5 / 5\n"
        "7-15       83/85\n15-100     21/23",
        {},
    ),
    "the index in each label": (
        "Instrument,Mid\nCDX.NA.IG.45 5Y,52\nIG45 5Y 0-3,28.5\nIG45 5Y 3-7,4.75\n"
        "IG 45 7-15 5Y,84\nCDX IG S45 15-100% 5Y,22",
        {},
    ),
    "a terminal": (
        "Index,Series,Attach,Detach,Tenor,PX_MID,PX_LAST\nCDX IG,45,0,100,5Y,52,53\nCDX IG,45,0,3,5Y,28.5,28\n"
        "CDX IG,45,3,7,5Y,4.75,5\nCDX IG,45,7,15,5Y,84,85\nCDX IG,45,15,100,5Y,22,21",
        {},
    ),
    "tranches across": ("Tenor,Index,0-3,3-7,7-15,15-100\n5Y,52,28.25/28.75,4.5/5,83/85,21/23", {}),
    "nicknames and units": (
        "Tranche|5Y market|Ref|Chg\nIndex|52|52|1\nEq 0-3|28.5pts|52|0.5\nMezz 3-7|4.75pts|52|0\n"
        "Sr 7-15|84bp|52|1\nSS 15-100|22bp|52|0",
        {},
    ),
}
MARKET = [
    INDEX | {"quoted_spread_bp": 52, "coupon_bp": 100},
    tranche(0, 0.03, upfront_pct=28.5, coupon_bp=100),
    tranche(0.03, 0.07, upfront_pct=4.75, coupon_bp=100),
    tranche(0.07, 0.15, spread_bp=84),
    tranche(0.15, 1, spread_bp=22),
]


def mids(answer):
    return [{k: v for k, v in q.items() if k not in ("bid", "ask") and v != "tranche"} for q in answer["quotes"]]


def read(api, rows, **options):
    return imported(api, "quotes", "Tranche,5Y\n" + rows.replace(" ", "\n"), **options)


@pytest.mark.parametrize(("file", "options"), RUNS.values(), ids=RUNS)
def test_a_run_reads_however_it_is_pasted(api, file, options):
    assert mids(imported(api, "quotes", file, convention="cdx_ig", **options)) == MARKET


def test_published_quotes_are_read_as_published_and_what_was_assumed_is_echoed(api):
    answer = read(api, "Index,58 0-3,28.438 3-6,4.531 6-12,106.32", convention="itraxx_main", index_unit="spread_bp")
    assert mids(answer) == ITRAXX_2025["quotes"]
    upfront = "upfront % and a coupon of 100 bp"
    message = f"Taken from iTraxx Main, for 0-3%: {upfront}; 3-6%: {upfront}; 6-12%: spread bp."
    assert [(one["code"], one["message"]) for one in answer["warnings"]] == [("convention_assumed", message)]


@pytest.mark.parametrize(
    ("name", "rows", "quotes"),
    [
        (
            "cdx_hy",
            "Index,107 0-15,62",
            [INDEX | {"price_pct": 107, "coupon_bp": 500}, tranche(0, 0.15, price_pct=62, coupon_bp=500)],
        ),
        (
            "itraxx_crossover",
            "10-20,-2 20-35,190",
            [tranche(0.1, 0.2, upfront_pct=-2, coupon_bp=500), tranche(0.2, 0.35, spread_bp=190)],
        ),
        (
            "cdx_ig_2006",
            "0-3,24 15-30,3.5",
            [tranche(0, 0.03, upfront_pct=24, coupon_bp=500), tranche(0.15, 0.3, spread_bp=3.5)],
        ),
        ("itraxx_main_2006", "Index,25 3-6,60", [INDEX | {"spread_bp": 25}, tranche(0.03, 0.06, spread_bp=60)]),
    ],
)
def test_each_convention(api, name, rows, quotes):
    assert mids(read(api, rows, convention=name)) == quotes


@pytest.mark.parametrize("name", CONVENTIONS)
def test_the_tranches_cover_the_pool(name):
    index, *tranches = CONVENTIONS[name].quotes
    assert (index.attachment_pct, index.detachment_pct) == (tranches[0].attachment_pct, tranches[-1].detachment_pct)
    assert all(low.detachment_pct == high.attachment_pct for low, high in pairwise(tranches))


def test_the_file_and_the_options_overrule_a_convention(api):
    file = "Tranche,5Y,Coupon bp\n0-3,12,500\n3-7,230bp,\n7-15 upfront,-1.5,\n15-100,-3.5,"
    options = {"tranche_unit": "15-100:upfront_pct", "tranche_coupon_bp": "15-100%:25"}
    assert mids(imported(api, "quotes", file, convention="cdx_ig", **options)) == [
        tranche(0, 0.03, upfront_pct=12, coupon_bp=500),
        tranche(0.03, 0.07, spread_bp=230),
        tranche(0.07, 0.15, upfront_pct=-1.5, coupon_bp=100),
        tranche(0.15, 1, upfront_pct=-3.5, coupon_bp=25),
    ]
    assert "field_ignored" in codes(read(api, "7-15,84", convention="cdx_ig", unit="spread_bp"))


def test_each_tranche_may_have_its_own_unit_and_coupon(api):
    own = {"tranche_unit": ["0-3:upfront_pct", "3-6:upfront_pct"], "tranche_coupon_bp": "0-3:500"}
    answer = read(api, "0-3,20 3-6,10.4 6-12,215", unit="spread_bp", coupon_bp=100, **own)
    assert answer["warnings"] == []
    assert mids(answer) == [
        tranche(0, 0.03, upfront_pct=20, coupon_bp=500),
        tranche(0.03, 0.06, upfront_pct=10.4, coupon_bp=100),
        tranche(0.06, 0.12, spread_bp=215),
    ]


def test_a_history_takes_a_convention(api):
    file = "Date,0-3,3-6\n2007-10-23,16.5,106\n2007-10-24,17,108"
    answer = imported(api, "history", file, maturity="5Y", convention="itraxx_main_2006")
    assert mids(answer["history"][1]) == [
        tranche(0, 0.03, upfront_pct=17, coupon_bp=500),
        tranche(0.03, 0.06, spread_bp=108),
    ]


@pytest.mark.parametrize(
    ("row", "options", "code", "field", "words"),
    [
        ("3-7,230", {"convention": "cdx_ig"}, "ambiguous_value", "B2", "tranche_unit=3-7:"),
        ("7-15,-1.9", {"convention": "cdx_ig"}, "ambiguous_value", "B2", "tranche_unit=7-15:"),
        ("0-3,0.285", {"convention": "cdx_ig"}, "ambiguous_value", "B2", "does not look like"),
        ("Index,330", {"convention": "cdx_hy"}, "ambiguous_value", "B2", "index_unit="),
        ("7-9,19", {"convention": "cdx_ig"}, "ambiguous_value", "B2", "no such tranche"),
        ("HY45 0-3,28", {"convention": "cdx_ig"}, "ambiguous_value", "A2", "convention=cdx_hy"),
        ("3-7,5", {"tranche_unit": "3-6:upfront_pct"}, "invalid_request", "tranche_unit", "It has 3-7"),
        ("3-7,5", {"tranche_unit": "3-7:points"}, "invalid_request", "tranche_unit", "upfront_pct"),
        ("3-7,5", {"tranche_coupon_bp": "3-7:nan"}, "invalid_request", "tranche_coupon_bp", "0-3:500"),
    ],
)
def test_what_does_not_fit_is_asked_about(api, row, options, code, field, words):
    assert_refused(api, "quotes", "Tranche,5Y\n" + row, options, code, field, words)


def test_a_convention_s_coupon_is_never_a_par_spread(api):
    file = "Tranche,5Y,Running\n0-3,28.5,100\n7-15,84,100"
    assert mids(imported(api, "quotes", file, convention="cdx_ig")) == [MARKET[1], MARKET[3]]
    options = {"convention": "cdx_ig", "maturity": "5Y"}
    assert_refused(api, "quotes", "Tranche,Running\n0-3,100", options, "ambiguous_value", "B2", "no quote beside it")


def test_single_spaces_keep_a_bid_with_its_ask(api):
    file = "Tranche Bid/Ask\n0-3 28.25 / 28.75\n3-7 4.5 / 5"
    assert mids(imported(api, "quotes", file, convention="cdx_ig", maturity="5Y")) == MARKET[1:3]
