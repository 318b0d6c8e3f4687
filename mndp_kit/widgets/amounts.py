"""Round numbers, for sliders and forms."""

import math


def tidy(value: float, digits: int = 12) -> float:
    """Keep this many significant digits; by default, all but the dust of arithmetic."""
    return float(f"{value:.{digits}g}")


def round_step(least: float) -> float:
    """The first of 1, 2 and 5 times a power of ten that reaches `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return tidy(next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least))


def on_steps(step: float, *values: float) -> bool:
    return all(abs(value / step - round(value / step)) < 1e-6 for value in values)
