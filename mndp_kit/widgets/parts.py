"""Small helpers for building controls."""

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from mndp_kit.model.problem import Problem

METHOD_NAMES = [
    ("Gradient DDIA", "gradient"),
    ("The paper's DDIA", "ddia"),
    ("Best (solve)", "solve"),
]


class _ValueLast:
    """The browser applies an update key by key, and would fit an early value to the old range."""

    def get_state(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        state = w.Widget.get_state(self, *arguments, **options)
        return dict(sorted(state.items(), key=lambda item: item[0] == "value"))


class FloatSlider(_ValueLast, w.FloatSlider):
    pass


class IntSlider(_ValueLast, w.IntSlider):
    pass


def row(*children: Any, wrap: bool = False) -> Any:
    box = w.HBox(children).add_class("mndp-row")
    return box.add_class("mndp-wrap") if wrap else box


def column(share: float, *children: Any) -> Any:
    return w.VBox(children, layout={"flex": f"{share} 1 0", "min_width": "0"})


def fixed(pixels: int) -> dict[str, str]:
    return {"width": f"{pixels}px", "flex": "none"}


def stretch(share: float = 1) -> dict[str, str]:
    return {"width": "auto", "flex": f"{share} 1 0"}


def named(widget: Any, name: str) -> Any:
    """Give a widget the CSS class by which styles and browser tests find it."""
    return widget.add_class(f"mndp-{name}")


def button(text: str, action: Callable[[], None], tooltip: str = "") -> Any:
    made = w.Button(description=text, tooltip=tooltip, layout={"width": "auto", "flex": "none"})
    made.on_click(lambda _: action())
    return made


def checkbox(text: str, layout: dict[str, str], value: bool = False) -> Any:
    return w.Checkbox(
        value, description=description(text), indent=False, layout=layout, tooltip=text
    )


def description(text: object) -> str:
    """Jupyter typesets what stands between dollar signs in a description; it ignores this one."""
    return str(text).replace("$", "\N{FULLWIDTH DOLLAR SIGN}")


def set_visible(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def set_range(slider: Any, largest: float, *exact: float) -> None:
    """About a hundred round steps from 0 to at least `largest`, or finer ones that hit `exact`.

    The browser moves a value that lies between steps, and reports that as the user's doing. For
    the same reason, set a range and its value together, under `hold_sync`.
    """
    power = 10.0 ** math.floor(math.log10(largest / 130))
    rough = [factor * power for factor in (1, 2, 5, 10) if factor * power >= largest / 130][:1]
    finer = [power / 10**digits for digits in range(9)]
    step = next((step for step in rough + finer if on_steps(step, *exact)), finer[-1])
    slider.step, slider.max = step, step * math.ceil(largest / step - 1e-9)
    slider.readout_format = f".{min(max(0, -math.floor(math.log10(step))), 6)}f"


def set_value(slider: Any, value: float) -> None:
    """Browsers send 4800.000000000001; answering with 4800 would pull back a slider in mid-drag."""
    if not math.isclose(slider.value, value, abs_tol=1e-9):
        slider.value = value


def on_steps(step: float, *values: float) -> bool:
    return all(abs(value / step - round(value / step)) < 1e-6 for value in values)


def ample_budget(problem: Problem) -> float:
    """Enough for every project and some widening: the end of the budget slider."""
    network = problem._network
    widening = problem._widening_cost(0.3 * network.capacity[network.expandable])
    everything = widening + sum(project.cost for project in problem._projects)
    return max(everything, 1.25 * sum(problem.budget.arguments.values())) or 100.0


def close_all(widget: Any) -> None:
    """ipywidgets keeps every widget, layout and style alive until it is closed."""
    for child in getattr(widget, "children", ()):
        close_all(child)
    for part in (getattr(widget, "layout", None), getattr(widget, "style", None)):
        if part is not None:
            part.close()
    w.Widget.close(widget)


def replace_children(box: Any, children: list[Any]) -> None:
    old, box.children = box.children, children
    for child in old:
        close_all(child)
