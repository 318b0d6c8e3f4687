"""Compiles all the solvers' loops ahead of their first use."""

import functools

import numpy as np

from mndp_kit.runtime.compiling import announced
from mndp_kit.solvers.bounding.dive import Branch, Cut, Ground, dive
from mndp_kit.solvers.bounding.knapsack import most_gain
from mndp_kit.solvers.bounding.offers import Offers, capacity_worth, narrow, next_project
from mndp_kit.solvers.priced.allocation import compile_allocation
from mndp_kit.traffic.wardrop.engine import compile_kernel, empty_graph


@functools.cache
def compile_solvers() -> None:
    """Compile or load every loop now, by running it on nothing, so that no run pauses later."""
    compile_kernel()
    compile_allocation()
    none, nobody, nowhere = np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64)
    bpr, state, no_rules = np.zeros((5, 0)), np.zeros((3, 0)), np.zeros((0, 0), dtype=bool)
    offers = Offers(bpr, nowhere, nowhere, bpr, nobody, none, no_rules, no_rules, *[0.0] * 4)
    graph, routes = empty_graph()
    branch = Branch(nobody, nobody, 0.0, 0.0, Cut(), routes, routes)
    ground = Ground(graph, offers, 0.0, 0, 0.0, np.ones(1, dtype=bool))
    with announced():
        dive(ground, branch, 0.0, 0.0, np.ones(2))
        narrow(offers, nobody, nobody)
        next_project(nobody, nobody, none, none, 0.0)
        worth = capacity_worth(offers, nobody, nobody, bpr, state, 1.0)[0]
        most_gain(offers, worth, nobody, nobody, state)
