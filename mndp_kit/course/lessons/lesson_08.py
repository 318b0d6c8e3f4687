"""How good is this design?"""

from collections.abc import Sequence

from mndp_kit.course.exercises import function, number
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.traffic.assignment import assign


def _survivors(bounds: Sequence[float], incumbent: float) -> int:
    return sum(bound < incumbent for bound in bounds)


def _bound_without_11_15() -> float:
    city = bundled("sioux-falls")
    u = [int(name != "Road 11-15") for name in city.project_names]
    return assign(city, Design(u), system_optimal=True).travel_time


def _least_at(nu: float, reference: float) -> float:
    return (1500 + nu * (2000 + reference) / 2) / (1 + nu)


def _two_link_bound(nu: float, reference: float) -> float:
    x = _least_at(nu, reference)
    return 86250 + 0.015 * ((x - 1500) ** 2 + nu * (x - 2000) * (x - reference))


EXERCISES = (
    number(
        (500 - 485) / (500 - 470),
        "Divide the saving achieved by the greatest saving that the bound allows.",
        mistakes={50: "Give a share between 0 and 1.", 0.031: "That is the optimality gap."},
    ),
    function(
        _survivors,
        [
            ([60, 70, 80], 75),
            ([60, 70, 80], 70),
            ([60, 70, 80], 50),
            ([80, 60, 90, 70, 70], 75),
            ([60, 90, 65], 70),
        ],
        "A family survives only if its bound is strictly below the incumbent.",
    ),
    number(
        _bound_without_11_15,
        "Build the four other projects, and assign with system_optimal=True.",
        within=0.001,
        mistakes={101.06: "That is the equilibrium with nothing built."},
    ),
    number(
        404.09 * (1 - 0.001),
        "Solve (Z − L) / Z = 0.001 for L, and keep two decimals.",
        within=0.00002,
        mistakes={363.68: "0.1% is 0.001, not 0.1."},
    ),
    function(
        _two_link_bound,
        [(0, 2000), (1, 2000), (9, 2000), (1, 1800), (3, 2400)],
        "Set the derivative in x to zero, and put that x into T and into the added term.",
        within=0.0001,
    ),
)
