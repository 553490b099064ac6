"""Every warning is in the manual and has a test. Those that belong to no other test are triggered here."""

import re
from datetime import date

import pytest

from app.examples import FIRST_LOSS, NAMES, SMALL_CHAIN, TWO_GROUPS
from app.schemas.base import ResultWarning
from engine import Code, Fix, Notice
from engine.notices import merged
from tests.support.api import INDEX, ROOT, codes, tranche
from tests.support.book import MODELS, position
from tests.support.files import imported, send
from tests.support.warning_table import PAGE, table

POOL = {"pool": {"names": 10, "recovery": 0.4}, "discount": {"rate": 0.03}}
QUOTES = [INDEX | {"spread_bp": 150}, tranche(0, 0.1, spread_bp=1100), tranche(0.1, 0.2, spread_bp=350)]
INVERTED = [tranche(0, 0.1, spread_bp=100), tranche(0.1, 0.2, spread_bp=900)]
CHAIN = "/calibrate/local-intensity"


def text_of(*patterns):
    return "".join(path.read_text(encoding="utf-8") for pattern in patterns for path in ROOT.glob(pattern))


def test_the_manuals_table_is_current():
    assert table() in PAGE.read_text(encoding="utf-8"), "Run python -m tests.support.warning_table."


def test_every_code_is_used():
    used = set(re.findall(r"(?<!== )(?<!!= )\bCode\.([A-Z_]+)", text_of("app/**/*.py", "engine/**/*.py")))
    assert [code for code in Code if code.name not in used] == []


def test_every_code_is_in_a_test():
    tests = text_of("tests/**/test_*.py")
    assert [code for code in Code if f'"{code}"' not in tests and f"Code.{code.name}" not in tests] == []


def test_notices_that_differ_only_in_their_dates_become_one():
    monday, tuesday = date(2026, 11, 16), date(2026, 11, 17)
    days = [("IG", tuesday), ("HY", monday), ("IG", monday), ("IG", tuesday)]
    notices = merged(Notice(Code.DAY_SKIPPED, "No mark.", market=market, dates=(day,)) for market, day in days)
    assert [(notice.market, notice.dates) for notice in notices] == [("IG", (monday, tuesday)), ("HY", (monday,))]


def test_a_notice_survives_its_json():
    fixes = (Fix("Match the tranches", "match", "tranches"),)
    notice = Notice(Code.QUOTES_NOT_MATCHED, "Wide.", "quotes", "IG", (date(2026, 11, 16),), fixes)
    warning = ResultWarning.model_validate_json(ResultWarning.model_validate(notice).model_dump_json())
    assert (warning.severity, warning.notice()) == ("caution", notice)


@pytest.mark.parametrize(
    ("kind", "file"),
    [
        ("quotes", "Date,Tranche,Mid\n2025-03-27,3-7,210\n2025-03-28,3-7,200"),
        ("quotes", "Date,Tranche,Tenor,Spread\n2025-03-28,3-7,5Y,0.02"),
        ("discount", "Tenor,USD %,EUR %\n1Y,4.1,2.2\n5Y,3.8,2.4"),
        ("book", "market,tranche,maturity,side,notional,coupon_bp\nIG,3-7%,2030-12-20,long,5000000,100"),
    ],
)
def test_a_program_that_takes_each_first_fix_gets_its_file_read(api, kind, file):
    options = {}
    for _ in range(4):
        if (response := send(api, kind, file, **options)).status_code == 200:
            break
        options |= {error["fixes"][0]["option"]: error["fixes"][0]["value"] for error in response.json()["errors"]}
    assert (response.status_code, bool(options)) == (200, True)


def fitted(quotes, **options):
    return POOL | {"target": {"kind": "quotes", "quotes": quotes, **options}}


FALLING = {"pool": POOL["pool"] | {"final_recovery": 0}}
LEVELS = [{"maturity": "5Y", "reference": {"spread_bp": 150}, "live": {"spread_bp": 152}}]
ROUNDED = [{"time_years": 5, "probabilities": [0.5, 0.3, 0.1, 0.05, 0.02, 0.01, 0.01, 0.004, 0.003, 0.002, 0.0010005]}]
TRIGGERS = [
    ("constant_recovery", "/hedge/model-risk", POOL | FALLING | {"quotes": QUOTES, "instruments": [FIRST_LOSS]}),
    ("part_unavailable", "/hedge/model-risk", POOL | {"quotes": QUOTES[::2], "instruments": [FIRST_LOSS]}),
    (
        "no_base_correlation",
        "/calibrate/base-correlation",
        POOL | {"quotes": [QUOTES[0], tranche(0, 0.1, spread_bp=5000)], "index_levels": LEVELS},
    ),
    (
        "quotes_altered",
        CHAIN,
        fitted([*QUOTES[:2], tranche(0.1, 0.2, spread_bp=1120)], method="entropy", time_homogeneous=True),
    ),
    ("input_adjusted", CHAIN, POOL | {"target": {"kind": "distributions", "distributions": ROUNDED}}),
    (
        "value_capped",
        CHAIN,
        POOL | {"pool": {"names": 10, "recovery": 0.7}, "target": {"kind": "model", "model": SMALL_CHAIN}},
    ),
    (
        "model_limitation",
        "/calibrate/markov-modulated",
        {"discount": POOL["discount"], "constituents": NAMES, "quotes": QUOTES[2:], "regimes": 2},
    ),
    (
        "few_paths",
        "/hedge/semi-static",
        {"model": TWO_GROUPS, "instrument": INDEX, "method": "monte_carlo", "paths": 100},
    ),
    (
        "few_paths",
        "/tranche/price",
        {"model": SMALL_CHAIN, "instruments": [tranche(0.55, 0.6, "1Y")], "method": "monte_carlo", "paths": 100},
    ),
    (
        "part_unavailable",
        "/tranche/option",
        {"model": SMALL_CHAIN, "options": [{"underlying": INDEX, "expiry": "1Y", "strike_bp": 0}]},
    ),
    (
        "input_adjusted",
        "/tranche/deltas",
        {"model": SMALL_CHAIN, "instruments": [FIRST_LOSS], "method": "tree", "times_years": [0.5]},
    ),
    (
        "quotes_not_matched",
        "/book/risk",
        {
            "markets": [{"name": "M", "currency": "USD", "model": MODELS["groups"]}],
            "positions": [position(0, 0.1)],
            "measures": ["correlation01"],
        },
    ),
]


@pytest.mark.parametrize(("code", "path", "body"), TRIGGERS, ids=[each[0] for each in TRIGGERS])
def test_a_request_gets_its_warning(api, code, path, body):
    assert code in codes(api.post(path, **body))


@pytest.mark.parametrize(
    ("code", "file", "sound"),
    [
        ("cells_interpreted", "Société,40,60".encode("cp1252"), "Société,40,60".encode()),
    ],
)
def test_a_file_of_names_gets_its_warning(api, code, file, sound):
    header, options = b"name,recovery,spread_bp\n", {"maturity": "5Y", "recovery_scale": "pct"}
    assert code in codes(imported(api, "constituents", header + file, **options))
    assert code not in codes(imported(api, "constituents", header + sound, **options))
