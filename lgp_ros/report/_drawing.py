"""The common look of the plots, and their way into the page."""

import base64
import contextlib
import io
import math
import warnings
from collections.abc import Iterator

import matplotlib
import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Told apart with any kind of colour vision.
MODEL, LINEAR, ALERT, MEASURED, FAINT = "#0072b2", "#e69f00", "#d55e00", "#1a1a1a", "#999999"
WIDTH = 10.0  # inches
_STYLE = {
    "svg.fonttype": "none",  # the browser's fonts know every script that a name may be in
    "svg.hashsalt": "lgp_ros",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Whatever the calling program has set in Matplotlib is left out, and left as it was."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(count: int, columns: int, height: float = 2.3) -> tuple[Figure, list[Axes]]:
    """`count` axes in even rows of at most `columns`; `height` is that of a row."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure(
        figsize=(WIDTH if columns > 1 else 0.6 * WIDTH, rows * height + 0.3), constrained_layout=True
    )
    grid = figure.add_gridspec(rows, columns, wspace=0.06)
    axes = [figure.add_subplot(grid[index]) for index in range(count)]
    for each in axes:
        each.locator_params(nbins=5)
    return figure, axes


def label(name: str, limit: int = 26) -> str:
    """A user's name as plain text: no formula, no control character, and short enough for an axis."""
    name = "".join(character if character.isprintable() else "?" for character in name)
    return (name if len(name) <= limit else "\u2026" + name[1 - limit :]).replace("$", r"\$")


def as_image(figure: Figure) -> str:
    """A data URI, with one legend for all the panels above them."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend([*entries.values()], [*entries], loc="lower center", bbox_to_anchor=(0.5, 1), ncol=6)
    content = io.BytesIO()
    figure.savefig(content, format="svg", bbox_inches="tight", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()
