"""A map's key, spaced to fit however many entries it gets."""

from typing import Any

from mndp_kit.plots.canvas import KEY_WIDTH, Canvas
from mndp_kit.plots.charts import literal
from mndp_kit.plots.style import FONT

_ROW, _ABOVE_TITLE, _MARGIN = 17.0, 6.0, 11.0


class Key:
    def __init__(self) -> None:
        self._rows: list[tuple[str, str, dict[str, Any]]] = []

    def title(self, text: str) -> None:
        self._rows.append(("title", text, {}))

    def note(self, text: str) -> None:
        self._rows.append(("note", literal(text, 23), {}))

    def line(self, text: str, colour: str, width: float, dashes: Any = "solid") -> None:
        self._rows.append(("line", text, {"color": colour, "lw": width, "ls": dashes}))

    def marker(self, text: str, shape: str, fill: str, edge: str) -> None:
        self._rows.append(("marker", text, {"marker": shape, "mfc": fill, "mec": edge, "ms": 10}))

    def draw(self, canvas: Canvas) -> None:
        rows = self._rows[:-1] if self._rows[-1][0] == "title" else self._rows
        steps = [_ROW + _ABOVE_TITLE * (kind == "title") for kind, _, _ in rows]
        squeeze = min((canvas.height - _MARGIN) / sum(steps), 1.0)
        x, y, size = canvas.width - KEY_WIDTH + 4, canvas.height, min(FONT, 14 * squeeze)
        for (kind, text, style), step in zip(rows, steps, strict=True):
            y -= step * squeeze
            if kind == "line":
                canvas.ax.plot([x, x + 24], [y, y], solid_capstyle="butt", **style)
            elif kind == "marker":
                canvas.ax.plot(x + 12, y, **style)
            indent = 31 if style else 0
            canvas.write(text, x + indent, y, size - (kind == "note"), bold=kind == "title")
