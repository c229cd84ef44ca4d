"""Making a function a command: groups of options, and refusals that name their option."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, TrustwalkError

_READING = "Reading the file (detected unless given)"
_METAVARS: dict[object, str] = {int | None: "N", str | None: "TEXT"}


def register(
    app: typer.Typer,
    command: Callable[..., None],
    name: str | None = None,
    panel: str | None = None,
) -> None:
    """Add a command. A parameter that is a dataclass becomes one option for each of its fields."""
    app.command(name, cls=_Command, rich_help_panel=panel)(_with_groups(command))


def _with_groups(command: Callable[..., None]) -> Callable[..., None]:
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += map(_option_for, dataclasses.fields(parameter.annotation))
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _option_for(field: dataclasses.Field[Any]) -> inspect.Parameter:
    annotation: Any = field.type
    # The library's ReadOptions knows nothing of Typer, and keeps its help in metadata.
    if "help" in field.metadata:
        metavar = _METAVARS.get(annotation)
        option = typer.Option(
            help=field.metadata["help"], metavar=metavar, rich_help_panel=_READING
        )
        annotation = Annotated[annotation, option]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation
    )


class _Command(TyperCommand):
    """Turns pydantic's refusal of a request into one line about the parameter of the same name."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except TrustwalkError:
            raise
        except ValueError as error:
            from pydantic import ValidationError

            if not isinstance(error, ValidationError):
                raise
            cause = error.errors()[0]
            for parameter in self.params:
                if cause["loc"][:1] == (parameter.name,):
                    raise InvalidInputError(f"{_label(parameter)}: {_reason(cause)}") from None
            raise


def _label(parameter: Any) -> str:
    is_option = parameter.param_type_name == "option"
    return str(parameter.opts[0] if is_option else parameter.metavar.strip("[.]"))


def _reason(cause: Any) -> str:
    if cause["type"] == "value_error":
        return str(cause["ctx"]["error"])
    reason = cause["msg"].removeprefix("Input ")
    reason = reason[0].lower() + reason[1:]
    if isinstance(cause["input"], list | dict):
        return str(reason)
    return f"{reason} (got {quoted(cause['input'])})"
