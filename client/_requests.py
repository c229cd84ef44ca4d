"""Checking arguments against the API's own models, before anything is sent."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, LimitError

Model = TypeVar("Model", bound=BaseModel)


def checked(model: type[Model], values: Mapping[str, object], place: str = "") -> Model:
    """Build a model, or raise an error that names the first bad value, after ``place``."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        cause = error.errors()[0]
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in cause["loc"])
    name = f"{place}{''.join(steps)}".removeprefix(".")
    if cause["type"] == "extra_forbidden":
        raise InvalidInputError(f"{name}: no such field")
    kind = LimitError if cause["type"] == "too_long" else InvalidInputError
    raise kind(f"{name}: {cause['msg'].removeprefix('Value error, ')}")


def query_of(model: type[BaseModel], /, **values: object) -> dict[str, Any]:
    """Return checked parameters. Those not given are left to the server's defaults."""
    return checked(model, values).model_dump(mode="json", exclude_unset=True)


def body_of(model: type[BaseModel], /, **values: object) -> bytes:
    """Return a checked JSON body."""
    return checked(model, values).model_dump_json(exclude_unset=True).encode()


def one_of(choices: Sequence[str], value: str, name: str) -> str:
    """Return a word that goes into a URL's path, if it is among the choices."""
    if value not in choices:
        raise InvalidInputError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}")
    return value
