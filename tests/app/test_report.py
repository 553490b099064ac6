"""`tranchery report`, and workbooks."""

import io
import shutil
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.csv.workbook import MEDIA_TYPE
from tests.support.api import data

WEEK = Path(__file__).parents[2] / "examples" / "desk_week"
DAYS, POSITIONS = data("desk_week").values()


def report(folder, *options):
    return CliRunner().invoke(cli, ["report", str(folder), "--out", str(folder / "day.xlsx"), *options])


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(WEEK, tmp_path / "desk")


def test_the_reports_totals_are_those_of_the_routes(api, folder):
    done = report(folder, "--date", "2026-11-17")
    assert done.exit_code == 0, done.output
    assert "[1/" in done.stderr
    book = openpyxl.load_workbook(folder / "day.xlsx")
    assert book.sheetnames[:5] == ["Summary", "Fit", "Positions", "Buckets", "Scenarios"]
    assert "field_ignored" not in [code for _, code, *_ in book["Warnings"].values]
    summary = {label: figure for label, figure, _ in book["Summary"].values}

    before, today = (day | {"convention": "cdx_ig"} for day in DAYS[:2])
    asked = {"markets": [today], "positions": POSITIONS}
    [risk] = api.post("/book/risk", **asked, measures=["cs01", "vega"])["totals"]["by_currency"]
    [pnl] = api.post("/book/pnl", **asked, previous_markets=[before])["totals"]["by_currency"]
    [var] = api.post("/book/var", **asked, histories=[{"market": "IG", "history": [before, today]}])["totals"]
    labels = ("Value", "CS01", "Vega", "P&L since the day before", "Value at risk")
    routes = [risk["present_value"], risk["cs01"], risk["vega"], pnl["total"], var["value_at_risk"]]
    assert [summary[label] for label in labels] == pytest.approx(routes, rel=1e-6)
    [coupons] = [own for own in api.post("/book/cash-flows", **asked)["totals"] if own["date"] == "2026-12-21"]
    listed = sum(row[-2] for row in list(book["Cash flows"].values)[1:])
    assert summary["Next cash flows"] == pytest.approx(coupons["amount"]) == listed
    assert summary["Cost of the cheapest hedge"] == pytest.approx(
        sum(row[-1] for row in list(book["Hedge"].values)[1:])
    )


def test_an_incomplete_total_is_an_error_that_names_the_cause(folder):
    with (folder / "book.csv").open("a") as book:
        book.write("T99,IG,2031-12-20,100,5000000,buy_protection,,,cds,Nobody,,,,,\n")
    done = report(folder, "--date", "2026-11-16")
    assert done.exit_code == 1
    assert "Risk, T99: On 2026-11-16 the market has no curve" in done.stderr
    assert "INCOMPLETE" in openpyxl.load_workbook(folder / "day.xlsx")["Summary"]["C2"].value


def test_a_folder_without_settings_gets_a_draft(folder):
    (folder / "desk.toml").unlink()
    for number, name in enumerate(("book", "quotes", "names", "sofr", "options")):
        (folder / f"{name}.csv").rename(folder / f"{number}.csv")
    done = report(folder)
    assert (done.exit_code, "is a draft" in done.stderr) == (1, True)
    settings = [line for line in (folder / "desk.toml").read_text().splitlines() if line and not line.startswith("#")]
    files = ['quotes = "1.csv"', 'constituents = "2.csv"', 'discount = "3.csv"', 'options = "4.csv"']
    assert settings == ['book = "0.csv"', '[markets."IG"]', *files]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"sofr.csv"', '"none.csv"', "markets.IG: none.csv cannot be read"),
        ("convention", "conventoin", 'nearest known one is "convention"'),
        ("book =", "book", "desk.toml: "),
        ('"volatility"', '"vol"', "markets.IG.options.measure"),
    ],
)
def test_a_mistake_in_the_settings_is_named(folder, old, new, words):
    (folder / "desk.toml").write_text((WEEK / "desk.toml").read_text().replace(old, new))
    done = report(folder)
    assert (done.exit_code, words in done.stderr) == (1, True), done.output


def test_a_routes_workbook_has_numbers_and_dates_and_its_text_stays_text(api):
    held = POSITIONS[0] | {"id": "=1+1", "tags": [{"name": "desk", "value": "http://a\x07"}]}
    body = {"markets": DAYS[:1], "positions": [held], "measures": ["cs01"]}
    answer = api.client.post("/book/risk", json=body, headers={"accept": MEDIA_TYPE})
    assert answer.headers["content-type"] == MEDIA_TYPE
    book = openpyxl.load_workbook(io.BytesIO(answer.content))
    assert {"positions", "by_market", "buckets", "warnings"} <= set(book.sheetnames)
    assert book["positions"].freeze_panes == "B2"
    cells = {heading.value: cell for heading, cell in zip(*book["positions"].rows, strict=True)}
    assert (cells["id"].value, cells["id"].data_type, cells["tags[desk]"].hyperlink) == ("=1+1", "s", None)
    assert cells["trade.maturity"].value == datetime(2029, 12, 20)
    assert cells["cs01"].value == pytest.approx(api.post("/book/risk", **body)["positions"][0]["cs01"], rel=1e-14)
