"""One link's term of the bound, against a search on a fine grid."""

import numpy as np
import pytest

from mndp_kit.solver.bound.relaxation import link
from mndp_kit.solver.bound.relaxation.link import PIECES, Duals, Range, Road, least_term


@pytest.mark.slow
@pytest.mark.parametrize("power", [0.3, 0.5, 1.0, 1.5, 2.0, 4.0, 8.0])
def test_the_term_and_each_piece_are_just_below_a_grid(power):
    random = np.random.default_rng(int(10 * power))
    ratios = np.append(0, np.geomspace(1e-9, 1e9, 8000))[:, None]
    for _ in range(25):
        road = Road(random.choice([0, 2.0]), random.uniform(0.1, 3), random.uniform(1, 5), power)
        nu = random.choice([0, 0.3, 3, 30])
        pi = (1 + nu) * random.uniform(0, 8)
        pull = nu * random.choice([0, random.uniform(0, 8)])
        low = random.uniform(0, 2)
        widening = Range(
            low, low + random.uniform(0.1, 4), random.uniform(0, 3), random.choice([1, 1.5, 2])
        )
        table = np.empty((2, PIECES + 1))
        least = least_term(road, Duals(pi, nu, pull), widening, PIECES, table).value
        assert (table[0, 0], table[0, -1]) == widening[:2] and least == table[1, :-1].min()
        for piece in range(PIECES):
            y = np.linspace(*table[0, piece : piece + 2], 7)
            flow, time = ratios * (road.capacity + y), road.free_flow + road.delay * ratios**power
            term = ((1 + nu) * flow - pull) * time - pi * flow + widening.charge * y**widening.power
            size = 1 + abs(term.min()) + pull * road.delay
            assert -1e-12 * size <= term.min() - table[1, piece] <= 0.02 * size


@pytest.mark.parametrize("steps", [1, 2, 5, link._ROOT_STEPS])
@pytest.mark.parametrize("power", [1e-9, 0.003, 0.05, 0.999, 1.001, 4.0, 30.0, 500.0])
def test_a_root_search_that_stops_early_only_weakens_the_term(power, steps, monkeypatch):
    # The uncompiled functions read the limit on steps as they run.
    is_full = steps == link._ROOT_STEPS
    monkeypatch.setattr(link, "_ROOT_STEPS", steps)
    monkeypatch.setattr(link, "_best_ratio", link._best_ratio.py_func)
    random = np.random.default_rng(0)
    ratios = np.append(0, np.geomspace(1e-12, 1e4 ** min(1, 20 / power), 40_000))
    for _ in range(20):
        road = Road(*random.uniform(0.1, 3, 3), power)
        nu, ratio = random.choice([0.3, 3, 3000]), random.uniform(0.1, 2) ** min(1, 4 / power)
        delay = road.delay * ratio**power
        pi = (1 + nu) * (road.free_flow + delay * (1 + random.uniform(-1, 1) * min(power, 1)))
        weighted = nu * ratio * road.capacity * random.uniform(0.2, 1.5)
        flow, time = ratios * road.capacity, road.free_flow + road.delay * ratios**power
        lowest = (((1 + nu) * flow - weighted) * time - pi * flow).min()
        with np.errstate(all="ignore"):
            value = link._term.py_func(road, Duals(pi, nu, weighted), 0.0).value
        grid_error = (1e-3 * power) ** 2 * abs(lowest)  # Its ratios are 0.1% apart.
        assert value <= lowest + 1e-12 * pi
        assert value >= lowest - 1e-3 * pi - grid_error or not is_full
