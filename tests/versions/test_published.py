"""The published examples, on the two installations that `make test-versions` builds from the wheel.

One has the lowest version that each dependency allows. The other has the latest, on the newest Python.
"""

import json
import subprocess
import tomllib
from importlib.metadata import distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import engine
from app.examples import CDX_IG7_SHEET, THIN_TRANCHE
from tests.support.api import ROOT, Api
from tests.support.jobs import result_of
from tests.support.openapi import DOCUMENT, examples
from tests.support.server import command_environment, serving

EXAMPLES = ROOT / "examples"
REQUESTS = examples() | {
    each.name: (f"/{each.parent.name}/{each.stem}", json.loads(each.read_bytes()))
    for each in sorted(EXAMPLES.glob("requests/*/*.json"))
}
INSTALLED_CODE = {"PYTHONPATH": ""}


@pytest.fixture(
    scope="module", params=[pytest.param(x, marks=pytest.mark.xdist_group(x)) for x in ("lowest", "newest")]
)
def programs(request):
    return ROOT / ".versions" / request.param / "bin"


@pytest.fixture(scope="module")
def server(programs):
    with serving("--demo", environment=INSTALLED_CODE, program=[programs / "tranchery"], seconds=400) as running:
        yield running


@pytest.fixture(scope="module")
def service(server):
    with server.client() as client:
        yield Api(client)


def printed_by(*command):
    environment = command_environment(INSTALLED_CODE)
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=EXAMPLES, timeout=200)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.mark.parametrize(("path", "body"), REQUESTS.values(), ids=REQUESTS)
def test_every_request_succeeds(service, path, body):
    assert "warnings" in (result_of(service.client, **body) if path == "/jobs" else service.post(path, **body))


@pytest.mark.parametrize(
    "path", [path for path in DOCUMENT["paths"] if path.endswith("/import") and path != "/markets/import"]
)
def test_every_example_file_is_read(service, path):
    content = DOCUMENT["paths"][path]["post"]["requestBody"]["content"]["application/octet-stream"]
    answer = service.client.post(path, content=content["examples"]["csv"]["value"], params={"decimal_mark": "point"})
    assert answer.json().get("warnings") == [], answer.text


def test_a_markets_files_are_read_as_a_form(service):
    files = {"quotes": "quotes.csv", "constituents": "names.csv", "discount": "sofr.csv"}
    files = {kind: (ROOT / "examples/desk_week" / name).read_bytes() for kind, name in files.items()}
    terms = {"convention": "cdx_ig", "series_start_date": "2026-09-21"}
    answer = service.client.post("/markets/import", data=terms, files=files)
    assert {len(day["constituents"]) for day in answer.json()["markets"]} == {125}, answer.text


def test_the_notebook_gives_the_services_price(programs, service):
    price = service.prices([THIN_TRANCHE], model=service.calibrate(CDX_IG7_SHEET)["model"])
    assert f"{price[0]['par_spread_bp']:.2f} bp" in printed_by(programs / "python", "notebook.py")


def test_the_description_is_the_committed_one(service, programs):
    served, committed = service.client.get("/openapi.json").json(), json.loads(json.dumps(DOCUMENT))
    if programs.parent.name == "lowest":  # that Pydantic leaves out the docstrings of plain dataclasses
        for name in ("Contagion", "CrifRow", "DeltaNode", "Prior"):
            del committed["components"]["schemas"][name]["description"]
    assert served == committed


def test_a_refusal_has_the_same_title_and_names_its_field(service):
    problem = service.refused("/tranche/price", model_id="any")
    assert (problem["title"], problem["errors"][0]["field"]) == ("Unprocessable Entity", "instruments")
    assert (
        "The request has no body" in service.client.post("/models", headers={"Content-Type": "application/json"}).text
    )


@pytest.mark.parametrize("path", ["/", "/docs", "/metrics", "/openapi-3.0.json"])
def test_the_pages_are_served(service, path):
    assert service.client.get(path).status_code == 200


def test_the_stores_host_name_is_checked_over_tls(programs):
    script = "import redis; print(redis.ConnectionPool.from_url('rediss://127.0.0.1').make_connection().check_hostname)"
    assert printed_by(programs / "python", "-c", script).strip() == "True"


def test_each_lower_bound_is_the_version_that_was_run():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    needed = map(Requirement, project["dependencies"] + extras)
    bounds = {each.name: Version(x.version) for each in needed for x in each.specifier if x.operator == ">="}
    [folder] = ROOT.glob(".versions/lowest/lib/*/site-packages")
    installed = {canonicalize_name(each.name): Version(each.version) for each in distributions(path=[str(folder)])}
    assert {name: installed[name] for name in bounds} == bounds


def test_the_command_gives_its_help_and_the_package_has_the_engines_version(programs):
    assert "--port" in printed_by(programs / "tranchery", "serve", "--help")
    script = "from importlib.metadata import version; print(version('tranchery'))"
    assert printed_by(programs / "python", "-c", script).strip() == engine.__version__
