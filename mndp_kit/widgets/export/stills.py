"""matplotlib figures as bytes: for downloads, for `live`, and for readers without a kernel."""

import io
import textwrap
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mndp_kit import plots
from mndp_kit.plots import style
from mndp_kit.plots.charts import literal
from mndp_kit.plots.maps import gains_by_node, picked_trips
from mndp_kit.problem import Problem
from mndp_kit.widgets.amounts import trip_unit
from mndp_kit.widgets.frames.design_data import Headline, headline, roads_headline
from mndp_kit.widgets.frames.map_data import coordinates, geometry
from mndp_kit.widgets.frames.solving import Frame

Drawn = TypeVar("Drawn")

# Callbacks run on other threads, where pyplot's figures and even font caches get corrupted.
_DRAWING = threading.Lock()
_CANVASES: dict[Any, FigureCanvasAgg] = {}
_SCREEN_DPI = 144
_PRINT_DPI = 220
_DIGIT_INCHES = 0.095


class FigureSize(NamedTuple):
    """A figure's size and margins in inches. Fixed margins draw faster, and never jump."""

    width: float
    height: float
    left: float = 0.0
    bottom: float = 0.0
    right: float = 0.0
    top: float = 0.0

    def render(self, draw: Callable[[Axes], Drawn], kind: str = "screen") -> tuple[bytes, Drawn]:
        """Draw for the "screen", or as a "png" or "svg" file."""
        buffer = io.BytesIO()
        with _DRAWING:
            figure = Figure((self.width, self.height), dpi=_SCREEN_DPI, facecolor="white")
            # A canvas keeps its renderer, by which matplotlib remembers the sizes of texts.
            canvas = _CANVASES.setdefault((self, kind), FigureCanvasAgg(figure))
            canvas.figure = figure
            figure.set_canvas(canvas)
            inner = self.width - self.left - self.right, self.height - self.bottom - self.top
            box = self.left / self.width, self.bottom / self.height
            drawn = draw(figure.add_axes((*box, inner[0] / self.width, inner[1] / self.height)))
            if kind == "screen":
                canvas.draw()
                pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
                pixels.convert("RGB").save(buffer, "png", compress_level=1)
            else:
                figure.savefig(buffer, format=kind, dpi=_PRINT_DPI, bbox_inches="tight")
        return buffer.getvalue(), drawn


MAP = FigureSize(6.1, 4.4)
_TRACE = FigureSize(4.0, 2.25, left=0.8, bottom=0.3, right=0.08, top=0.3)
_MONEY = FigureSize(4.0, 1.95, left=1.85, bottom=0.02, right=0.02, top=0.3)


def make_room(ax: Axes) -> None:
    """Widen a chart's left margin if the numbers on its y axis are too long for it."""
    labels = ax.yaxis.get_major_formatter().format_ticks([*ax.get_yticks()])
    longest = max((len(label) for label in labels if "$" not in label), default=0)
    inches = 0.12 + _DIGIT_INCHES * longest + 0.22 * bool(ax.get_ylabel())
    box = ax.get_position()
    left = max(box.x0, inches * ax.figure.dpi / ax.figure.bbox.width)
    ax.set_position((left, box.y0, box.x1 - left, box.height))


def draw_map(frame: Frame, ax: Axes, extent: Sequence[float] = ()) -> None:
    """The map in the colours that the frame asks for. `extent` is in the browser's frame."""
    traffic, paint = frame.traffic, frame.view.paint
    before = frame.before and frame.in_period(frame.before)
    problem, bounds = traffic.problem, None
    if extent:
        (left, bottom), (right, top) = coordinates(geometry(problem), extent).tolist()
        bounds = left, bottom, right, top
    if frame.picked_trips is not None and (pick := frame.view.pick) is not None:
        links = pick.positions(problem) if pick.kind == "users" else []
        picked_trips(problem, traffic.design, frame.picked_trips.flows, links or [], ax, bounds)
    elif before is not None and paint == "change":
        plots.flow_change(before, traffic, ax, bounds=bounds)
    elif paint == "gains" and not isinstance(frame.gains, str):
        gains_by_node(traffic, frame.gains, trip_unit(problem)[1], ax, bounds)
    else:
        plots.network(traffic, ax, bounds=bounds)


def roads_still(problem: Problem) -> bytes:
    return still(roads_headline(problem), [MAP.render(partial(plots.network, problem))[0]])


def figures(frame: Frame, kind: str = "screen", extent: Sequence[float] = ()) -> dict[str, bytes]:
    """The map and the charts of a frame, by name."""

    def network(ax: Axes) -> None:
        draw_map(frame, ax, extent)
        # The map has its own caveats. On screen, the headline has the other warnings.
        if kind != "screen" and (warnings := headline(frame)._replace(caveats="").warnings):
            text = literal(textwrap.fill(" ".join(warnings), 90), 500)
            ax.text(0, -0.01, text, transform=ax.transAxes, va="top", size=9, color=style.INK)

    def trace(ax: Axes) -> None:
        plots.trace(frame.run, ax, best_known=frame.best_known, step=frame.view.step)
        # Level text reads better from afar, and long units would not fit upright.
        ax.set_title(f"{ax.get_ylabel()} by step", size=11, weight="bold", x=0.4, y=1.0)
        ax.set(xlabel="", ylabel="")
        make_room(ax)

    def spending(ax: Axes) -> None:
        plots.spending(frame.shown, ax, most=6)
        ax.title.set_x(0.08)

    drawings = [(MAP, network), (_TRACE, trace), (_MONEY, spending)]
    return {
        draw.__name__: size.render(draw, kind)[0]
        for size, draw in drawings
        if draw is not trace or len(frame.run.history)
    }


def still(words: Headline, *columns: list[bytes]) -> bytes:
    """The headline over screen pictures that are stacked in columns, as one PNG."""
    images = [[Image.open(io.BytesIO(png)) for png in column] for column in columns]
    widths = [max((image.width for image in column), default=0) for column in images]
    banner = _banner(words, sum(widths) / _SCREEN_DPI)
    height = banner.height + max(sum(image.height for image in column) for column in images)
    page = Image.new("RGB", (sum(widths), height), "white")
    page.paste(banner)
    for place, column in enumerate(images):
        top = banner.height
        for image in column:
            page.paste(image, (sum(widths[:place]), top))
            top += image.height
    buffer = io.BytesIO()
    smaller = page.resize((page.width * 2 // 3, page.height * 2 // 3), Image.Resampling.LANCZOS)
    smaller.save(buffer, "png")
    return buffer.getvalue()


def _banner(words: Headline, inches: float) -> Image.Image:
    detail = " · ".join(
        filter(None, (words.z, *words.detail.splitlines(), words.proof, *words.warnings))
    )
    lines = [(line, 15, "bold") for line in textwrap.wrap(words.title, int(7.4 * inches))]
    lines += [(line, 11, "normal") for line in textwrap.wrap(detail, int(11.5 * inches))]
    heights = [size / 50 for _, size, _ in lines]

    def write(ax: Axes) -> None:
        ax.set_ylim(sum(heights) + 0.1, 0)
        ax.set_axis_off()
        for place, (line, size, weight) in enumerate(lines):
            text, top = literal(line, len(line)), 0.05 + sum(heights[:place])
            ax.text(0.008, top, text, size=size, weight=weight, va="top", color=style.INK)

    return Image.open(io.BytesIO(FigureSize(inches, sum(heights) + 0.1).render(write)[0]))
