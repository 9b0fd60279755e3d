"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import sys

import typer

from gpusa.cli import outputs, planning, studies
from gpusa.cli.terminal import end_on_interrupt
from gpusa.version import __version__

app = typer.Typer(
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
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpusa {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Print the version."),
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # names may hold letters that the terminal lacks
    end_on_interrupt()
    app(prog_name="gpusa")
