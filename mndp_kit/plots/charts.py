"""Habits that all matplotlib figures share. No global matplotlib setting is touched."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator

from mndp_kit.plots.style import FONT, GRID, INK, MUTED
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError

RING: Any = {"ms": 19, "mfc": "none", "mec": INK, "mew": 2}  # singles out one point of a curve


def axes(ax: Axes | None, width: float = 6.5, height: float = 3.8) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def map_axes(ax: Axes | None, width: float = 7.0, height: float = 4.6) -> Axes:
    """Maps measure their axes, so no layout engine may resize them. A title fits above."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    whole = height + 0.35
    return pyplot.figure(figsize=(width, whole)).add_axes((0, 0, 1, height / whole))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def literal(text: object, most: int = 80) -> str:
    """Users' text, cut to fit, that matplotlib will not typeset as mathematics."""
    return shortened(str(text), most).replace("$", r"\$")


def is_drawable(text: object) -> bool:
    """Whether the font has all these letters. For any other it would draw an empty box."""
    font = get_font(findfont(FontProperties()))
    return all(font.get_char_index(ord(letter)) for letter in str(text))


def titled(table: pd.DataFrame, title: str, column: object) -> str:
    """The title, with the unit of this column."""
    unit = table.attrs.get("units", {}).get(column)
    return f"{title} ({unit})" if unit else title


def require_columns(table: Any, maker: str, *columns: str) -> None:
    """Refuse what is not the table that a plot needs. `maker` says where to get that."""
    for column in columns:
        if not isinstance(table, pd.DataFrame) or column not in table:
            raise InputError(f"This plot needs a column {column!r}; give {maker}.")


def round_ticks(axis: Axis, least: int = 2) -> None:
    """A few ticks at round numbers, which are written as everywhere else."""
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=least))
    axis.set_major_formatter(lambda value, _: figure(value))


def caveats(ax: Axes, sentences: Iterable[str], under_legend: bool = False) -> None:
    """What a chart's numbers rest on, in small print under its x axis."""
    if text := "\n".join(sentences):
        style: Any = {"size": FONT - 2, "color": MUTED, "ha": "center", "va": "top"}
        below = ax.get_legend() if under_legend else None
        anchor = below or (ax.xaxis.label if ax.axison else ax)
        ax.annotate(text, (0.5, 0), (0, -4), anchor, "offset points", **style)


def chart(ax: Axes, x: str, y: str) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(literal(x), fontsize=FONT)
    ax.set_ylabel(literal(y), fontsize=FONT)
    ax.tick_params(labelsize=FONT)
    round_ticks(ax.yaxis, 3)
    ax.grid(axis="y", color=GRID)
    ax.set_axisbelow(True)
