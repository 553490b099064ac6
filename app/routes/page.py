"""Two routes that serve the page alone, and so are not in the API's description."""

from typing import Any

from fastapi import Response
from pydantic import Field

from app.csv.workbook import workbook_bytes
from app.examples import Json
from app.report.day import Day
from app.report.desk import Desk, parsed_settings
from app.report.sheets import sheets_of
from app.routes.base import BoundedRouter, ServiceContext
from app.routes.imports import File
from app.schemas.base import Date, Input
from app.schemas.market_data import Market
from app.services.imports import kind_of_file

router = BoundedRouter("", "Page")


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
def day_workbook(desk: WorkbookRequest, context: ServiceContext) -> Response:
    """The workbook that `tranchery report` writes."""
    days = {
        name: [market.model_dump(mode="json") | {"name": name} for market in markets if market.valuation_date]
        for name, markets in desk.days.items()
    }
    day = Day.of(Desk({}, desk.positions, days, desk.calibrations), desk.date, context)
    return Response(workbook_bytes(sheets_of(day.computed())), media_type="application/octet-stream")
