"""Writes the two files that repeat the options of gpusa/settings.py: `python docs/generate.py`.

Type checkers and editors need the keywords spelled out, and readers need the table. A test keeps both current.
"""

import re
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from gpusa.options import Options, flag_name
from gpusa.settings import PANELS, ComputeOptions, ProblemOptions, SearchOptions, SourceOptions
from gpusa.sweeps.grid import AXES

ROOT = Path(__file__).resolve().parents[1]
_KEYWORDS = '''"""The keywords of the public functions. Made from settings.py by docs/generate.py: change them there."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal, TypedDict

from gpusa.api.plan import Plan
from gpusa.api.values import Data, LinkFunction
'''
_OPTIONS = """# Options

`run` and `sweep` take all of these. `evaluate` takes those that describe the network, the objective and the limits;
`inspect` takes those of the network and its hardware. In Python and in a sweep file, `--max-degree` is `max_degree`.
`gpusa COMMAND --help` also lists each command's own flags.
"""


def _class(head: str, groups: tuple[type[Options], ...], lists: tuple[str, ...] = ()) -> str:
    lines = [f"\n\nclass {head}, total=False):\n"]
    for option in (each for group in groups for each in fields(group)):
        kind = option.metadata["kind"].annotation
        lines.append(
            f"    {option.name}: {kind}{f' | Iterable[{kind} | None]' if option.name in lists else ''} | None\n"
        )
    return "".join(lines)


def keywords() -> str:
    return (
        _KEYWORDS
        + _class("LoadKeywords(TypedDict", (SourceOptions,))
        + _class("EvaluateKeywords(LoadKeywords", (ProblemOptions,))
        + _class("OptimiseKeywords(EvaluateKeywords", (SearchOptions, ComputeOptions))
        + _class("SweepKeywords(TypedDict", (SourceOptions, ProblemOptions, SearchOptions, ComputeOptions), AXES)
    )


def _row(option: Field[Any]) -> str:
    kind, (meaning, _, default) = option.metadata["kind"], option.metadata["help"].partition(" Default: ")
    if option.default not in (None, False):
        default = f"{option.default:g}" if isinstance(option.default, float) else str(option.default)
    name = (
        f"`{flag_name(option.name)} {kind.metavar}`".replace(" `", "`")
        if kind.on_command_line
        else f"`{option.name}`, in Python"
    )
    return (
        "| " + " | ".join(re.sub(r"\|", r"\\|", cell) for cell in (name, default.removesuffix("."), meaning)) + " |\n"
    )


def options_page() -> str:
    options, page = (
        [each for group in (SourceOptions, ProblemOptions, SearchOptions, ComputeOptions) for each in fields(group)],
        _OPTIONS,
    )
    for panel in PANELS:
        page += f"\n## {panel}\n\n| option | default | meaning |\n|---|---|---|\n"
        page += "".join(_row(each) for each in options if each.metadata["panel"] == panel)
    return page


FILES = {ROOT / "gpusa" / "api" / "keywords.py": keywords, ROOT / "docs" / "options.md": options_page}

if __name__ == "__main__":
    for path, make in FILES.items():
        path.write_text(make(), "utf-8")
