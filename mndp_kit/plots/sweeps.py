"""Charts of sweep tables. Rows that failed or did not run are left blank, and counted."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from mndp_kit.analysis.worth import pays_best
from mndp_kit.plots import charts
from mndp_kit.plots.charts import axes, caveats, chart, literal, shortened, titled
from mndp_kit.plots.style import BUILD, CATEGORIES, FAINT, FONT, INK, MUTED
from mndp_kit.solver.model.display import figure, vector

_MARKERS = "osD^vPX"
_MOST_ANNOTATED = 9


def splits(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Z against b1, with the chosen projects marked.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.sweep_splits`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.splits(mk.sweep_splits(mk.load("braess"), 500, workers=1))
    """
    return _curve(table, "b1", "b1, for building", ax)


def budgets(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Z against the total budget or, if the table has it, the net present value and its peak.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.sweep_budgets`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.budgets(mk.sweep_budgets(mk.load("braess"), [0, 500], workers=1))
    """
    _require(table, "total")
    return _curve(table, "total", "total budget", ax, y="npv" if "npv" in table else "objective")


def demand(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Z against the demand scale, with the chosen projects marked.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.sweep_demand`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.demand(mk.sweep_demand(mk.load("braess"), [0.5, 1], workers=1))
    """
    return _curve(table, "scale", "demand scale", ax)


def grid(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A heat map of Z over b1 and b2.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.sweep_grid`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.grid(mk.sweep_grid(mk.load("braess"), [0, 500], [0, 100], workers=1))
    """
    _require(table, "b1", "b2")
    ax = axes(ax, 6.5, 4.4)
    values = table.pivot(index="b2", columns="b1", values="objective")
    cells = values.to_numpy(dtype=float)
    image = ax.imshow(cells, origin="lower", cmap="cividis_r", aspect="auto")
    for set_ticks, amounts in ((ax.set_xticks, values.columns), (ax.set_yticks, values.index)):
        places = range(0, len(amounts), len(amounts) // 7 + 1)
        set_ticks(places, [figure(amounts[place], 4) for place in places], fontsize=FONT)
    ax.set_xlabel(literal(titled(table, "b1, for building", "b1")), fontsize=FONT)
    ax.set_ylabel(literal(titled(table, "b2, for widening", "b2")), fontsize=FONT)
    ax.set_title(literal(titled(table, "Z", "objective")), fontsize=FONT)
    caveats(ax, table.attrs.get("caveats", ()))
    if max(cells.shape) > _MOST_ANNOTATED or any(len(figure(z, 4)) > 7 for z in cells.flat):
        ax.figure.colorbar(image, ax=ax, format=FuncFormatter(lambda z, _: figure(z)))
        return ax
    for row, column in np.argwhere(np.isfinite(cells)):
        z = cells[row, column]
        colour = "white" if z > (np.nanmin(cells) + np.nanmax(cells)) / 2 else INK
        size = FONT if len(figure(z, 4)) * cells.shape[1] <= 36 else FONT - 3
        ax.text(column, row, figure(z, 4), ha="center", va="center", color=colour, size=size)
    return ax


def projects(
    table: pd.DataFrame, ax: Axes | None = None, *, most: int = 32, names: bool = False
) -> Axes:
    """The best choices of projects, in order of Z.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.sweep_projects`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    most : int
        How many choices to show.
    names : bool
        Whether to label each by the names of its projects, and not by u.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.projects(mk.sweep_projects(mk.load("braess"), workers=1), names=True)
    """
    _require(table, "built" if names else "u")
    solved = table.dropna(subset="objective")
    rows = solved.sort_values("objective", kind="stable").head(most)
    ax = axes(ax, 8.0 if names else 6.5, 1.2 + 0.22 * len(rows))
    chart(ax, titled(table, "Z", "objective"), "" if names else "u")
    ax.plot(rows["objective"], range(len(rows)), "o", color=BUILD, ms=8)
    if names:
        ax.set_yticks(range(len(rows)), [_short(built, 48) for built in rows["built"]])
    else:
        ax.set_yticks(range(len(rows)), [vector(u) for u in rows["u"]], family="monospace")
    ax.set_ylim(len(rows) - 0.4, -0.6)
    if len(rows) < len(table):
        ax.set_title(f"The best {len(rows)} of {len(table)}", fontsize=FONT)
    caveats(ax, table.attrs.get("caveats", ()))
    return ax


def _require(table: Any, *columns: str) -> None:
    charts.require_columns(table, "the matching sweep's table", *columns, "objective")


def _curve(table: pd.DataFrame, x: str, title: str, ax: Axes | None, y: str = "objective") -> Axes:
    """Plot a sweep's column `y` against `x`, with a marker for each choice of projects."""
    _require(table, x, "built")
    ax = axes(ax, 6.8, 4.8)
    rows = table.sort_values(x)
    solved = rows.dropna(subset="objective")
    chart(ax, titled(table, title, x), titled(table, "net present value" if y == "npv" else "Z", y))
    ax.plot(rows[x], rows[y], color=FAINT, lw=2)
    # The legend has room for a few choices; the best of them get it.
    ranked = list(dict.fromkeys(solved.sort_values("objective", kind="stable")["built"]))
    named = ranked if len(ranked) <= len(_MARKERS) else ranked[: len(_MARKERS) - 1]
    handles, names = [], []
    for place, built in enumerate(b for b in dict.fromkeys(solved["built"]) if b in named):
        points = solved[[chosen == built for chosen in solved["built"]]]
        handles += ax.plot(points[x], points[y], _MARKERS[place], color=CATEGORIES[place], ms=9)
        names.append(_short(built))
    if len(named) < len(ranked):
        points = solved[[chosen not in named for chosen in solved["built"]]]
        handles += ax.plot(points[x], points[y], ".", color=MUTED, ms=9)
        names.append("other projects")
    if x == "b1" and len(solved):
        best = solved.iloc[int(solved["objective"].to_numpy().argmin())]
        split = f"{figure(best['b1'])} / {figure(best['b2'])}"
        ax.set_title(f"Best split {split}: Z = {figure(best['objective'], 5)}", fontsize=FONT)
    if y == "npv" and len(solved):
        _mark_peak(ax, solved)
    if failed := int((rows["status"] == "failed").sum()):
        handles += ax.plot([], [], " ")
        names.append(f"{failed} failed: see the table")
    if (span := rows[x].max() - rows[x].min()) > 0:
        ax.set_xlim(rows[x].min() - 0.04 * span, rows[x].max() + 0.04 * span)
    charts.round_ticks(ax.xaxis)
    ax.margins(y=0.08)
    if handles:
        ax.legend(
            handles,
            names,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.8,
            ncols=2,
            fontsize=FONT - 1,
            frameon=False,
            columnspacing=0.6,
            handletextpad=0.1,
            labelspacing=0.3,
        )
    caveats(ax, table.attrs.get("caveats", ()), under_legend=True)
    return ax


def _mark_peak(ax: Axes, rows: pd.DataFrame) -> None:
    total = pays_best(dict(zip(rows["total"], rows["npv"], strict=True)))
    best = rows[rows["total"] == total].iloc[0]
    ax.axhline(0, color=MUTED, lw=1)
    ax.plot(best["total"], best["npv"], "o", gid="peak", **charts.RING)
    title = f"Peak at a budget of {figure(best['total'])}: NPV {figure(best['npv'], 4)}"
    if best["npv"] <= 0:
        title = "None of these budgets pays"
    elif best["total"] == rows["total"].max():
        title = f"Highest at the largest budget tried: NPV {figure(best['npv'], 4)}"
    ax.set_title(title, fontsize=FONT)


def _short(built: tuple[str, ...], most: int = 34) -> str:
    """Names on one line, saying a shared first word once: Road 7-16, 9-11."""
    first_word = built[0].split()[0] + " " if built else ""
    if all(name.startswith(first_word) for name in built):
        built = (*built[:1], *(name.removeprefix(first_word) for name in built[1:]))
    text = ", ".join(built) or "no projects"
    if len(text) > most:  # Cutting the end would make sets that begin alike look the same.
        text = ", ".join(shortened(name, max(most // len(built) - 2, 5)) for name in built)
    return literal(text, most)
