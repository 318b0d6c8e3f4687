"""The optimisers that DDIA's steps can use, by name."""

from collections.abc import Callable, Iterable

from mndp_kit.solvers.optimisers.enumeration import enumeration, implicit_enumeration, local_search
from mndp_kit.solvers.optimisers.gradient import gradient
from mndp_kit.solvers.optimisers.pattern_search import hooke_jeeves
from mndp_kit.solvers.subproblems import Building, Widening

CONTINUOUS: dict[str, Callable[[Widening], Iterable[float]]] = {
    "hooke-jeeves": hooke_jeeves,
    "gradient": gradient,
}
DISCRETE: dict[str, Callable[[Building], Iterable[int]]] = {
    "enumeration": enumeration,
    "implicit-enumeration": implicit_enumeration,
    "local-search": local_search,
}
