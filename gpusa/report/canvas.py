"""What all charts share. Nothing here touches Matplotlib's global state."""

import io
from typing import Any, NamedTuple

from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#777777",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)
BASELINE_STYLES = {"grid": (ORANGE, "-"), "motif": (GREEN, ":"), "static": (SKY, "-.")}
METHOD_COLOURS = (BLUE, RED, PURPLE, "#000000", GREY)  # those that no baseline has
Charts = dict[str, Figure]  # by file name
_LEGEND_LETTERS, _LETTERS_A_KEY = 84, 8  # across a chart


def plain(text: str) -> str:
    """Matplotlib takes a dollar sign for the start of a formula, and leaves a label out if it begins with _."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


class Style(NamedTuple):
    label: str
    colour: str
    dashes: str = "-"

    @property
    def keywords(self) -> dict[str, str]:
        return {"label": plain(self.label), "color": self.colour, "linestyle": self.dashes}


def tidy(axes: Any, title: str, x_label: str, y_label: str) -> Any:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8e8e8")
    return axes


def new_chart(title: str, x_label: str, y_label: str, rows: int = 1) -> tuple[Figure, Any]:
    """With the first of its panels."""
    figure = Figure(figsize=(5.6, 3.6), layout="constrained")
    figure.set_label(title)
    figure.subplots(rows, sharex=True)
    return figure, tidy(figure.axes[0], title, x_label, y_label)


def with_legend(figure: Figure) -> Figure:
    """Below the plot, where it hides nothing, in as many columns as fit."""
    keys = {label: key for axes in figure.axes for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    fitting = max(1, _LEGEND_LETTERS // (_LETTERS_A_KEY + max(map(len, keys), default=0)))
    if keys:
        figure.legend(
            keys.values(), keys, loc="outside lower center", ncols=fitting, frameon=False, fontsize=9, columnspacing=1.2
        )
    return figure


def rendered(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
