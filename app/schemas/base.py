"""The base types of every request and answer."""

import difflib
import hashlib
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    StrictBool,
    model_validator,
)
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from app import limits
from engine.errors import InputError, within
from engine.notices import Code, Fix, Notice, Severity, merged
from engine.products import Side

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Integer = Annotated[int, Field(strict=True)]
Flag = StrictBool
Years = Annotated[Number, Field(ge=0, le=100)]
BasisPoints = Annotated[Number, Field(ge=0, le=1e6)]
Percent = Annotated[Number, Field(ge=-1000, le=1000)]
Label = Annotated[str, Field(min_length=1, max_length=200)]
Maturity = Annotated[str, Field(max_length=40, examples=["5Y"])]


def _iso_date(value: Any) -> Any:
    if not (isinstance(value, date) or (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value))):
        raise ValueError('Write a date like "2025-03-28".')
    return value


Date = Annotated[date, BeforeValidator(_iso_date)]


def _null_for_nan(kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    """Only a value that is refused as a finite number reaches Python, since a book's answer can hold millions."""
    any_float = core_schema.float_schema(allow_inf_nan=True)
    not_finite = core_schema.no_info_after_validator_function(lambda _: None, any_float)
    from_python = core_schema.union_schema([handler(kind), not_finite], mode="left_to_right")
    return core_schema.json_or_python_schema(handler(kind), from_python)


Figure = Annotated[float | None, GetPydanticSchema(_null_for_nan)]
"""A number in an answer, which is null where the engine says NaN."""

Item = TypeVar("Item")
Built = TypeVar("Built")
_PLAIN = frozenset((float, int, str, bool))

# Fields that mean the same wherever they stand
OwnId = Annotated[Label | None, Field(description="Your own name for it, which is echoed.")]
EchoedId = Annotated[str | None, Field(description="Its `id` in the request.")]
Recovery = Annotated[Number, Field(description="What a default recovers, as a fraction: 0.4 is 40%.")]
HedgeSide = Annotated[Side | None, Field(description="The side to take in the hedge.")]
OfKind = Annotated[Item, Field(description="Which kind it is.")]
ByInstrument = Annotated[list[Item], Field(description="One for each instrument, in the order of the request.")]
InOrder = Annotated[list[Item], Field(description="In the order of the request.")]
ToSave = Annotated[Item, Field(description="The model, to save or to send again.")]


def omitted(**constraints: Any) -> Any:
    """An optional field that is left out of answers when it has no value."""
    return Field(default=None, exclude_if=lambda value: value is None, **constraints)


def _stop_at_first_error(schema: Any) -> None:
    """Make the long lists in a schema fail fast. A body can hold millions of errors, which take gigabytes to list."""
    if isinstance(schema, dict):
        if schema.get("type") == "list" and schema.get("max_length", math.inf) > limits.FULLY_CHECKED_ENTRIES:
            schema["fail_fast"] = True
        for part in (schema.get("schema"), schema.get("items_schema"), *schema.get("fields", {}).values()):
            _stop_at_first_error(part)


class Input(BaseModel):
    """A part of a request. It refuses unknown fields, and names the nearest known one."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler, /) -> CoreSchema:
        schema = handler(source)
        _stop_at_first_error(handler.resolve_ref_schema(schema))
        return schema

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        known = cls.__pydantic_fields__.keys()
        if isinstance(data, dict) and not data.keys() <= known:
            name = ascii(next(key for key in data if key not in known)[:60])[1:-1]
            nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.0)[0]
            raise PydanticCustomError(
                "unknown_field", f'Unknown field. The nearest known one is "{nearest}".', {"name": name}
            )
        return data

    def given(self, *fields: str) -> list[str]:
        """Those of `fields` that have a value."""
        return [field for field in fields if getattr(self, field) is not None]

    def one_of(self, *fields: str) -> str:
        """The only one of `fields` that has a value."""
        given = self.given(*fields)
        if len(given) != 1:
            raise InputError(f"Give exactly one of {', '.join(fields[:-1])} and {fields[-1]}.")
        return given[0]

    def built(self, field: str, *context: Any) -> Any:
        """A field as the engine takes it. A part, or each part in a list, is built, and an error in it says where."""
        value = getattr(self, field)
        if isinstance(value, list) and value and hasattr(value[0], "build"):
            return build_each(field, value, lambda part: part.build(*context))
        if not hasattr(value, "build"):
            return value
        with within(field):
            return value.build(*context)

    def arguments(self, *without: str) -> dict[str, Any]:
        """Its fields, each `built`, but for those that have no value and so take the engine's default."""
        return {
            name: value if type(value) in _PLAIN else self.built(name)
            for name, value in self.__dict__.items()
            if value is not None and name not in without
        }

    def only(self, *fields: str) -> dict[str, Any]:
        """The same for these fields alone."""
        return {field: self.built(field) for field in self.given(*fields)}

    def ignored(self, place: str, fields: Sequence[str], reason: str) -> tuple[Notice, ...]:
        """A warning if any of `fields` was set in this part of a request, which stands at `place`.

        A field at its default does not count: clients send defaults unasked, and a model's id leaves them out.
        """
        known = type(self).model_fields
        names = [f"{place}.{field}".lstrip(".") for field in fields if getattr(self, field) != known[field].default]
        message = f"{' and '.join(names)} {'have' if names[1:] else 'has'} no effect: {reason}."
        return (Notice(Code.FIELD_IGNORED, message),) if names else ()


class Output(BaseModel):
    """A part of an answer, which can be read from the engine's result of the same shape. It never holds NaN."""

    model_config = ConfigDict(allow_inf_nan=False, from_attributes=True, use_attribute_docstrings=True)

    @classmethod
    def read(cls, result: object, row: int | None = None, /, **given: Any) -> Self:
        """The `given` fields, and the others from an engine result's of the same name, or from that `row` of them."""
        for field in cls.__pydantic_fields__:
            if field not in given and hasattr(result, field):
                given[field] = getattr(result, field) if row is None else getattr(result, field)[row]
        return cls(**given)

    @classmethod
    def of_row(cls, *values: Any) -> Self:
        """From a value for each field, in their order."""
        return cls(**dict(zip(cls.__pydantic_fields__, values, strict=True)))


class SuggestedFix(Output):
    """One way to settle a warning or a refusal: send the request again with this option."""

    label: str
    """The choice, in words for a button. Fixes with the same label go together."""
    option: str
    """The option to set. If it takes a list, add to it."""
    value: str
    """Its value, as in a query string. If it ends with "…", the user has to complete it."""


class ResultWarning(Output):
    """Something to know before trusting the answer."""

    code: str
    """A stable name for the kind of warning."""
    message: str
    """What happened, and what to do about it."""
    severity: Severity
    """`caution` if a figure may mislead, or `info` for what was assumed."""
    field: str = ""
    """The part of the request that it concerns, if it concerns one."""
    market: str = ""
    """The market that it concerns, where there may be several."""
    dates: list[date] = []
    """The days that it concerns, where there may be several."""
    fixes: list[SuggestedFix] = []
    """The settings that would settle it."""

    def notice(self) -> Notice:
        """The warning as the engine holds it."""
        fixes = tuple(Fix(fix.label, fix.option, fix.value) for fix in self.fixes)
        return Notice(Code(self.code), self.message, self.field, self.market, tuple(self.dates), fixes)


def _each_once(warnings: Sequence[Any]) -> Sequence[Any]:
    return merged(warnings) if all(isinstance(warning, Notice) for warning in warnings) else warnings


Warnings = Annotated[list[ResultWarning], BeforeValidator(_each_once)]
"""Takes the engine's notices too."""


class Answer(Output):
    """A whole answer."""

    csv_tables: ClassVar[tuple[str, ...]] = ("results",)
    """The paths of the lists that also come as CSV. The first is the default."""
    csv_labels: ClassVar[Mapping[str, str]] = {}
    """For a row's list, the answer's list of the names that head its columns."""
    csv_series: ClassVar[dict[str, tuple[str, ...]]] = {}
    """For those that hold bare numbers: what their places count, if anything, and then the lists to put beside them."""

    warnings: Warnings
    """Everything that was altered, approximated or left out."""

    def warned(self, *notices: Notice) -> Self:
        """The answer, with these warnings added."""
        self.warnings += map(ResultWarning.model_validate, merged(notices))
        return self


def bytes_as_json(items: Iterable[BaseModel]) -> int:
    """The size of a list as most clients send it: with a space after each comma and colon, and only in ASCII."""
    texts = (item.model_dump_json(ensure_ascii=True) for item in items)
    return sum(len(text) + text.count(",") + text.count(":") + 2 for text in texts)


def build_each(field: str, items: Sequence[Item], build: Callable[[Item], Built]) -> list[Built]:
    """Convert a list, naming the entry in any error."""
    built: list[Built] = []
    try:
        for item in items:
            built.append(build(item))
    except InputError:
        with within(f"{field}[{len(built)}]"):
            raise
    return built


def content_id(document: BaseModel) -> str:
    """The SHA-256 of the JSON with sorted keys, no spaces, whole numbers as integers, and defaults left out.

    Leaving out defaults means that a new optional field changes no id. A model's `last_quote_years` changes no
    figure, and is left out too.
    """
    plain = _normalised(document.model_dump(mode="json", exclude_defaults=True, exclude={"last_quote_years"}))
    return hashlib.sha256(json.dumps(plain, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _normalised(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, list):
        return [_normalised(item) for item in value]
    if isinstance(value, dict):
        return {key: _normalised(item) for key, item in value.items()}
    return value
