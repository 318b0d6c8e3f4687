"""What a kilometre of each kind of work costs."""

from collections.abc import Mapping

from mndp_kit.analysis.multiples import multiple
from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.checks import number, one_of
from mndp_kit.solver.model.errors import InputError

# Round figures in plain money, of the order of euros or dollars. A bridge is on top of its road.
_PLACEHOLDERS = {"widen": 2e6, "new": 5e6, "bridge": 40e6, "close": 0.1e6}


def placeholder_rates(problem: BaseProblem) -> dict[str, float]:
    """Rates per km in the problem's unit of money."""
    try:
        unit = multiple(problem.units.money, "money")[0]
    except InputError:
        unit = 1.0
    return {work: rate / unit for work, rate in _PLACEHOLDERS.items()}


def checked_rates(rates: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(rates, Mapping | None):
        raise InputError(f"rates is {rates!r:.60}; give a dict like {{'widen': 2e6, 'new': 5e6}}.")
    return {
        one_of("A key of rates", work, _PLACEHOLDERS): number(f"The rate for {work!r}", rate)
        for work, rate in (rates or {}).items()
    }
