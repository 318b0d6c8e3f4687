"""Charts of one run, and of the runs of several methods side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

from mndp_kit.plots.charts import RING, axes, caveats, chart, literal, titled
from mndp_kit.plots.style import BUILD, CATEGORIES, FONT, INK, MUTED, PRICE, WIDEN
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats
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
