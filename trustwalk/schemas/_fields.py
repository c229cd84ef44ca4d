"""The two base classes, and the field types that hold the limits."""

import datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from trustwalk._limits import MAX_ID_BYTES, MAX_PAGE_ROWS, NAME, check_id, check_name, check_note


class Request(BaseModel):
    """What a caller sends. A misspelt field is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class Reply(BaseModel):
    """What the service answers. Fields added by a later server are ignored."""

    model_config = ConfigDict(extra="ignore")


def _whole_number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _not_a_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _in_utc(moment: datetime.datetime) -> datetime.datetime:
    if moment.tzinfo is None:
        return moment.replace(tzinfo=datetime.UTC)
    try:
        return moment.astimezone(datetime.UTC)
    except OverflowError:
        raise ValueError("must fall within the years 1 to 9999") from None


_ID_SCHEMA = WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_ID_BYTES})

AgentId = Annotated[
    str, BeforeValidator(_whole_number_as_text), AfterValidator(check_id), _ID_SCHEMA
]
InteractionId = Annotated[
    str,
    BeforeValidator(_whole_number_as_text),
    AfterValidator(lambda value: check_id(value, "interaction id")),
    _ID_SCHEMA,
]
Name = Annotated[
    str,
    AfterValidator(check_name),
    WithJsonSchema({"type": "string", "pattern": f"^{NAME.pattern}$"}),
]
Label = Annotated[str, AfterValidator(lambda value: check_id(value, "name")), _ID_SCHEMA]
Note = Annotated[str, AfterValidator(check_note)]
Weight = Annotated[float, BeforeValidator(_not_a_bool)]
Moment = Annotated[datetime.datetime, AfterValidator(_in_utc)]
Cursor = Annotated[
    str | None, Field(max_length=1024, description="The `next_cursor` of the page before.")
]
PageSize = Annotated[int, Field(ge=1, le=MAX_PAGE_ROWS, description="The most rows to return.")]


class PageQuery(Request):
    """One page of a list."""

    limit: PageSize = 100
    cursor: Cursor = None


class Page(Reply):
    """Part of a list. ``next_cursor`` leads to the rest, and is null at the end."""

    next_cursor: str | None = None
