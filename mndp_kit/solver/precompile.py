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


def compile_solvers() -> None:
    """Compile or load every loop now, by running it on nothing, so that no run pauses later."""
    _compile_search()
    _compile_dives()


def compile_for(problem: Instance) -> None:
    """The same, without the dives if this problem has no use for them: they take the longest."""
    _compile_search()
    if DivingTree.suits(Space(problem)):
        _compile_dives()


@functools.cache
def _compile_search() -> None:
    compile_kernel()
    compile_allocation()
    compile_relaxation()
    none, nobody = np.zeros(0), np.zeros(0, dtype=bool)
    with announced():
        next_project(nobody, nobody, none, none, 0.0)


@functools.cache
def _compile_dives() -> None:
    none, nobody, nowhere = np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64)
    bpr, no_rules = np.zeros((5, 0)), np.zeros((0, 0), dtype=bool)
    projects = Projects(bpr, nowhere, nowhere, bpr, nobody, none, no_rules, no_rules, 0.0, 0.0)
    graph, routes = empty_graph()
    branch = Branch(nobody, nobody, 0.0, 0.0, Cut(), routes, routes)
    setup = Setup(graph, projects, 0.0, 0, 0.0, np.ones(1, dtype=bool))
    with announced():
        dive(setup, branch, 0.0, 0.0, np.ones(2))
