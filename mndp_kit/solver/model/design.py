"""What is built and widened, and the three kinds of budget that limit it."""

import math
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


# A budget is stretched by this factor, so that rounding cannot make costs of 0.1 and 0.2 exceed a
# budget of 0.3.
_ROUNDING = 1 + 1e-13


@dataclass(frozen=True)
class Budget:
    """No limit, one `total`, or `b1` for building and `b2` for widening.

    Parameters
    ----------
    total : float, optional
        The most to spend in all.
    b1, b2 : float, optional
        The most to spend on building, and on widening. Give both, and no total.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.Budget(b1=3000, b2=1000).kind
    'split'
    """

    total: float | None = None
    b1: float | None = None
    b2: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.arguments.items():
            object.__setattr__(self, name, number(f"The budget's {name}", value))
        if set(self.arguments) not in ({"total"}, {"b1", "b2"}, set()):
            given = " and ".join(f"{name}={value:g}" for name, value in self.arguments.items())
            raise InputError(f"The budget has {given}; give either a total, or both b1 and b2.")

    @property
    def arguments(self) -> dict[str, float]:
        """The keyword arguments that make this budget."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def kind(self) -> str:
        """One of "none", "total" and "split"."""
        return "total" if self.total is not None else "none" if self.b1 is None else "split"

    def for_building(self, widening_cost: float = 0.0) -> float:
        """The most that projects may cost beside this much widening.

        Parameters
        ----------
        widening_cost : float
            What is spent on widening.

        Returns
        -------
        float
            Infinite without a budget.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> round(mk.Budget(4000).for_building(1000))
        3000
        """
        if self.total is not None:
            return self.total * _ROUNDING - widening_cost
        return math.inf if self.b1 is None else self.b1 * _ROUNDING

    def for_widening(self, building_cost: float = 0.0) -> float:
        """The most that widening may cost beside projects of this cost.

        Parameters
        ----------
        building_cost : float
            What is spent on projects.

        Returns
        -------
        float
            Infinite without a budget.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.Budget(4000).for_widening(2500)
        1500.0
        """
        if self.total is not None:
            return max(self.total - building_cost, 0.0)
        return math.inf if self.b2 is None else self.b2

    def allows(self, building_cost: float, widening_cost: float) -> bool:
        """Whether this much may be spent.

        Parameters
        ----------
        building_cost, widening_cost : float
            What is spent on projects, and on widening.

        Returns
        -------
        bool
            True within the budget, give or take a rounding error.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.Budget(b1=3000, b2=1000).allows(2000, 1500)
        False
        """
        return building_cost <= self.for_building(widening_cost) and (
            self.b2 is None or widening_cost <= self.b2 * _ROUNDING
        )

    def __str__(self) -> str:
        if self.total is not None:
            return f"a budget of {self.total:,.10g}"
        if self.b1 is None:
            return "no budget"
        return f"b1 = {self.b1:,.10g} for building and b2 = {self.b2:,.10g} for widening"
