"""The optimisers that DDIA's steps can use, by name."""

from collections.abc import Callable, Iterable

from mndp_kit.solvers.steps.enumeration import enumeration, implicit_enumeration, local_search
from mndp_kit.solvers.steps.fixed_flows import equilibrium_decomposed, optimisation_assignment
from mndp_kit.solvers.steps.gradient import gradient
from mndp_kit.solvers.steps.pattern_search import hooke_jeeves
from mndp_kit.solvers.steps.random_building import annealed_building, genetic_building
from mndp_kit.solvers.steps.random_widening import annealed_widening, evolved_widening
from mndp_kit.solvers.steps.subproblems import Building, Widening

CONTINUOUS: dict[str, Callable[[Widening], Iterable[float]]] = {
    "hooke-jeeves": hooke_jeeves,
    "gradient": gradient,
    "optimisation-assignment": optimisation_assignment,
    "equilibrium-decomposed": equilibrium_decomposed,
    "annealing": annealed_widening,
    "evolution": evolved_widening,
}
DISCRETE: dict[str, Callable[[Building], Iterable[int]]] = {
    "enumeration": enumeration,
    "implicit-enumeration": implicit_enumeration,
    "local-search": local_search,
    "annealing": annealed_building,
    "genetic": genetic_building,
}
