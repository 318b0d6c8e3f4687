"""What is built and what is widened."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mndp_kit.solver.model.checks import number, sequence
from mndp_kit.solver.model.errors import InputError


@dataclass(frozen=True, init=False)
class Design:
    """`u` has a 0 or 1 per project; `y` has the capacity added to each expandable link.

    Parameters
    ----------
    u : list of int
        In the order of `problem.project_names`. Left out, nothing is built.
    y : list of float
        In the order of `problem.expandable_links`. Left out, nothing is widened.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.Design(u=[0, 1], y=[2.5])
    Design(u=(0, 1), y=(2.5,))
    """

    u: tuple[int, ...]
    y: tuple[float, ...]

    def __init__(self, u: Iterable[int] = (), y: Iterable[float] = ()) -> None:
        choices = sequence("u", u)
        for place, choice in enumerate(choices):
            if not isinstance(choice, numbers.Real | np.bool_) or choice not in (0, 1):
                raise InputError(f"u[{place}] is {choice!r}; give 1 to build a project, else 0.")
        added = [number(f"y[{place}]", value) for place, value in enumerate(sequence("y", y))]
        object.__setattr__(self, "u", tuple(int(choice) for choice in choices))
        object.__setattr__(self, "y", tuple(added))
