"""Summaries as text and as HTML, with users' text kept as text."""

import math
import re
from collections.abc import Iterable
from html import escape

Facts = list[tuple[str, str]]


def figure(value: float, digits: int = 6) -> str:
    """Format a number to about this many significant digits, with no exponent at usual sizes."""
    if math.isfinite(value) and 10**digits <= abs(value) + 0.5 < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def rounded(value: float, digits: int) -> float:
    """Keep this many significant digits."""
    return float(f"{value:.{digits}g}")


def vector(values: Iterable[float]) -> str:
    return " ".join(f"{round(value, 4):g}" for value in values)


def html_text(text: object) -> str:
    """Escape text, so that Jupyter does not typeset it and it does not reverse what follows it."""
    # LaTeX is what stands between dollar signs or after a backslash, unless a tag is in the way.
    plain = re.sub("[\u200f\u061c\u202a-\u202e\u2066-\u2069]", "", str(text))
    return re.sub(r"[$\\]", r"<span>\g<0></span>", escape(plain))


def facts_text(title: str, facts: Facts) -> str:
    width = max(len(name) for name, _ in facts)
    return "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in facts)])


def facts_html(title: str, facts: Facts) -> str:
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{html_text(name)}</th><td {left}>{html_text(value)}</td></tr>"
        for name, value in facts
    )
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f'<b>{html_text(title)}</b><table style="margin-left:0">{rows}</table></div>'
    )


class Summarised:
    """Base of the classes that show themselves as a title over a few facts."""

    def _summary(self) -> tuple[str, Facts]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return facts_text(*self._summary())

    def _repr_html_(self) -> str:
        return facts_html(*self._summary())


def summary_of(item: Summarised) -> tuple[str, Facts]:
    return item._summary()  # noqa: SLF001
