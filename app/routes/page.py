"""The page, its files, and two routes that serve it alone. None is in the API's description."""

from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse, JSONResponse
from pydantic import Field

from app import desk
from app.csv.workbook import workbook_bytes
from app.desk.example import EXAMPLE
from app.examples import Json
from app.report.day import Day
from app.report.desk import Desk, parsed_settings
from app.report.sheets import sheets_of
from app.routes.base import BoundedRouter, ServiceContext
from app.routes.imports import File
from app.schemas.base import Date, Input
from app.schemas.market_data import Market
from app.services.imports import kind_of_file

static = APIRouter(include_in_schema=False)

_STATIC = Path(desk.__file__).with_name("static")
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript"}  # Windows's registry may call a script plain text
_FILES = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES}
_FILES["plotly.min.js"] = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
_FRESH = {"Cache-Control": "no-cache"}
# The browser itself then refuses other hosts and inline scripts. Plotly needs inline styles, and blobs for pictures.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
router = BoundedRouter("", "Page")


@static.get("/")
async def page() -> Response:
    return FileResponse(_STATIC / "index.html", headers=_FRESH | {"Content-Security-Policy": _POLICY})


@static.get("/desk/example.json")
async def example() -> Response:
    return JSONResponse(EXAMPLE, headers=_FRESH)


@static.get("/desk/{name:path}")
async def static_file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    headers = {"Cache-Control": "max-age=3600"} if name == "plotly.min.js" else _FRESH
    return FileResponse(_FILES[name], headers=headers, media_type=_MEDIA_TYPES[_FILES[name].suffix])


class WorkbookRequest(Input):
    """A desk: each market's days and calibration by its name, and the book."""

    days: dict[str, list[Market]] = Field(min_length=1)
    calibrations: dict[str, dict[str, Any]]
    positions: list[dict[str, Any]]
    date: Date


@router.post("/files/kind", include_in_schema=False, openapi_extra={"requestBody": {}})
def file_kind(file: File, is_toml: bool = False) -> Json:
    """Which reader a file is for. A `desk.toml` comes back as its settings."""
    return {"kind": "settings", "settings": parsed_settings(file)} if is_toml else {"kind": kind_of_file(file)}


@router.post("/book/workbook", include_in_schema=False)
def day_workbook(given: WorkbookRequest, context: ServiceContext) -> Response:
    """The workbook that `tranchery report` writes."""
    days = {
        name: [market.model_dump(mode="json") | {"name": name} for market in markets if market.valuation_date]
        for name, markets in given.days.items()
    }
    day = Day.of(Desk({}, given.positions, days, given.calibrations), given.date, context)
    return Response(workbook_bytes(sheets_of(day.computed())), media_type="application/octet-stream")
