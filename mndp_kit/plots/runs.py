"""Charts of one run, and of the runs of several methods side by side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mndp_kit.plots.charts import RING, axes, caveats, chart, literal
from mndp_kit.plots.style import BUILD, CATEGORIES, FONT, INK, MUTED, PRICE, WIDEN
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Assignment, Result

_LONGEST_NAME = 20
_KINDS = {"continuous": ("widen (y)", WIDEN, "o"), "discrete": ("build (u)", BUILD, "s")}
_ALGORITHMS = {
    "logit equilibrium": "Newton's method, logit",
    "user equilibrium": "route-based Newton",
    "system optimum": "route-based Newton, system optimum",
    "Frank-Wolfe": "Frank-Wolfe",
}


def trace(
    result: Result,
    ax: Axes | None = None,
    *,
    best_known: float | None = None,
    step: int | None = None,
) -> Axes:
    """Z after each step, with y steps and u steps told apart.

    For priced DDIA, a second axis shows the price of money, unless that is always 0.

    Parameters
    ----------
    result : Result
        From `ddia` or `solve`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    best_known : float, optional
        A Z to draw as a dashed line.
    step : int, optional
        The step to put a ring on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.trace(mk.ddia(mk.load("braess")))
    """
    if not isinstance(result, Result) or result.history.empty:
        raise InputError("There is no trace to plot; give a result of ddia or solve.")
    ax = axes(ax)
    rows = result.trace[result.trace["step"] > 0]
    steps, values = [0, *rows["step"]], [result.history["objective"].iloc[0], *rows["objective"]]
    ax.plot(steps, values, color=MUTED, lw=1.5, marker="o", markevery=[0], zorder=2)
    for kind, (name, colour, marker) in _KINDS.items():
        x, z = rows.loc[rows["kind"] == kind, ["step", "objective"]].to_numpy().T
        ax.plot(x, z, marker, color=colour, ms=10, label=name, zorder=3)
    if best_known is not None:
        value = figure(best_known, 5)
        label = f"best known {value}" if len(value) <= 7 else "best known"
        ax.axhline(best_known, color=INK, ls="--", lw=1.3, label=label)
    if step is not None and step in steps:
        ax.plot(step, values[steps.index(step)], "o", clip_on=step == 0, **RING)
    chart(ax, "step", f"Z ({result.problem.units.travel_time})")
    ticks = steps if len(steps) <= 9 else steps[:: len(steps) // 8 + 1]
    ax.set_xticks(ticks, ["start", *map(str, ticks[1:])])
    ax.margins(0.07, 0.13)
    later = [*values[1:], *([] if best_known is None else [best_known])]
    span = max(later, default=0) - min(later, default=0)
    if span > 0.01 * min(later, default=0) and values[0] - max(later) > 8 * span:
        # A start far above the rest would flatten the steps that matter.
        ax.set_ylim(min(later) - 0.25 * span, max(later) + 1.2 * span)
        ax.text(
            0.02, 0.97, f"↑ {figure(values[0], 4)}", size=FONT, va="top", transform=ax.transAxes
        )
    if "price" in rows and (rows["price"].astype(float) > 0).any():
        _prices(result, ax)
    # Z falls, so the upper right is free unless the second step is still near the top.
    is_late = len(values) > 2 and values[1] > values[0] - 0.45 * (values[0] - min(later))
    if is_late:
        low, high = ax.get_ylim()
        ax.set_ylim(low, max(high, values[1] + 0.95 * (values[1] - low)))
    ax.legend(
        loc="upper right",
        fontsize=FONT,
        labelspacing=0.25,
        handlelength=1.4,
        handletextpad=0.5,
        borderaxespad=0,
        edgecolor="none",
    )
    caveats(ax, result.problem.caveats)
    return ax


def _prices(result: Result, ax: Axes) -> None:
    rows, units = result.trace.dropna(subset="price"), result.problem.units
    prices = rows["price"].astype(float)
    style: Any = {"color": PRICE, "ls": ":", "marker": "d", "ms": 6}
    side: Any = ax.twinx()
    side.plot(rows["step"], prices, **style)
    ax.plot([], [], label="price of money", **style)
    chart(side, "", "")
    side.set_ylabel(
        f"price ({literal(units.travel_time)}\nper {literal(units.money)})", size=FONT, color=PRICE
    )
    side.grid(False)
    side.spines["right"].set(visible=True, color=PRICE)
    side.tick_params(axis="y", colors=PRICE)
    # The upper part is left to the legend.
    side.set_ylim(0, 2.0 * (prices[np.isfinite(prices)].max() or 1.0))


def spending(result: Result, ax: Axes | None = None, *, most: int = 12) -> Axes:
    """Where the money went: a bar for each project and widened link.

    Parameters
    ----------
    result : Result
        With the design to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    most : int
        The most bars. The smallest purchases are taken together.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> ax = mk.plots.spending(mk.evaluate(mk.load("braess"), mk.Design([1])))
    """
    # A street's name needs more room than a pair of node ids.
    longest = 2 * _LONGEST_NAME if ax is None and "name" in result.links else _LONGEST_NAME
    ax = axes(ax, 4.5 + 0.1 * longest)
    table = result.spending.sort_values("cost", ascending=False, kind="stable")
    table = table[table["cost"] > 1e-6 * table["cost"].sum()]
    bars: list[tuple[str, float, str]] = []
    for action, colour in (("build", BUILD), ("widen", WIDEN)):
        rows = table[table["action"] == action]
        later = int(action == "build") * min((table["action"] == "widen").sum(), most // 2)
        room = max(most - len(bars) - later, 1)
        shown = rows if len(rows) <= room else rows[: room - 1]
        verb = "widen " if action == "widen" else ""
        fits = all(len(verb + item) <= longest for item in shown["item"])
        named = zip(shown["item"], shown["cost"], strict=True)
        bars += [(verb + item if fits else item, cost, colour) for item, cost in named]
        if rest := len(rows) - len(shown):
            noun = "links" if action == "widen" else "projects"
            together = rows["cost"].iloc[len(shown) :].sum()
            bars.append((f"{verb}{rest} more {noun}", together, colour))
    if bars:
        names, costs, colours = zip(*bars, strict=True)
        ax.barh(range(len(bars)), costs, 0.72, color=colours)
        # Plain texts draw much faster than ticks and bar labels.
        gap, style = 0.025 * max(costs), {"size": FONT, "verticalalignment": "center_baseline"}
        for place, (name, cost) in enumerate(zip(names, costs, strict=True)):
            ax.text(-gap, place, literal(name, longest), style, horizontalalignment="right")
            ax.text(cost + gap, place, figure(cost, 3), style)
        ax.set(xlim=(0, 1.3 * max(costs)), ylim=(max(len(bars), 3) - 0.5, -0.6))
    else:
        ax.text(0.5, 0.5, "Nothing was spent", size=FONT, ha="center", transform=ax.transAxes)
    ax.set_axis_off()
    ax.set_title(literal(f"Spent ({result.problem.units.money})"), size=FONT, weight="bold", y=1.0)
    caveats(ax, result.problem.caveats)
    return ax


def convergence(*assignments: Assignment, ax: Axes | None = None) -> Axes:
    """The relative gap at each iteration.

    Parameters
    ----------
    *assignments : Assignment
        From `assign` or `frank_wolfe`; each gets a line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> braess = mk.load("braess")
    >>> ax = mk.plots.convergence(mk.frank_wolfe(braess), mk.assign(braess))
    """
    ax = axes(ax)
    for place, assignment in enumerate(assignments):
        history, colour = assignment.history, CATEGORIES[place % len(CATEGORIES)]
        gaps = history["gap"].clip(lower=1e-16)
        ax.plot(history["iteration"], gaps, ".-", color=colour, label=_ALGORITHMS[assignment.kind])
    chart(ax, "iteration", "relative gap")
    ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize=FONT, frameon=False)
    return ax
