"""Numbers and tables as the notebooks print them."""

from collections.abc import Iterable, Sequence
from numbers import Integral

from IPython.display import display
from numpy.typing import ArrayLike

from .verdicts import mean_interval


def digits(value: float | None) -> str:
    """Integers in full, other numbers to four significant digits."""
    if value is None:
        return "–"
    return f"{value:,}" if isinstance(value, Integral) else f"{value + 0.0:.4g}"


def about(value: float | None) -> str:
    """A number whose digits can differ on another processor. nbval skips these, and no others."""
    return "–" if value is None else f"≈{digits(value)}"


def with_interval(samples: ArrayLike) -> str:
    """A mean ± the half-width of its 99% interval, both marked as by `about`."""
    mean, low, _ = mean_interval(samples)
    return f"{about(mean)} ± {about(float(f'{mean - low:.2g}'))}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[cell if isinstance(cell, str) else digits(cell) for cell in row] for row in rows]  # type: ignore[arg-type]
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *cells])


def markdown(text: str, metadata: dict[str, object] | None = None) -> None:
    """Display `text`. It is Markdown: print a user's own words instead."""
    display({"text/markdown": text}, raw=True, metadata=metadata or {})


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Display a table of numbers and Markdown."""
    markdown(markdown_table(header, rows))
