"""Serving the page and its files."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse, JSONResponse

from app.desk.example import EXAMPLE

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript"}  # Windows's registry may call a script plain text
_FILES = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES}
_FILES["plotly.min.js"] = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
_FRESH = {"Cache-Control": "no-cache"}
# The browser itself then refuses other hosts and inline scripts. Plotly needs inline styles, and blobs for pictures.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@router.get("/")
async def page() -> Response:
    return FileResponse(_STATIC / "index.html", headers=_FRESH | {"Content-Security-Policy": _POLICY})


@router.get("/desk/example.json")
async def example() -> Response:
    return JSONResponse(EXAMPLE, headers=_FRESH)


@router.get("/desk/{name:path}")
async def static_file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    headers = {"Cache-Control": "max-age=3600"} if name == "plotly.min.js" else _FRESH
    return FileResponse(_FILES[name], headers=headers, media_type=_MEDIA_TYPES[_FILES[name].suffix])
