"""Charts of the tables that `skim`, `gains` and `appraise` return."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mndp_kit.model.display import figure
from mndp_kit.model.errors import InputError
from mndp_kit.plots.charts import axes, literal, titled
from mndp_kit.plots.style import FONT, GRID, INK, LESS, MORE, MUTED, ROAD

_MOST_TICKS = 25
_NOISE = 1e-6  # of a trip's time


def skim(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A heat map of the times between zones. Pairs with no route are left blank."""
    if not isinstance(table, pd.DataFrame) or table.index.name != "origin" or table.empty:
        raise InputError("This plot needs a row per origin; give the table of `skim`.")
    ax = axes(ax, 6.5, 5.2)
    image = ax.imshow(np.ma.masked_invalid(table.to_numpy(float)), cmap="cividis_r", aspect="auto")
    for axis, zones in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        places = range(0, len(zones), (len(zones) - 1) // _MOST_TICKS + 1)
        names = [literal(zones[place], 16) for place in places]
        axis.set_ticks(places, names, fontsize=FONT if len(places) <= 15 else FONT - 3)
    if any(len(str(zone)) > 2 for zone in table.columns):
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_xlabel("destination", fontsize=FONT)
    ax.set_ylabel("origin", fontsize=FONT)
    bar = ax.figure.colorbar(image, ax=ax, format=FuncFormatter(lambda time, _: figure(time)))
    bar.set_label(literal(titled(table, "travel time", table.columns[0])), fontsize=FONT)
    return ax


def gains(table: pd.DataFrame, ax: Axes | None = None, *, most: int = 24) -> Axes:
    """A bar for each row of `gains`; of a long table, the `most` that gain and lose most."""
    if not isinstance(table, pd.DataFrame) or "saving_per_trip" not in table:
        raise InputError("This plot needs a column 'saving_per_trip'; give the table of `gains`.")
    ranked = table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    losing = int((table["saving_per_trip"] < -_NOISE * table["time_before"]).sum())
    last = min(losing, max(most // 2, most - (len(table) - losing)))
    rows = ranked.drop(index=range(most - last, len(table) - last))
    ends = [end for end in ("origin", "destination") if end in table]
    prefix = {"origin": "from ", "destination": "to "}[ends[0]] if len(ends) == 1 else ""
    names = [prefix + " → ".join(literal(n, 16) for n in row) for row in rows[ends].to_numpy()]
    savings = rows["saving"].tolist()
    ax = axes(ax, 6.5, 1.5 + 0.22 * len(names))
    ax.barh(range(len(names)), savings, 0.72, color=[LESS if s > 0 else MORE for s in savings])
    _label_bars(ax, names, titled(table, "time saved", "saving"))
    title = f"Saved in all: {figure(table['saving'].sum(), 4)}"
    if len(rows) < len(table):
        title += f"\n{losing:,} of {len(table):,} lose; the {len(rows)} at the extremes are shown"
    ax.set_title(title, fontsize=FONT)
    return ax


def appraisal(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each row's cost against the present value of its benefits, with the ratio of the two."""
    if not isinstance(table, pd.DataFrame) or "npv" not in table:
        raise InputError(
            "This plot needs a column 'npv'; give the table of `appraise` with a value of time."
        )
    ax = axes(ax, 7.0, 1.5 + 0.5 * len(table))
    places, benefits = np.arange(len(table)), table["present_benefit"].fillna(0.0)
    ax.barh(places - 0.19, table["cost"], 0.36, color=ROAD, label="cost")
    ax.barh(places + 0.19, benefits, 0.36, color=LESS, label="benefits, discounted")
    reach = np.maximum(np.maximum(table["cost"], benefits), 0.0)
    style: Any = {"textcoords": "offset points", "va": "center", "size": FONT}
    for place, end, npv, ratio in zip(
        places, reach, table["npv"], table["benefit_cost_ratio"], strict=True
    ):
        verdict = "indispensable" if np.isnan(npv) else f"NPV {figure(npv, 3)}"
        verdict += "" if np.isnan(ratio) else f"\nratio {ratio:.2f}"
        ax.annotate(verdict, (end, place), (6, 0), color=MORE if npv < 0 else INK, **style)
    _label_bars(ax, [literal(name, 24) for name in table["name"]], titled(table, "money", "npv"))
    least = min(benefits.min(), table["cost"].min(), 0.0)
    ax.set_xlim(1.05 * least, reach.max() + 0.4 * ((reach.max() - least) or 1.0))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=FONT, frameon=False)
    return ax


def _label_bars(ax: Axes, names: Sequence[str], title: str) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.set_xlabel(literal(title), fontsize=FONT)
    ax.tick_params(labelsize=FONT, left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.axvline(0, color=MUTED, lw=1)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    ax.grid(axis="x", color=GRID)
    ax.set_axisbelow(True)
