"""The chart of `compare_methods`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from mndp_kit.plots.charts import axes, caveats, chart, literal, titled
from mndp_kit.plots.style import CATEGORIES, FONT
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError

_MARKERS = "osD^vPX<>*"
_EXCESSES = (0.001, 0.01, 0.1, 1.0, 10.0, 100.0)
# Z is drawn on a linear scale up to about this share above the best, and then on a logarithmic one.
_KNEE = 0.0005


def methods(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each method's best Z against the equilibria spent. A marker shows its last improvement.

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
    known = table.attrs.get("progress", {}) if isinstance(table, pd.DataFrame) else {}
    names = list(table.get("method", ())) if known else []
    if not names or not set(names) <= set(known):
        raise InputError(
            "There is no comparison to plot; give the table of compare_methods, or rows of it."
        )
    ax = axes(ax, 9.0, 4.6)
    curves = [np.array(known[name]).T for name in names]
    for place, (name, (spent, values)) in enumerate(zip(names, curves, strict=True)):
        ax.step(
            spent,
            values,
            where="post",
            color=CATEGORIES[place % len(CATEGORIES)],
            linestyle="-" if place < len(CATEGORIES) else "--",
            marker=_MARKERS[place % len(_MARKERS)],
            markevery=[len(spent) - 1],
            markersize=9,
            markerfacecolor="none",
            markeredgewidth=1.8,
            label=literal(name, 30),
        )
    chart(ax, "equilibria solved", titled(table, "Z", "objective"))
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda count, _: figure(count)))
    ax.xaxis.set_minor_formatter("")
    every_z = np.concatenate([values for _, values in curves])
    if every_z.min() > 0:
        _stretch_near_best(ax, every_z.min(), every_z.max())
    ax.legend(
        fontsize=FONT, frameon=False, handlelength=3.5, loc="upper left", bbox_to_anchor=(1, 1)
    )
    caveats(ax, table.attrs.get("caveats", ()))
    return ax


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
