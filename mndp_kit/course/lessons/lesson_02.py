"""Equilibrium and Braess's paradox."""

from mndp_kit.course.examples import two_routes
from mndp_kit.course.exercises import function, number
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.traffic.assignment import assign


def _gap(x: float) -> float:
    bridge, ring = 10 + x / 100, 25 + (3000 - x) / 200
    return (x * bridge + (3000 - x) * ring) / (3000 * min(bridge, ring)) - 1


def _toll() -> float:
    narrow = 5 + 1500 / 100
    return (narrow + 40) - (narrow + 5 + narrow)


def _anarchy() -> float:
    city = bundled("sioux-falls")
    return assign(city).travel_time / assign(city, system_optimal=True).travel_time


EXERCISES = (
    number(
        lambda: assign(two_routes().with_demand(1.5)).flows[0],
        "Set the two times equal, with 4,500 − x drivers on the ring road.",
        mistakes={
            3000: "The shares do not stay the same as demand grows. Solve the equation afresh.",
            2000: "That is the flow on the ring road.",
            2490: "Nearly, but the two times are not yet equal. The answer is exact.",
        },
    ),
    function(
        _gap,
        [(3000,), (1000,), (2000,), (2400,)],
        "Divide the total time by 3,000 times the smaller of the two times, and subtract 1.",
    ),
    number(
        _toll,
        "With 1,500 drivers on each old route, time an old route and the route by the shortcut.",
        mistakes={20: "The shortcut's own 5 minutes count as well."},
    ),
    number(
        _anarchy,
        "Divide the equilibrium's travel_time by the system optimum's, and keep three decimals.",
        within=0.0006,
        mistakes={1.25: "That is Braess's network. Load Sioux Falls."},
    ),
)
