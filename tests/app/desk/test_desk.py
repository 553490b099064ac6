"""The page's files. How it behaves is tested in a browser, in tests/integration."""

import re

import pytest

from tests.support.api import ROOT

STATIC = ROOT / "app" / "desk" / "static"


def test_everything_that_the_page_loads_is_served_here(api):
    page = api.client.get("/")
    assert page.headers["content-security-policy"].startswith("default-src 'self';")
    linked = [f"/{each}" for each in re.findall(r'(?:src|href)="(?!data:)([^"]+)"', page.text)]
    for script in STATIC.rglob("*.js"):
        imported = re.findall(r'from "([^"]+)"', script.read_text(encoding="utf-8"))
        linked += [f"/desk/{(script.parent / each).resolve().relative_to(STATIC).as_posix()}" for each in imported]
    assert len(set(linked)) > 20
    for path in set(linked):
        response = api.client.get(path)
        assert (response.status_code, path.endswith(".js")) == (200, "javascript" in response.headers["content-type"])


@pytest.mark.parametrize("path", ["/desk/missing.js", "/desk/", "/desk/%2e%2e/example.py"])
def test_no_other_file_is_served(api, path):
    assert api.client.get(path).json()["code"] == "not_found"
