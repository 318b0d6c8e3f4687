"""Charts of the tables that the analyses and the sweeps return.

A sweep's rows that failed or did not run are left blank, and counted.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from mndp_kit.analysis.appraisal import pays_best
from mndp_kit.analysis.winners import beside_the_trips
from mndp_kit.plots import charts
from mndp_kit.plots.charts import axes, caveats, chart, literal, shortened, titled
from mndp_kit.plots.style import BUILD, CATEGORIES, FAINT, FONT, GRID, INK, LESS, MORE, MUTED, ROAD
from mndp_kit.solver.model.display import figure, vector
from mndp_kit.solver.model.errors import InputError

_MOST_TICKS = 25
_GOOD_GEH = 5  # the usual mark of a good match, for vehicles in an hour


def skim(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A heat map of the times between zones. Pairs with no route are left blank.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.skim`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.skim(mk.skim(mk.load("sioux-falls")))
    """
    if not isinstance(table, pd.DataFrame) or table.index.name != "origin" or table.empty:
        raise InputError("This plot needs a row per origin; give the table of `skim`.")
    called = table.attrs.get("names", {})
    ax = axes(ax, *((8.5, 7.5) if called else (6.5, 5.2)))
    image = ax.imshow(np.ma.masked_invalid(table.to_numpy(float)), cmap="cividis_r", aspect="auto")
    for axis, zones in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        places = range(0, len(zones), (len(zones) - 1) // _MOST_TICKS + 1)
        names = [literal(called.get(zone, zone), 30 if called else 16) for zone in zones[places]]
        axis.set_ticks(places, names, fontsize=FONT if len(places) <= 15 else FONT - 3)
    if called or any(len(str(zone)) > 2 for zone in table.columns):
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_xlabel("destination", fontsize=FONT)
    ax.set_ylabel("origin", fontsize=FONT)
    bar = ax.figure.colorbar(image, ax=ax, format=FuncFormatter(lambda time, _: figure(time)))
    measure = table.attrs.get("measure", "travel time")
    bar.set_label(literal(titled(table, measure, table.columns[0])), fontsize=FONT)
    caveats(ax, table.attrs.get("caveats", ()))
    return ax


def gains(table: pd.DataFrame, ax: Axes | None = None, *, most: int = 24) -> Axes:
    """A bar for the time that each pair, origin or destination saves.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.gains`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    most : int
        The most bars. Of a longer table, those that gain and lose most are shown.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.gains(mk.gains(mk.load("braess"), mk.Design([1])))
    """
    charts.require_columns(table, "the table of `gains`", "saving_per_trip")
    ranked = table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    losing = int((table["saving_per_trip"] < 0).sum())
    last = min(losing, max(most // 2, most - (len(table) - losing)))
    rows = ranked.drop(index=range(most - last, len(table) - last))
    ends = [end for end in ("origin", "destination") if end in table]
    prefix = {"origin": "from ", "destination": "to "}[ends[0]] if len(ends) == 1 else ""
    called = rows[[f"{end}_name" if f"{end}_name" in rows else end for end in ends]].to_numpy()
    names = [prefix + " → ".join(literal(n, 40 // len(ends)) for n in row) for row in called]
    savings = rows["saving"].tolist()
    what = "time and tolls saved" if "toll_revenue" in table.attrs else "time saved"
    ax = axes(ax, max(6.5, 4.5 + 0.09 * max(map(len, names), default=0)), 1.5 + 0.22 * len(names))
    ax.barh(range(len(names)), savings, 0.72, color=[LESS if s > 0 else MORE for s in savings])
    _label_bars(ax, names, titled(table, what, "saving"))
    others = beside_the_trips(table.attrs, "")
    title = f"Saved {'by trips' if others else 'in all'}: {figure(table['saving'].sum(), 4)}"
    title += "".join(f"\n{line.rstrip(' .')}" for line in others)
    if len(rows) < len(table):
        title += f"\n{losing:,} of {len(table):,} lose; the {len(rows)} at the extremes are shown"
    ax.set_title(title, fontsize=FONT)
    caveats(ax, table.attrs.get("caveats", ()))
    return ax


def appraisal(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each row's cost against the present value of its benefits, with the ratio of the two.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.appraise`, with a value of time.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> terms = dict(value_of_time=12, periods_per_year=500, years=30, discount_rate=0.04)
    >>> ax = mk.plots.appraisal(mk.appraise(mk.load("braess"), mk.Design([1]), **terms))
    """
    charts.require_columns(table, "the table of `appraise` with a value of time", "npv")
    names = [literal(name, 40) for name in table["name"]]
    ax = axes(ax, max(7.0, 5.2 + 0.09 * max(map(len, names), default=0)), 1.5 + 0.5 * len(table))
    costs, label = table["cost"], "cost"
    if "present_cost" in table:
        costs, label = table["present_cost"], "costs, discounted"
    places, benefits = np.arange(len(table)), table["present_benefit"].fillna(0.0)
    ax.barh(places - 0.19, costs, 0.36, color=ROAD, label=label)
    ax.barh(places + 0.19, benefits, 0.36, color=LESS, label="benefits, discounted")
    if "yearly_toll_revenue" in table:
        names = [
            name + (f"\ntolls: {figure(revenue, 3)} a year" if abs(revenue) > 0 else "")
            for name, revenue in zip(names, table["yearly_toll_revenue"], strict=True)
        ]
    reach = np.maximum(np.maximum(costs.to_numpy(), benefits.to_numpy()), 0.0)
    style: Any = {"textcoords": "offset points", "va": "center", "size": FONT}
    for place, (npv, ratio) in enumerate(table[["npv", "benefit_cost_ratio"]].to_numpy(float)):
        verdict = "indispensable" if np.isnan(npv) else f"NPV {figure(npv, 3)}"
        verdict += "" if np.isnan(ratio) else f"\nratio {ratio:.2f}"
        ax.annotate(verdict, (reach[place], place), (6, 0), color=MORE if npv < 0 else INK, **style)
    _label_bars(ax, names, titled(table, "money", "npv"))
    least = min(benefits.min(), costs.min(), 0.0)
    ax.set_xlim(1.05 * least, reach.max() + 0.4 * ((reach.max() - least) or 1.0))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=FONT, frameon=False)
    caveats(ax, table.attrs.get("caveats", ()))
    return ax


def count_fit(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Modelled flows against traffic counts, with the band in which GEH is under 5.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.count_fit`. Its three worst misses are named.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> import pandas as pd
    >>> table = pd.DataFrame({"count": [400, 900], "flow": [420, 700], "geh": [0.99, 7.07]})
    >>> mk.plots.count_fit(table).get_title()
    '1 of 2 counts have a GEH under 5'
    """
    charts.require_columns(table, "the table of `count_fit`", "count", "flow", "geh")
    if table.empty:
        raise InputError("This plot needs at least one row of the table of `count_fit`.")
    ax = axes(ax, 6.2, 5.6)
    top = 1.08 * max(table["count"].max(), table["flow"].max(), 1.0)
    # GEH is |flow - count| over the root of their mean, so its band is straight across the mean.
    mean = np.linspace(0, np.sqrt(1.5 * top), 200) ** 2
    half = _GOOD_GEH * np.sqrt(mean) / 2
    across = np.append(mean - half, (mean + half)[::-1])
    ax.fill(across, across[::-1], color=GRID, lw=0, label=f"GEH under {_GOOD_GEH}")
    ax.plot([0, top], [0, top], color=MUTED, lw=1)
    if "unseen_flow" in table and (table["unseen_flow"] != table["flow"]).any():
        look: Any = {"mfc": "none", "color": MUTED, "ms": 5, "label": "when left out of the fit"}
        ax.plot(table["count"], table["unseen_flow"].clip(upper=top), "o", clip_on=False, **look)
    good = table["geh"] < _GOOD_GEH
    for rows, colour, marker in ((table[good], LESS, "o"), (table[~good], MORE, "D")):
        ax.plot(rows["count"], rows["flow"], marker, color=colour, ms=5, alpha=0.8, clip_on=False)
    worst = table[~good].nlargest(3, "geh")
    for rank, row in enumerate(worst.to_dict("records"), start=1):
        ax.annotate(str(rank), (row["count"], row["flow"]), (5, 3), textcoords="offset points")
        name = row.get("name") or f"link {row.get('link', '')}"
        ax.plot([], [], " ", label=f"{rank}: {literal(name, 34)}, GEH {row['geh']:.1f}")
    chart(ax, titled(table, "counted flow", "count"), titled(table, "modelled flow", "flow"))
    ax.set(xlim=(0, top), ylim=(0, top))
    charts.round_ticks(ax.xaxis, 3)
    title = f"{good.sum():,} of {len(good):,} counts have a GEH under {_GOOD_GEH}"
    if (error := table.attrs.get("unseen_error")) is not None:
        title = f"Counts that the fit did not see are missed by {error:.0%}\n{title}"
    ax.set_title(title, size=FONT)
    ax.legend(loc="best", fontsize=FONT - 2, frameon=False)
    caveats(ax, table.attrs.get("caveats", ()))
    return ax


def _label_bars(ax: Axes, names: Sequence[str], title: str) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.set_xlabel(literal(title), fontsize=FONT)
    ax.tick_params(labelsize=FONT, left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.axvline(0, color=MUTED, lw=1)
    charts.round_ticks(ax.xaxis)
    ax.grid(axis="x", color=GRID)
    ax.set_axisbelow(True)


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
