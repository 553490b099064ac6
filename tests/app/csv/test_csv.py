import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.csv.negotiation import csv_bytes
from app.examples import CDX_IG7, CDX_IG7_SHEET, FIRST_LOSS, SMALL_CHAIN
from tests.support.api import column
from tests.support.book import MODELS, market, position
from tests.support.jobs import finished, simulated_price, submit
from tests.support.openapi import DOCUMENT, examples

CSV = {"accept": "text/csv"}
HOSTILE = ["=1+1", "<img src=x onerror=alert(1)>", "+A1", "-2+3", "@SUM(A1)", " =1", 'a,"=1', "a;=1+1;b", "é\n=1"]
PRICE = {"model": SMALL_CHAIN, "instruments": [FIRST_LOSS]}


def rows_of(response):
    assert response.status_code == 200, response.text
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))


def table(api, path, body, name=None):
    return rows_of(api.client.post(path, json=body, headers=CSV, params={"table": name} if name else None))


def tables_of(path):
    operation = DOCUMENT["paths"][path]["post"]
    named = [parameter["description"] for parameter in operation.get("parameters", []) if parameter["name"] == "table"]
    return re.findall(r"`([\w.]+)`", named[0]) if named else [None]


def leaves(node, name=""):
    if isinstance(node, dict):
        return {k: v for key, child in node.items() for k, v in leaves(child, f"{name}.{key}".lstrip(".")).items()}
    if isinstance(node, list):
        return {k: v for i, child in enumerate(node) for k, v in leaves(child, f"{name}[{i}]").items()}
    return {} if node is None else {name: str(node).lower() if isinstance(node, bool) else str(node)}


def entries(node, steps):
    if isinstance(node, list):
        return [entry for child in node for entry in entries(child, steps)]
    return [] if node is None else entries(node[steps[0]], steps[1:]) if steps else [node]


TABULAR = {name: example for name, example in examples().items() if example[0] not in ("/models", "/jobs")}


@pytest.mark.parametrize(("path", "body"), TABULAR.values(), ids=TABULAR)
def test_every_table_holds_exactly_the_figures_of_the_json(api, path, body):
    answer = api.post(path, **body)
    assert "text/csv" in DOCUMENT["paths"][path]["post"]["responses"]["200"]["content"]
    for name in tables_of(path):
        response = api.client.post(path, json=body, headers=CSV, params={"table": name} if name else None)
        steps = re.search(r'"(.+)\.csv"', response.headers["content-disposition"])[1].split(".")
        rows, expected = rows_of(response), entries(answer, steps)
        assert len(rows) == max(len(expected), bool(answer["warnings"]))
        for row, entry in zip(rows, expected, strict=False):
            figures = leaves(entry if isinstance(entry, dict) else {steps[-1]: entry})
            for i in range(len(entry.get("tags", ())) if isinstance(entry, dict) else 0):
                figures[f"tags[{figures.pop(f'tags[{i}].name')}]"] = figures.pop(f"tags[{i}].value")
            for i, label in enumerate(answer.get("scenarios", ())):
                figures = {field.replace(f"scenarios[{i}]", f"scenarios[{label}]"): figures[field] for field in figures}
            assert {field: row[field] for field in figures} == figures


