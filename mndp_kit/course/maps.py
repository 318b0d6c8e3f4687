"""Maps with a title, for which the plots' own figures leave no room."""

from matplotlib import pyplot
from matplotlib.axes import Axes

from mndp_kit.plots.style import FONT


def map_axes(title: str, *, large: bool = False) -> Axes:
    ax = pyplot.figure(figsize=(8.6, 6.0) if large else (8.6, 4.8)).add_axes((0, 0, 1, 0.94))
    ax.set_title(title, fontsize=FONT + 1)
    return ax
