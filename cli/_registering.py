"""Turning functions into commands, with help panels, option groups and one-line errors."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from typer.core import TyperCommand, TyperGroup

from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError, TrustwalkError

Function = Callable[..., None]

_READING = "Reading the file (detected unless given)"
_METAVARS: dict[object, str] = {int | None: "N", str | None: "TEXT"}


@dataclasses.dataclass(frozen=True)
class Family:
    """Commands under one name, such as ``keys create`` and ``keys list``."""

    help: str
    example: str
    commands: Mapping[str, Function]


def build_app(help: str, panels: Mapping[str, Mapping[str, Function | Family]]) -> typer.Typer:
    """Make the command from its parts, by the panel of ``--help`` that lists them."""
    order = [name for commands in panels.values() for name in commands]

    class InGivenOrder(TyperGroup):  # Typer would list every family last
        def list_commands(self, ctx: Any) -> list[str]:
            return order

    app = typer.Typer(
        cls=InGivenOrder,
        help=help,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # its tracebacks show local variables, which hold secrets
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for panel, commands in panels.items():
        for name, command in commands.items():
            _add(app, name, command, panel)
    return app


def _add(app: typer.Typer, name: str, command: Function | Family, panel: str | None = None) -> None:
    if not isinstance(command, Family):
        app.command(name, cls=_Command, rich_help_panel=panel)(_with_groups(command))
        return
    help = f"{command.help}\n\nExample: `trustwalk {command.example}`"
    family = typer.Typer(help=help, no_args_is_help=True)
    for member, function in command.commands.items():
        _add(family, member, function)
    app.add_typer(family, name=name, rich_help_panel=panel)


def _with_groups(command: Function) -> Function:
    """Give the command one option for each field of a parameter that is a dataclass.

    Typer reads options only from a function's signature, and has no groups. Without this rewriting
    every command would repeat, and pass on, each option for reading files, paging and freshness.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += map(_option_for, dataclasses.fields(parameter.annotation))
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    parameters = [parameter.replace(annotation=_tidied(parameter)) for parameter in parameters]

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


def _tidied(parameter: inspect.Parameter) -> object:
    """Keep the help's middle column narrow: a switch shows no type, and choices go in the text."""
    kind, shared = get_args(parameter.annotation)
    info = copy.copy(shared)
    value = get_args(kind)[0] if type(None) in get_args(kind) else kind
    if value is bool:
        info.metavar = ""
    elif get_origin(value) is Literal:
        info.metavar = info.metavar or parameter.name.rpartition("_")[2].upper()
        info.show_choices = False
        info.help += f" One of {', '.join(f'`{choice}`' for choice in get_args(value))}."
    return Annotated[kind, info]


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
    return str(parameter.opts[0] if is_option else parameter.metavar)


def _reason(cause: Any) -> str:
    if cause["type"] == "value_error":
        return str(cause["ctx"]["error"])
    reason = cause["msg"].removeprefix("Input ")
    reason = reason[0].lower() + reason[1:]
    if isinstance(cause["input"], list | dict):
        return str(reason)
    return f"{reason} (got {quoted(cause['input'])})"
