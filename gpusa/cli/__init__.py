"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import gc
import logging
import sys
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from gpusa.cli import outputs, planning, studies
from gpusa.cli.terminal import end_on_interrupt, warn
from gpusa.version import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _with_plain_help(kind: type) -> Any:
    """Typer would show <bool> beside --help, as if it took a value, and Python's types beside the arguments."""

    def get_params(self: Any, context: Any) -> Any:
        for each in (found := kind.get_params(self, context)):  # type: ignore[attr-defined]
            if isinstance(each, TyperArgument):
                each.display_type_rich = lambda ctx: None  # type: ignore[method-assign]
            elif each.name == "help":
                each.metavar = ""
        return found

    return type(kind.__name__, (kind,), {"get_params": get_params})


app = typer.Typer(
    cls=_with_plain_help(TyperGroup),
    help="Design inter-satellite link topologies. Start with: gpusa run iridium",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(planning.run, planning.inspect, planning.evaluate, studies.sweep),
    *(outputs.report, outputs.export, outputs.path, outputs.stress, studies.reproduce, studies.doctor),
):
    app.command(cls=_with_plain_help(TyperCommand))(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpusa {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: bool = typer.Option(
        False, "--version", metavar="", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


class _AsWarning(logging.Handler):
    """What gpusa logs is about the machine, such as a disk that cannot be locked, and belongs to no one result."""

    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # names may hold letters that the terminal lacks
    end_on_interrupt()
    logging.getLogger("gpusa").addHandler(_AsWarning())
    # The libraries make many lasting objects. Looking among them for garbage, as they load and again at the end,
    # would slow a small run, and no thread can help with it.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="gpusa")
    finally:
        gc.freeze()
