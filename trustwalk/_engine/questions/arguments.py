"""Checks on the arguments that several questions share."""

from numbers import Integral
from typing import get_args

from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError


def check_choice(value: object, choices: object, what: str) -> None:
    """Refuse a value that is not among those of the ``Literal`` type ``choices``."""
    if value not in get_args(choices):
        allowed = ", ".join(get_args(choices))
        raise InvalidInputError(f"{what} must be one of {allowed}, not {quoted(value)}")


def check_count(count: int | None, what: str = "k") -> None:
    """Refuse a count that is neither None nor a whole number from 1."""
    if count is not None and (
        isinstance(count, bool) or not isinstance(count, Integral) or count < 1
    ):
        raise InvalidInputError(f"{what} must be a whole number from 1, not {quoted(count)}")
