"""The four programs of lesson 10, which stand in for a student's until those pass."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import networkx as nx
import numpy as np

from mndp_kit.solver.model.network import Floats

Projects = tuple[int, ...]
Objective = Callable[[Floats], float]


def all_or_nothing(graph: Any, trips: Iterable[tuple[Any, Any, float]], times: Floats) -> Floats:
    flows, listed = np.zeros(len(times)), times.tolist()

    @cache
    def routes_from(origin: Any) -> Any:
        return nx.single_source_dijkstra_path(
            graph, origin, weight=lambda a, b, edge: listed[edge["link"]]
        )

    for origin, destination, count in trips:
        for a, b in pairwise(routes_from(origin)[destination]):
            flows[graph[a][b]["link"]] += count
    return flows


def best_share(times_at: Callable[[Any], Floats], x: Floats, target: Floats) -> float:
    low, high, move = 0.0, 1.0, target - x
    for _ in range(10):
        share = (low + high) / 2
        low, high = (low, share) if times_at(x + share * move) @ move > 0 else (share, high)
    return (low + high) / 2


def frank_wolfe(
    times_at: Callable[[Any], Floats], load: Callable[[Floats], Floats], iterations: int
) -> Floats:
    x = load(times_at(0))
    for _ in range(iterations):
        target = load(times_at(x))
        x = x + best_share(times_at, x, target) * (target - x)
    return x


def explore(objective: Objective, y: Floats, stride: float) -> tuple[Floats, float]:
    z = objective(y)
    for link in range(len(y)):
        for move in (stride, -stride):
            trial = y.copy()
            trial[link] = max(y[link] + move, 0)
            if trial[link] != y[link] and (found := objective(trial)) < z:
                y, z = trial, found
                break
    return y, z


def hooke_jeeves(objective: Objective, y: Floats, strides: Sequence[float]) -> Floats:
    z = objective(y)
    for stride in strides:
        new, found = explore(objective, y, stride)
        while found < z:
            jump, y, z = np.maximum(2 * new - y, 0), new, found
            new, found = explore(objective, jump, stride)
            if found >= z:
                new, found = explore(objective, y, stride)
    return y


def ddia(
    objective: Callable[[Projects, Floats], float],
    search: Callable[[Objective, Floats], Floats],
    u: Projects,
    y: Floats,
) -> list[tuple[Projects, Floats]]:
    steps: list[tuple[Projects, Floats]] = []
    while True:
        y = search(partial(objective, u), y)
        values = {other: objective(other, y) for other in [u, *product((0, 1), repeat=len(u))]}
        chosen = min(values, key=values.__getitem__)
        steps += [(u, y), (chosen, y)]
        if chosen == u:
            return steps
        u = chosen
