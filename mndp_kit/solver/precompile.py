"""Compiles all the solvers' loops ahead of their first use."""

import functools

import numpy as np

from mndp_kit.solver.bound.dive import Branch, Cut, Setup, dive
from mndp_kit.solver.bound.dives import DivingTree
from mndp_kit.solver.bound.projects import Projects, next_project
from mndp_kit.solver.bound.relaxation.relaxation import compile_relaxation
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.runtime.compiling import announced
from mndp_kit.solver.search.allocation import compile_allocation
from mndp_kit.solver.search.space import Space
from mndp_kit.solver.traffic.wardrop.engine import compile_kernel, empty_graph
from mndp_kit.solver.traffic.wardrop.kernel import PLAIN_ROWS


def compile_solvers() -> None:
    """Compile or load every loop now, by calling it on empty arrays, so no run pauses later."""
    _compile_search()
    _compile_dives()


def compile_for(problem: Instance) -> None:
    """Compile the loops that this problem needs. The depth-first tree, the slowest, is optional."""
    _compile_search()
    if DivingTree.suits(Space(problem)):
        _compile_dives()


@functools.cache
def _compile_search() -> None:
    compile_kernel()
    compile_allocation()
    compile_relaxation()
    no_floats, no_bools = np.zeros(0), np.zeros(0, dtype=bool)
    with announced():
        next_project(no_bools, no_bools, no_floats, no_floats, 0.0)


@functools.cache
def _compile_dives() -> None:
    no_floats, no_bools, no_ints = np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64)
    bpr, no_rules = np.zeros((PLAIN_ROWS, 0)), np.zeros((0, 0), dtype=bool)
    projects = Projects(
        bpr, no_ints, no_ints, bpr, no_bools, no_floats, no_rules, no_rules, 0.0, 0.0
    )
    graph, routes = empty_graph()
    branch = Branch(no_bools, no_bools, 0.0, 0.0, Cut(), routes, routes)
    setup = Setup(graph, projects, 0.0, 0, 0.0, np.ones(1, dtype=bool))
    with announced():
        dive(setup, branch, 0.0, 0.0, np.ones(2))