def test_a_books_rows_carry_the_trade_and_its_tags_and_scenarios_go_by_name(api):
    held = {"market": "M", "kind": "index", "maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7}
    held |= {"side": "buy_protection"}
    book = [held | {"tags": [{"name": "desk", "value": "A"}]}, held | {"tags": [{"name": "x;=1", "value": "B"}]}]
    scenarios = [{"name": name, "factors": [{"kind": "spread", "shift_bp": 1}]} for name in ("Wider", "Twice", "Twice")]
    markets = [{"name": "M", "currency": "EUR", "model": SMALL_CHAIN | {"valuation_date": "2025-04-10"}}]
    first, second = table(api, "/book/risk", {"markets": markets, "positions": book, "scenarios": scenarios})
    assert (first["trade.kind"], first["trade.notional"], first["trade.side"]) == ("index", "10000000.0", held["side"])
    assert [(row["tags[desk]"], row["tags[x;'=1]"]) for row in (first, second)] == [("A", ""), ("", "B")]
    assert first["scenarios[Wider]"] == first["scenarios[Twice 1]"] == first["scenarios[Twice 2]"] == first["cs01"]


def test_rows_of_inner_lists_say_where_they_belong(api):
    instruments = [FIRST_LOSS | {"id": "first"}, FIRST_LOSS | {"detachment": 0.2}]
    rows = table(api, "/tranche/deltas", {"model": SMALL_CHAIN, "instruments": instruments, "defaults": [0, 1]})
    cells = [(row["results.place"], row["results.id"], row["state.defaults"]) for row in rows]
    assert cells == [("0", "first", "0"), ("0", "first", "1"), ("1", "", "0"), ("1", "", "1")]
    assert set(column(rows, "answer.delta_kind")) == {"default"}
    assert set(column(table(api, "/calibrate/local-intensity", CDX_IG7), "fit.status")) == {"exact"}


def test_a_distribution_has_its_counts_and_losses_beside_their_probabilities(api):
    body = {"model": SMALL_CHAIN, "times_years": [1, 5], "method": "monte_carlo", "paths": 1000}
    later = api.post("/loss/distribution", **body)["results"][1]
    row = table(api, "/loss/distribution", body)[11 + 2]
    assert (row["results.time_years"], row["defaults"]) == ("5.0", "2")
    assert float(row["standard_errors.probabilities"]) == later["standard_errors"]["probabilities"][2]
    row = table(api, "/loss/distribution", body, "results.losses")[-1]
    assert float(row["losses"]) == later["losses"][-1]
    assert float(row["loss_probabilities"]) == later["loss_probabilities"][-1]


def test_null_figures_keep_their_columns(api):
    assert table(api, "/tranche/price", PRICE)[0]["dates.maturity_date"] == ""


def test_warnings_travel_with_the_table_even_if_it_is_empty(api):
    rows = table(api, "/tranche/price", {"model": SMALL_CHAIN, "instruments": [FIRST_LOSS] * 2, "seed": 1})
    assert column(rows, "warning_codes") == ["field_ignored"] * 2
    assert "no effect" in rows[0]["warning_messages"]
    quotes = [CDX_IG7_SHEET["quotes"][1] | {"quoted_delta": 18}]
    [row] = table(api, "/quotes/check", CDX_IG7_SHEET | {"quotes": quotes}, "conflicts")
    assert (row["message"], row["warning_codes"]) == ("", "quoted_delta_unused")


def runs_nothing(content):
    """However a spreadsheet splits the lines: by the rules of CSV, or at every semicolon or tab."""
    text = content.decode("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row] + re.split(r"[;\t\r\n]", text)
    starts = {cell.lstrip(' "')[:1] for cell in cells if not re.fullmatch(r"-[\d.e+-]+", cell)}
    return not starts & set("=+-@")


def test_users_text_stays_text_and_negative_numbers_stay_numbers(api):
    tagged = [position(0, 0.1, id=text, tags=[{"name": text, "value": text}]) for text in HOSTILE]
    body = {"markets": [market(MODELS["chain"])], "positions": tagged, "measures": ["carry"]}
    for name in ("totals.by_tag", "positions"):
        response = api.client.post("/book/risk", json=body, headers=CSV, params={"table": name})
        assert runs_nothing(response.content)
    rows = rows_of(response)
    assert column(rows, "id")[:2] == ["'=1+1", "<img src=x onerror=alert(1)>"]
    assert [cell.replace("'", "") for cell in column(rows, "id")] == HOSTILE
    assert float(rows[0]["carry"]) < 0
    assert response.content.startswith(b"\xef\xbb\xbf")
    assert not runs_nothing(b"id\r\na;=1+1\r\n")


@given(st.lists(st.text(' \t\r\n;,"=+-@a1', max_size=6), min_size=20, max_size=20))
def test_no_text_can_begin_a_formula(texts):
    assert runs_nothing(csv_bytes([("first", texts), ("second", texts[::-1])]))


def test_an_imported_file_comes_back_as_csv(api):
    response = api.client.post("/constituents/import", content="name,recovery,hazard_rate\n=1+1,0.4,0.01", headers=CSV)
    assert [(row["name"], row["hazard_rate"]) for row in rows_of(response)] == [("'=1+1", "0.01")]


@pytest.mark.parametrize(
    ("accept", "given"),
    [
        ("*/*", "application/json"),
        ("application/json, text/csv", "application/json"),
        ("text/csv;q=0", "application/json"),
        ("application/json; q=0.5, TEXT/CSV; charset=utf-8", "text/csv"),
        ("text/csv, */*;q=0.1", "text/csv"),
    ],
)
def test_json_is_given_unless_csv_is_preferred(api, accept, given):
    body = {"model_id": api.post("/models", **SMALL_CHAIN)["model_id"], "instruments": [FIRST_LOSS]}
    assert (
        api.client.post("/tranche/price", json=body, headers={"accept": accept})
        .headers["content-type"]
        .startswith(given)
    )


@pytest.mark.parametrize(("headers", "words"), [(CSV, "fit.quotes, adjustments"), ({}, "Accept: text/csv")])
def test_a_table_that_cannot_be_given_is_refused(api, headers, words):
    problem = api.client.post("/calibrate/local-intensity?table=fit", json=CDX_IG7, headers=headers).json()
    assert (problem["status"], problem["errors"][0]["field"]) == (422, "table")
    assert words in problem["detail"]


def test_a_job_gives_its_routes_table_once_it_has_succeeded(api):
    job = finished(api.client, submit(api.client, "price_tranches", PRICE))["id"]
    assert rows_of(api.client.get(f"/jobs/{job}", headers=CSV)) == table(api, "/tranche/price", PRICE)
    job = submit(api.client, "price_tranches", simulated_price(10_000_000))
    api.client.delete(f"/jobs/{job}")
    assert api.client.get(f"/jobs/{job}", headers=CSV).json()["code"] == "no_result"


def test_a_warning_in_csv_names_its_dates(api):
    file = "date,index spread_bp,3-6% spread_bp\n2008-01-07,60,200\n2008-01-08,61,\n2008-01-09,62,210"
    response = api.client.post("/history/import?maturity=5Y", content=file, headers={"Accept": "text/csv"})
    assert rows_of(response)[0]["warning_messages"].startswith("2008-01-08: The 5Y 3-6% has no quote")
