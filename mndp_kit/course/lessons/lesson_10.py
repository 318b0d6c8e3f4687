"""Build it yourself. Each exercise is a program, which is tried on several small problems."""

from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx
import numpy as np

from mndp_kit.course import algorithms
from mndp_kit.course.exercises import EndlessError, Trials, check, program
from mndp_kit.solver.model.network import Floats

_OURS: dict[str, Callable[..., Any]] = {
    "10.1": algorithms.all_or_nothing,
    "10.2": algorithms.frank_wolfe,
    "10.3": algorithms.hooke_jeeves,
    "10.4": algorithms.ddia,
}
_STRIDES = (1, 0.5, 0.25)
_MOST_CALLS = 5000


def yours_or_ours(exercise: str, answer: Callable[..., Any]) -> Callable[..., Any]:
    """The student's program if it passes, and else the course's, so that the lesson can go on."""
    if check(exercise, answer):
        print("Using your program.")
        return answer
    print(f"Using the course's program, until yours passes exercise {exercise}.")
    return _OURS[exercise]


class _Counted:
    """An objective that counts its calls, and ends a search that would never stop."""

    def __init__(self, objective: Callable[..., Any]) -> None:
        self.objective, self.calls = objective, 0

    def __call__(self, *design: Any) -> float:
        self.calls += 1
        if self.calls > _MOST_CALLS:
            hint = f"It had not stopped after {_MOST_CALLS:,} values of Z. Keep only real gains."
            raise EndlessError(hint)
        return float(self.objective(*design))


def _loadings(answer: Any) -> Trials:
    """Try a student's all-or-nothing loading: each trial is their flows, ours, and a hint."""
    # Link 4 is not built, and the graph lists the others in another order than their numbers.
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        [("A", "C", 2), ("B", "C", 1), ("C", "A", 3), ("A", "B", 0)], "link"
    )

    def loaded(trips: list[Any], times: list[float]) -> Any:
        return answer(graph.copy(), trips.copy(), np.array(times, float))

    one, two = [("A", "C", 7)], [("A", "C", 7), ("B", "A", 2.5)]
    hint = 'Return a flow for each of the times, at the position that an edge\'s "link" gives.'
    yield loaded(one, [1, 1, 1, 1, 1]), [0, 0, 7, 0, 0], hint
    hint = "The fastest route need not be the one with the fewest links."
    yield loaded(one, [1, 1, 3, 1, 1]), [7, 7, 0, 0, 0], hint
    hint = "Trips that share a link add up, and they need not be whole numbers."
    yield loaded(two, [1, 1, 3, 1, 1]), [7, 9.5, 0, 2.5, 0], hint


def _equilibria(answer: Any) -> Trials:
    def load(times: Floats) -> Any:
        return 3000.0 * (np.arange(len(times)) == times.argmin())

    def two(x: Any) -> Any:
        return np.array([10, 25]) + x / np.array([100, 200])

    def three(x: Any) -> Any:
        return np.array([10, 25, 20]) + x / np.array([100, 200, 50])

    yield answer(two, load, 0), [3000, 0], "With no iterations, return the loading on empty roads."
    hint = "On the two routes, one iteration with the best share gives 2,000 and 1,000."
    yield answer(two, load, 1), [2000, 1000], hint
    hint = "On three routes it goes wrong. Does each iteration find a new target and a new share?"
    for iterations in (2, 3):
        yield answer(three, load, iterations), algorithms.frank_wolfe(three, load, iterations), hint


def _searches(answer: Any) -> Trials:
    def bowl(*bottom: float) -> _Counted:
        return _Counted(lambda y: np.sum((np.asarray(y) - bottom) ** 2))

    for bottom, start, strides, end, hint in (
        ((3, 2), (0, 0), _STRIDES, (3, 2), "It misses the bottom of a round bowl at (3, 2)."),
        ((3.25, 0.5), (0, 0), _STRIDES, (3.25, 0.5), "It must go on with each stride in turn."),
        ((3.25, 0.75), (0, 0), (1,), (3, 1), "It must use only the strides that it is given."),
        ((1, 2), (6, 7), _STRIDES, (1, 2), "It must try a stride down as well as a stride up."),
        ((-9, 2), (7, 0), _STRIDES, (0, 2), "No widening may be negative, not even after a jump."),
        ((7,), (0,), (1,), (7,), "When a jump fails, explore from the best point again."),
    ):
        yield answer(bowl(*bottom), np.array(start, float), strides), end, hint
    valleys = _Counted(lambda y: min((y[0] - 1) ** 2, (y[0] - 20) ** 2))
    hint = "It must begin at the y that it is given."
    yield answer(valleys, np.array([18.0]), _STRIDES), [20], hint
    far = bowl(300, 300)
    yield answer(far, np.zeros(2), _STRIDES), [300, 300], "It stops short of a distant bottom."
    yield far.calls < 600, True, "It arrives, but slowly. After a round that has helped, jump."


def _alternations(answer: Any) -> Trials:
    """Try a student's DDIA on a small formula, from starts that each expose one mistake."""

    # Each project shifts the best y, and is worth building only at a y that is large enough.
    def staircase(u: Sequence[int], y: Floats) -> float:
        return float((y[0] - 1 - sum(u)) ** 2 - 3 * u[0] * y[0] + u[1] * (9 - 4 * y[0]) + 9 * u[2])

    def search(objective: Any, y: Floats) -> Floats:
        """Goes at most 3 from its start, so that the start shows in the result."""
        return min((y + move / 2 for move in range(-6, 7)), key=objective)

    def rows(steps: Any) -> Any:
        try:
            return steps and [[*u, *y] for u, y in steps]
        except (TypeError, ValueError):
            return []

    starts = []

    def staying(objective: Any, y: Floats) -> Floats:
        starts.append(y)
        return y

    steps = answer(_Counted(staircase), staying, (0, 0, 0), np.array([6.0]))
    hint = "Start the first search from the y that you are given, and each later one from the last."
    yield None if steps is None else starts[:1], [[6]], hint
    at_once = "From a design that cannot be improved, return two steps, each a pair (u, y)."
    for u, y, hint in (
        ((1, 1, 0), 6, at_once),
        ((0, 0, 0), 0, "Go on until u stays the same, and start each search from the last y."),
        ((0, 0, 1), 7, "The discrete step must try every u, at the y of the step before."),
    ):
        start = (search, u, np.array([y], float))
        right = algorithms.ddia(staircase, *start)
        yield rows(answer(_Counted(staircase), *start)), rows(right), hint


EXERCISES = (
    program(_loadings, 1e-9),
    program(_equilibria, 0.01),
    program(_searches, 1e-9),
    program(_alternations, 1e-9),
)
