"""Charts of the runs of several methods side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from mndp_kit.plots.charts import axes, caveats, chart, literal, titled
from mndp_kit.plots.style import CATEGORIES, FONT
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats

_MARKERS = "osD^vPX<>*"
_EXCESSES = (0.001, 0.01, 0.1, 1.0, 10.0, 100.0)
# Z is drawn on a linear scale up to about this share above the best, and then on a logarithmic one.
_KNEE = 0.0005


def methods(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each method's best Z against the equilibria spent. A marker shows its last improvement.

    Of several runs, the line is the median and the band holds the middle half; failed runs are
    left out, and counted in the legend. With several problems, Z is relative to each one's best.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.compare_methods`, or some of its rows.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.methods(mk.compare_methods(mk.load("braess"), ["ddia", "priced"]))
    """
    runs = _runs(table)
    is_relative = runs["problem"].nunique() > 1
    ax, drawn = axes(ax, 9.0, 4.6), []
    for place, (name, own) in enumerate(runs.groupby("method", sort=False)):
        ended = own.dropna(subset="objective")
        style = _style(place, name, len(own) - len(ended))
        if ended.empty:
            ax.plot([], [], **style)
            continue
        spent = np.unique(np.concatenate([curve[0] for curve in ended["curve"]]))
        # The line begins where every run has a design.
        spent = spent[spent >= max(curve[0, 0] for curve in ended["curve"])]
        z = np.array([at[np.searchsorted(n, spent, "right") - 1] for n, at in ended["curve"]])
        if is_relative:
            best = ended[["best"]].to_numpy()
            z = 1 + (z - best) / np.where(best == 0, 1, abs(best))
        low, middle, high = np.quantile(z, [0.25, 0.5, 0.75], axis=0)
        ax.step(spent, middle, where="post", markevery=[len(spent) - 1], **style)
        ax.fill_between(spent, low, high, step="post", color=style["color"], alpha=0.15, lw=0)
        drawn += [z.min(), high.max()]
    title = "Z over the problem's best" if is_relative else titled(table, "Z", "objective")
    _finish(ax, table, "equilibria solved", title)
    if min(drawn) > 0:
        _stretch_near_best(ax, min(drawn), max(drawn))
    return ax


def profile(table: pd.DataFrame, ax: Axes | None = None, *, within: float = 0.01) -> Axes:
    """A performance profile: how often each method comes near the best Z, and at what cost.

    A run's cost is the equilibria that it needed to come `within` its problem's best Z in the
    table, over the fewest that any method needed on that problem and seed. Each curve is the share
    of a method's runs that cost at most so much. A run that failed or fell short never counts.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of `mk.compare_methods`, or some of its rows.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    within : float, default 0.01
        The share by which Z may exceed the best.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.profile(mk.compare_methods(mk.load("six-node"), ["ddia", "priced"]))
    """
    runs, within = _runs(table), number("within", within)
    runs["needed"] = [
        spent[z <= best + within * abs(best)].min(initial=np.inf)
        for (spent, z), best in zip(runs["curve"], runs["best"], strict=True)
    ]
    runs["cost"] = runs["needed"] / runs.groupby(["problem", "seed"])["needed"].transform("min")
    ax, end = axes(ax, 9.0, 4.6), 2 * runs["cost"][np.isfinite(runs["cost"])].max()
    for place, (name, own) in enumerate(runs.groupby("method", sort=False)):
        costs = np.unique([1, *own["cost"][own["cost"] < end], end])
        shares = [(own["cost"] <= cost).mean() for cost in costs]
        style = _style(place, name, own["objective"].isna().sum())
        ax.step(costs, shares, where="post", markevery=[0, len(costs) - 1], **style)
    title = f"runs within {100 * within:g}% of the best Z"
    _finish(ax, table, "equilibria, as a multiple of the fewest that any method needed", title)
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _runs(table: pd.DataFrame) -> pd.DataFrame:
    """Each run, with its `curve` of equilibria and Z, and the `best` Z of its problem."""
    known = table.attrs.get("progress", {}) if isinstance(table, pd.DataFrame) else {}
    columns = [name for name in ("problem", "method", "seed") if known and name in table]
    keys = [*table.set_index(columns).index] if columns and "objective" in table else []
    if not (set(keys) <= set(known) and any(known[key] for key in keys)):
        raise InputError(
            "There is no comparison to plot; give the table of compare_methods, or rows of it, "
            "with a run that did not fail."
        )
    curves: list[Floats] = [np.array(known[key], float).reshape(-1, 2).T for key in keys]
    given = {name: table[name].tolist() for name in [*columns, "objective"]}
    runs = pd.DataFrame({"problem": "", "seed": 0} | given)
    runs["curve"] = pd.Series(curves, dtype=object)
    return runs.assign(best=runs.groupby("problem")["objective"].transform("min"))


def _style(place: int, name: object, failed: int) -> dict[str, Any]:
    # A label that begins with an underscore would be left out of the legend.
    label = literal(name, 30).replace("_", " _", int(str(name).startswith("_")))
    return {
        "color": CATEGORIES[place % len(CATEGORIES)],
        "linestyle": "-" if place < len(CATEGORIES) else "--",
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 9,
        "markerfacecolor": "none",
        "markeredgewidth": 1.8,
        "label": f"{label} ({failed} failed)" if failed else label,
    }


def _finish(ax: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    chart(ax, x, y)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda count, _: figure(count)))
    ax.xaxis.set_minor_formatter("")
    ax.legend(
        fontsize=FONT, frameon=False, handlelength=3.5, loc="upper left", bbox_to_anchor=(1, 1)
    )
    caveats(ax, table.attrs.get("caveats", ()))


def _stretch_near_best(ax: Axes, best: float, worst: float) -> None:
    """Methods start far above the best Z, and end a fraction of a percent apart."""
    knee = _KNEE * best
    ax.set_yscale(
        "function",
        functions=(lambda z: np.arcsinh((z - best) / knee), lambda at: best + knee * np.sinh(at)),
    )
    top = best + max(1.3 * (worst - best), 3 * knee)
    ticks = {best: "best"} | {best * (1 + e): f"+{100 * e:,g}%" for e in _EXCESSES}
    shown = {z: f"{figure(z, 5)}\n{words}" for z, words in ticks.items() if z <= top}
    ax.set_yticks(list(shown), list(shown.values()))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(best - 0.5 * knee, top)
