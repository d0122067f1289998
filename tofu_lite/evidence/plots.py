"""One style for every figure: bounds are black lines, and measurements are coloured, with their spread."""

import io
import textwrap
from typing import Any

import numpy as np
import seaborn as sns
from IPython.display import Image, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

FIGURE_KEY = "tofu_lite_figure"
# Okabe and Ito's colours, with a grey and an indigo: colour-blind readers can tell them apart.
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#332288"]
MARKERS = "osD^vPX*"


def figure(panels: int = 1, height: float = 4.2, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, side by side. It bypasses pyplot, so nothing appears before `show`."""
    sns.set_theme(
        style="whitegrid",
        palette=COLORS,
        font="DejaVu Sans",
        font_scale=0.88,
        rc={"grid.color": "0.92", "legend.fontsize": 9, "legend.framealpha": 0.95},
    )
    fig = Figure(figsize=(7.5 if panels == 1 else 10.5, height), layout="constrained")
    return fig, fig.subplots(1, panels, **options)


def spread(ax: Axes, x: ArrayLike, samples: ArrayLike, label: str, color: int = 0) -> None:
    """The median of `samples` (trials × len(x)) as a line, and their whole range as a band."""
    low, median, high = np.quantile(np.atleast_2d(np.asarray(samples, float)), [0, 0.5, 1], axis=0)
    k = color % len(COLORS)
    ax.fill_between(x, low, high, color=COLORS[k], alpha=0.18, linewidth=0)
    ax.plot(x, median, color=COLORS[k], marker=MARKERS[k], markersize=4.5, markevery=len(median) // 12 + 1, label=label)


def bound_line(ax: Axes, x: ArrayLike, y: ArrayLike, label: str | None = None, style: str = "--") -> None:
    ax.plot(x, np.broadcast_to(np.asarray(y), np.shape(x)), style, color="black", linewidth=1.2, label=label)


def literal(text: str) -> str:
    """A user's label, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def _label_short_log_axes(fig: Figure) -> None:
    """An axis under two decades long gets plain ticks at 1, 2 and 5, where matplotlib's would collide or be missing."""
    for axis in (axis for ax in fig.axes for axis in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_locator(), LogLocator):
            low, high = sorted(axis.get_view_interval())
            if high < 100 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def to_png(fig: Figure, title: str) -> bytes:
    _label_short_log_axes(fig)
    fig.suptitle(textwrap.fill(title, int(fig.get_figwidth() * 10.2)), fontweight="bold", fontsize=11.5)
    buffer = io.BytesIO()
    fig.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()


def show(fig: Figure, name: str, title: str) -> None:
    """Display the figure under a title that states its finding. `tofu-lite` saves it as figures/NOTEBOOK-NAME.png."""
    display(Image(to_png(fig, title), alt=title), metadata={FIGURE_KEY: name})
