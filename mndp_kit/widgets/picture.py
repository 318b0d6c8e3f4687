"""Figures as bytes, and the widget that shows them."""

import io
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import anywidget
import traitlets
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

Drawn = TypeVar("Drawn")

# Callbacks run on other threads, where pyplot's figures and even font caches get corrupted.
_DRAWING = threading.Lock()
_CANVASES: dict[Any, FigureCanvasAgg] = {}
_SCREEN_DPI = 144
_PRINT_DPI = 220
_DIGIT_INCHES = 0.095


class Sheet(NamedTuple):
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


MAP = Sheet(6.1, 4.4)


def make_room(ax: Axes) -> None:
    """Widen a chart's left margin if the numbers on its y axis are too long for it."""
    labels = ax.yaxis.get_major_formatter().format_ticks([*ax.get_yticks()])
    longest = max((len(label) for label in labels if "$" not in label), default=0)
    inches = 0.12 + _DIGIT_INCHES * longest + 0.22 * bool(ax.get_ylabel())
    box = ax.get_position()
    left = max(box.x0, inches * ax.figure.dpi / ax.figure.bbox.width)
    ax.set_position((left, box.y0, box.x1 - left, box.height))


def collage(*columns: list[bytes]) -> bytes:
    """Screen pictures stacked in columns, as one PNG."""
    images = [[Image.open(io.BytesIO(png)) for png in column if png] for column in columns]
    widths = [max((image.width for image in column), default=0) for column in images]
    height = max(sum(image.height for image in column) for column in images)
    page = Image.new("RGB", (sum(widths), height), "white")
    for place, column in enumerate(images):
        top = 0
        for image in column:
            page.paste(image, (sum(widths[:place]), top))
            top += image.height
    buffer = io.BytesIO()
    page.resize((page.width * 2 // 3, page.height * 2 // 3), Image.Resampling.LANCZOS).save(
        buffer, "png"
    )
    return buffer.getvalue()


class Picture(anywidget.AnyWidget):
    """A persistent image with clickable `spots`, placed in shares of its size from the top left."""

    _esm = Path(__file__).with_name("picture.js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("style.css").read_text(encoding="utf-8")

    png = traitlets.Bytes().tag(sync=True)
    spots: Any = traitlets.List().tag(sync=True)
    alt = traitlets.Unicode().tag(sync=True)
    aspect = traitlets.Float().tag(sync=True)

    def __init__(
        self, sheet: Sheet, alt: str, on_click: Callable[[str], None] | None = None
    ) -> None:
        super().__init__(alt=alt, aspect=sheet.width / sheet.height)
        if on_click is not None:
            self.on_msg(lambda _widget, message, _buffers: on_click(message["spot"]))

    def show(self, png: bytes, spots: list[dict[str, Any]] | None = None) -> None:
        with self.hold_sync():
            self.png, self.spots = png, spots or []

    def download(self, name: str, data: bytes) -> None:
        self.send({"download": name}, [data])
