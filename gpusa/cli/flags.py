"""Turns a function into a command, with a flag for each option of the given groups."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import Field, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from gpusa.cli.terminal import note
from gpusa.errors import GpusaError, InputError
from gpusa.options import FLAG, Options, flag_name
from gpusa.settings import PANELS

Command = Callable[..., None]
_SOURCES = typer.Argument(
    metavar="SOURCE",
    help="A preset (iridium, globalstar, starlink, kuiper, telesat, oneweb, galileo, amazon-leo, starlink-gen2), "
    "a shell such as walker:53:1584/72/39@550, a file or a folder. Several form one network.",
)
Sources = Annotated[list[str] | None, _SOURCES]
Json = Annotated[
    bool, typer.Option("--json", metavar="", help="Print one JSON object, and nothing else, on standard output.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", metavar="", help="Replace what --out already holds.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The --out of a run, an evaluation or a sweep.")]


def _parameter(option: Field[Any], as_list: bool) -> inspect.Parameter:
    kind, text = option.metadata["kind"], option.metadata["help"]
    if option.default not in (None, False):
        text += (
            f" Default: {option.default:g}." if isinstance(option.default, float) else f" Default: {option.default}."
        )
    metavar = kind.metavar or ""
    if kind.wanted.startswith("one of"):  # as a metavar, the choices would squeeze every other column
        text, metavar = f"{text} {kind.wanted.capitalize()}.", "NAME"
    shown = f"{metavar},..." if as_list else metavar
    flag = typer.Option(flag_name(option.name), help=text, metavar=shown, rich_help_panel=option.metadata["panel"])
    annotation = Annotated[bool, flag] if kind is FLAG else Annotated[str | None, flag]
    default = False if kind is FLAG else None
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def command(*groups: type[Options], lists: Collection[str] = ()) -> Callable[[Command], Command]:
    """The function gets the options that were given as `**options`. Its errors become a message and an exit status."""
    options = [each for group in groups for each in fields(group) if each.metadata["kind"].on_command_line]
    options.sort(key=lambda each: PANELS.index(each.metadata["panel"]))
    names = {each.name for each in options}

    def decorate(function: Command) -> Command:
        @wraps(function)
        def run(**arguments: Any) -> None:
            try:
                function(**{k: v for k, v in arguments.items() if k not in names or v not in (None, False)})
            except MemoryError:
                _fail(InputError("This machine ran out of memory. Use fewer satellites or chains."))
            except GpusaError as error:
                _fail(error)
            except BrokenPipeError:
                raise
            except OSError as error:
                _fail(GpusaError(f"{error.filename or 'A file cannot be used'}: {error.strerror or error}."))

        own = [each for each in inspect.signature(function).parameters.values() if each.kind != each.VAR_KEYWORD]
        parameters = own + [_parameter(each, each.name in lists) for each in options]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _fail(error: GpusaError) -> None:
    note(f"Error: {error}")
    raise typer.Exit(error.exit_status)
