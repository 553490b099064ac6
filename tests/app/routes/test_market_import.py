"""`/markets/import`: a market's files together."""

import json
from pathlib import Path

import pytest

from tests.support.api import codes, column, data

FOLDER = Path(__file__).parents[3] / "examples" / "desk_week"
NAMES = {"quotes": "quotes.csv", "constituents": "names.csv", "discount": "sofr.csv", "options": "options.csv"}
FILES = {kind: (FOLDER / name).read_bytes() for kind, name in NAMES.items()}
TERMS = {"name": "IG", "convention": "cdx_ig", "series_start_date": "2026-09-21"}
DAYS = data("desk_week")["markets"]


def imported(api, status=200, terms=TERMS, **files):
    answer = api.client.post("/markets/import", files=files, data=terms)
    assert answer.status_code == status, answer.text
    return answer.json()


def on(day, kind):
    header, *lines = FILES[kind].splitlines()
    return b"\n".join([header, *(line for line in lines if line.startswith(day.encode()))])


def without_dates(table):
    return b"\n".join(line.partition(b",")[2] for line in table.splitlines())


def test_the_weeks_files_give_its_markets(api):
    markets = imported(api, **FILES)["markets"]
    assert column(markets, "valuation_date") == column(DAYS, "valuation_date")
    for market, day in zip(markets, DAYS, strict=True):
        assert [name["spreads"] for name in market["constituents"]] == column(day["constituents"], "spreads")
        assert column(market["volatilities"], "volatility") == pytest.approx(column(day["volatilities"], "volatility"))
        assert column(market["discount"]["ois_rates"], "rate") == pytest.approx(
            column(day["discount"]["ois_rates"], "rate")
        )
    assert api.post("/calibrate/base-correlation", **markets[0])["fit"]["status"] == "exact"


def test_files_are_added_to_markets_as_they_are_to_the_quotes_that_gave_them(api):
    others = {kind: file for kind, file in FILES.items() if kind != "quotes"}
    quoted = imported(api, quotes=FILES["quotes"])["markets"]
    terms = {"markets": json.dumps(quoted)}
    assert imported(api, terms=terms, **others)["markets"] == imported(api, **FILES)["markets"]
    assert imported(api, 422, terms, **FILES)["errors"][0]["field"] == "markets"
    assert "its own valuation_date" in imported(api, 422, {"markets": json.dumps(quoted[:1] * 2)}, **others)["detail"]


def test_a_file_of_one_date_or_none_is_joined_to_the_days_that_it_holds_on(api):
    last = DAYS[-1]["valuation_date"]
    files = {"constituents": on(last, "constituents"), "discount": on(last, "discount")}
    answer = imported(api, quotes=FILES["quotes"], options=without_dates(on(last, "options")), **files)
    held = [[field in market for field in ("constituents", "volatilities", "discount")] for market in answer["markets"]]
    assert held == [[False, False, True]] * 7 + [[True] * 3]
    assert {w["field"] for w in answer["warnings"] if len(w["dates"]) == 7} == {"constituents", "discount", "options"}

    undated = {kind: without_dates(on(last, kind)) for kind in FILES}
    assert imported(api, 422, **undated)["errors"][0]["fixes"][0]["option"] == "valuation_date"
    [market] = imported(api, terms=TERMS | {"valuation_date": last}, **undated)["markets"]
    assert market == imported(api, **{kind: on(last, kind) for kind in FILES})["markets"][0]


def test_premiums_become_volatilities_at_their_reference_level(api):
    day = DAYS[-1] | {"convention": "cdx_ig"}
    options = [{"expiry": "2027-02-17", "strike_spread_bp": strike, "volatility": 0.45} for strike in (55, 70)]
    index = {"maturity": "5Y", "quoted_spread_bp": 58, "coupon_bp": 100}
    premiums = column(api.post("/index/option", **day, index=index, options=options)["results"], "premium_bp")
    run = "expiry,ref,strike_spread_bp,payer_bp\n"
    run += "\n".join(
        f"2027-02-17,58,{own['strike_spread_bp']},{bp:.6f}" for own, bp in zip(options, premiums, strict=True)
    )
    files = {kind: on(day["valuation_date"], kind) for kind in FILES} | {"options": run.encode()}
    answer = imported(api, **files)
    assert column(answer["markets"][0]["volatilities"], "volatility") == pytest.approx([0.45] * 2, abs=1e-5)
    assert "quotes_missing" not in codes(answer)


def test_one_refusal_has_the_questions_of_all_files_and_their_fixes_settle_them(api):
    names = b"name,5Y spread_bp\nA,50\nB,60"
    rates = FILES["discount"].replace(b"3.6169", b"soon", 1)
    terms = {"series_start_date": "2026-09-21"}
    errors = imported(api, 422, terms, quotes=FILES["quotes"], constituents=names, discount=rates)["errors"]
    assert [error["fixes"][0]["option"] for error in errors] == ["constituents.recovery", "discount.replace"]
    fixes = {"constituents.recovery": "0.4", "discount.replace": errors[1]["fixes"][0]["value"].replace("…", "3.6169")}
    assert (
        len(imported(api, 200, terms | fixes, quotes=FILES["quotes"], constituents=names, discount=rates)["markets"])
        == 8
    )


@pytest.mark.parametrize("terms", [{"nmae": "IG"}, {"quotes.shet": "A"}, {"book.sheet": "A"}, {"convention": "x"}])
def test_an_unknown_field_is_refused(api, terms):
    assert imported(api, 422, terms, quotes=FILES["quotes"])["errors"][0]["field"] == next(iter(terms))


def test_a_body_that_is_no_form_is_refused(api):
    assert api.client.post("/markets/import", content=FILES["quotes"]).status_code == 415
    broken = {"content-type": "multipart/form-data; boundary=x"}
    assert api.client.post("/markets/import", content=b"--y\r\nnonsense", headers=broken).status_code in (400, 422)
    assert imported(api, 422, discount=FILES["discount"])["errors"][0]["field"] == "quotes"


@pytest.mark.parametrize(
    ("kind", "table", "cell"),
    [
        ("options", "date,expiry,strike_spread_bp,vol %\n{0},3M,55,45\n{0},3M,60,\n{1},3M,55,45\n{1},3M,60,47", "D3"),
        ("discount", "date,1Y,5Y\n{0},3.5%,\n{1},3.5%,3.6%", "C2"),
        ("discount", "tenor,{0},{1}\n1Y,3.5%,3.5%\n5Y,,3.6%", "B3"),
    ],
)
def test_a_blank_rate_or_volatility_in_a_history_is_named(api, kind, table, cell):
    days = column(DAYS[:2], "valuation_date")
    answer = imported(api, quotes=FILES["quotes"], **{kind: table.format(*days).encode()})
    [named] = [warning for warning in answer["warnings"] if "hold no quote" in warning["message"]]
    assert (named["field"], named["message"]) == (kind, f"These cells hold no quote: {cell}.")
