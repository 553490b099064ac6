"""Quotes, histories, constituents, positions, rates and options from the files that desks keep."""

import inspect
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, get_args, get_type_hints

from fastapi import Depends, Query, Request

from app.errors import ProblemError, validated
from app.routes.base import BoundedRouter, ServiceContext
from app.schemas.base import Answer, Input
from app.schemas.imports import FileKind, MarketImportOptions, MarketsImport
from app.services import imports
from app.services.context import Context
from engine import InputError

router = BoundedRouter("", "Files")

_REPEATABLE = ("replace", "where", "confirm", "tranche_unit", "tranche_coupon_bp")
_MARKET_FILES = get_args(FileKind)
_BINARY = {"type": "string", "format": "binary"}
_QUOTES = """tranche,maturity,spread_bp,upfront_pct,coupon_bp
Index,5Y,35,,
0-3%,5Y,,24.38,500
3-7%,5Y,90,,
"""
_HISTORY = """date,maturity,index spread_bp,0-3% upfront_pct,0-3% coupon_bp,3-6% spread_bp
2007-10-23,5Y,36.45,16.67,500,106.42
2007-11-02,5Y,45,20,500,127.78
2007-11-09,5Y,53.14,21.85,500,150.415
"""
_CONSTITUENTS = """name,recovery,3Y spread_bp,5Y spread_bp
ACME,0.4,45,60
Globex,0.35,110,150
"""
_BOOK = """id,market,tranche,name,maturity,coupon_bp,notional,side,desk
T1,CDX.IG.7,3-7%,,2011-12-20,90,10mm,sell protection,Correlation
T2,CDX.IG.7,Index,,2011-12-20,40,45mm,buy protection,Correlation
T3,CDX.IG.7,CDS,ACME,2011-12-20,60,5mm,buy protection,Flow
"""
_DISCOUNT = """tenor,SOFR (%)
6M,3.74
1Y,3.52
5Y,3.35
"""
_OPTIONS = """expiry,strike_spread_bp,payer_bp,receiver_bp
2026-02-18,55,24.5,13.5
2026-02-18,60,16.5,27
"""
_AS_A_FORM = "Send the files as a form: curl -F quotes=@FILE."
_unsupported = partial(ProblemError, 415, "unsupported_media_type")


def _no_body(advice: str) -> InputError:
    return InputError(f"The request has no body. {advice}", code="table_not_found")


async def _file(request: Request) -> bytes:
    """The body as it came, whatever its content type."""
    for name, times in Counter(name for name, _ in request.query_params.multi_items()).items():
        if times > 1 and name not in _REPEATABLE:
            raise InputError("This option is given more than once. Give it once.", name[:60])
    body = await request.body()
    if not body:
        raise _no_body("Send the file's bytes: curl --data-binary @FILE.")
    if body.startswith(b"--") and b"content-disposition: form-data" in body[:500].lower():
        raise _unsupported("Send the file itself as the body, not a form: curl --data-binary @FILE.")
    return body


File = Annotated[bytes, Depends(_file)]


def _file_body(example: str) -> dict[str, Any]:
    """The OpenAPI description of a file as the body. FastAPI's own would parse bodies that claim to be JSON."""
    file = {"schema": _BINARY, "examples": {"csv": {"summary": "A CSV file", "value": example}}}
    described = "The bytes of a text, xlsx, xls, xlsb or ods file. The content type is not looked at."
    return {"requestBody": {"description": described, "required": True, "content": {"application/octet-stream": file}}}


def _serve(path: str, service: Callable[[bytes, Any, Context], Answer], example: str) -> None:
    """Publish a service that reads a file, with its own name, docstring and types."""

    def handler(file: bytes, options: Input, context: Context) -> Answer:
        return service(file, options, context)

    types = get_type_hints(service)
    kind = types["options"]
    query = Annotated[kind, Query()]  # type: ignore[valid-type]
    handler.__annotations__ = {"file": File, "options": query, "context": ServiceContext, "return": types["return"]}
    described = inspect.getdoc(service)
    router.post(path, name=service.__name__, description=described, openapi_extra=_file_body(example))(handler)


_serve("/quotes/import", imports.import_quotes, _QUOTES)
_serve("/history/import", imports.import_history, _HISTORY)
_serve("/constituents/import", imports.import_constituents, _CONSTITUENTS)
_serve("/book/import", imports.import_book, _BOOK)
_serve("/discount/import", imports.import_discount, _DISCOUNT)
_serve("/options/import", imports.import_options, _OPTIONS)


async def _market_form(request: Request) -> tuple[dict[FileKind, bytes], MarketImportOptions]:
    """The files, and the options of the form and the query. A file's option is written as `quotes.sheet`."""
    if not (body := await request.body()):
        raise _no_body(_AS_A_FORM)
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise _unsupported(_AS_A_FORM)
    files: dict[FileKind, bytes] = {}
    options: dict[str, Any] = {}
    async with request.form(max_files=len(_MARKET_FILES), max_part_size=len(body)) as form:
        for name, value in (*form.multi_items(), *request.query_params.multi_items()):
            kind, _, option = name.rpartition(".")
            known = _MARKET_FILES if kind or not isinstance(value, str) else MarketImportOptions.model_fields
            place: Any = files if name in _MARKET_FILES else options.setdefault(kind, {}) if kind else options
            if (kind or name) not in (*known, "table") or (option in place and option not in _REPEATABLE):
                raise InputError(f"Give each of {', '.join(known)} at most once, and nothing else.", name[:60])
            if name in _MARKET_FILES:
                place[name] = value.encode() if isinstance(value, str) else await value.read()
            elif name != "table":
                place[option] = [*place.get(option, ()), value] if option in _REPEATABLE else value
    return files, validated(MarketImportOptions, options)


def _market_body() -> dict[str, Any]:
    """The OpenAPI description of that form."""
    fields: dict[str, Any] = MarketImportOptions.model_fields
    properties = {name: {"type": "string", "description": field.description} for name, field in fields.items()}
    for kind in _MARKET_FILES:
        described = f"A file. Its options are further fields, such as `{kind}.sheet`. {fields[kind].description}"
        properties[kind] = _BINARY | {"description": described}
    schema = {"type": "object", "properties": properties, "additionalProperties": True}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


@router.post("/markets/import", description=inspect.getdoc(imports.import_markets), openapi_extra=_market_body())
def import_markets(form: Annotated[Any, Depends(_market_form)], context: ServiceContext) -> MarketsImport:
    files, options = form
    return imports.import_markets(files, options, context)
