"""Charts of the tables that `skim`, `gains` and `appraise` return."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from mndp_kit.analysis.winners import beside_the_trips
from mndp_kit.plots import charts
from mndp_kit.plots.charts import axes, caveats, chart, literal, titled
from mndp_kit.plots.style import FONT, GRID, INK, LESS, MORE, MUTED, ROAD
from mndp_kit.solver.model.display import figure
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
