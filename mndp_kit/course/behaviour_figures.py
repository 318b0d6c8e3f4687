"""The figures of lesson 11, which are about how drivers respond."""

import numpy as np
from matplotlib.axes import Axes

from mndp_kit.course.traffic_figures import finish
from mndp_kit.plots.charts import axes
from mndp_kit.plots.style import BUILD, INK, MORE, MUTED, WIDEN


def induced_demand() -> None:
    """River Town's bridge before and after widening, against the trips that people will make."""
    ax, trips = axes(None, 7.5, 4.2), np.array([0, 6000])
    ax.plot(trips, 10 + trips / 100, color=MORE, label="the bridge today")
    ax.plot(trips, 10 + trips / 300, color=BUILD, label="the wide bridge")
    ax.plot(trips, (6000 - trips) / 75, color=INK, ls="--", label="trips made at each time")
    ax.fill([0, 3000, 3000, 0], [24, 24, 40, 40], color=WIDEN, alpha=0.15, label="old drivers gain")
    ax.fill([3000, 4200, 3000], [24, 24, 40], color=WIDEN, alpha=0.5, label="new drivers gain")
    ax.plot([3000, 4200], [40, 24], "o", color=INK)
    ax.set(xlim=(0, 6000), ylim=(0, 60))
    finish(ax, "A faster bridge draws new trips", "trips Q", "time t (minutes)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def total_so_far(ax: Axes, totals: dict[float, float], title: str, x: str, end: float) -> None:
    """T on the two routes, as far as a slider has come, between its two landmarks."""
    ax.axhline(90000, color=MORE, ls=":", label="user equilibrium")
    ax.axhline(86250, color=MUTED, ls="--", label="system optimum")
    last = [len(totals) - 1]
    ax.plot(list(totals), list(totals.values()), "o-", color=BUILD, markevery=last, label="T")
    ax.set(xlim=(-0.02 * end, 1.02 * end), ylim=(85000, 98000))
    finish(ax, title, x, "T (vehicle-minutes)", "upper left")
