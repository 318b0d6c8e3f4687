"""The dimension-down iterative algorithm of Liu and Chen (2016)."""

import itertools
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.equilibrium.engine import compile_kernel
from mndp_kit.model.checks import one_of, sequence, whole_number
from mndp_kit.model.design import Design
from mndp_kit.model.errors import CancelledError, InputError
from mndp_kit.model.problem import Problem, checked_problem, instance_of
from mndp_kit.model.results import Result
from mndp_kit.solvers.control import Control, Progress, keeps_its_design
from mndp_kit.solvers.evaluator import Evaluator, Point, trace_table
from mndp_kit.solvers.optimisers import CONTINUOUS, DISCRETE
from mndp_kit.solvers.space import Choice, Space, as_choice
from mndp_kit.solvers.steps import ContinuousStep, DiscreteStep, build, widen
from mndp_kit.solvers.subproblems import Building, Widening

Continuous = str | Callable[[ContinuousStep], Iterable[float]]
Discrete = str | Callable[[DiscreteStep], Iterable[int]]
Start = Design | Iterable[int]


@keeps_its_design
def ddia(
    problem: Problem,
    start: Start | None = None,
    *,
    seed: int = 0,
    continuous: Continuous = "hooke-jeeves",
    discrete: Discrete = "implicit-enumeration",
    time_limit: float | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> Result:
    """Optimise y with u fixed, then u with y fixed, until u stays. Z never rises.

    `start` is a feasible u or `Design`; by default nothing is built but what must be. `continuous`
    is "hooke-jeeves", "gradient" or a function of a `ContinuousStep`. `discrete` is "enumeration",
    "implicit-enumeration", "local-search" or a function of a `DiscreteStep`. `time_limit`, `cancel`
    and `progress` work as in `solve`.
    """
    checked_problem(problem)
    seed = whole_number("seed", seed)
    compile_kernel()
    return _run(problem, start, continuous, discrete, seed, Control(time_limit, cancel, progress))


@keeps_its_design
def ddia_multistart(
    problem: Problem,
    starts: int | Iterable[Start] = 8,
    *,
    seed: int = 0,
    continuous: Continuous = "hooke-jeeves",
    discrete: Discrete = "implicit-enumeration",
    time_limit: float | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> Result:
    """Run DDIA from the given starts, or from that many scattered ones, and return the best run.

    The result's `starts` table shows where each start ended.
    """
    space = Space(instance_of(problem))
    space.require_solvable()
    seed = whole_number("seed", seed)
    if isinstance(starts, Iterable):
        designs = [space.checked_start(start) for start in sequence("starts", starts)]
    else:
        designs = [Design(u) for u in _scattered(space, whole_number("starts", starts), seed)]
    if not designs:
        raise InputError(f"starts is {starts!r}; give at least one start.")
    compile_kernel()
    control, runs = Control(time_limit, cancel, progress), []
    for design in designs:
        try:
            runs.append(_run(problem, design, continuous, discrete, seed, control))
        except CancelledError:
            if not runs:
                raise
        if control.status != "converged":
            break
    table = pd.DataFrame(
        [
            (design.u, run.design.u, run.design.y, run.objective, run.status)
            for design, run in zip(designs, runs, strict=False)
        ],
        columns=["start", "u", "y", "objective", "status"],
    )
    best = min(runs, key=lambda run: run.objective)
    settings = {name: value for name, value in best.settings.items() if name != "start"}
    settings["starts"] = [_start_setting(design) for design in designs]
    return replace(
        best, method="ddia_multistart", settings=settings, starts=table, status=control.status
    )


def _run(
    problem: Problem,
    start: Start | None,
    continuous: Continuous,
    discrete: Discrete,
    seed: int,
    control: Control,
) -> Result:
    halves: list[tuple[str, Any, Any, Any]] = [
        (
            "continuous",
            widen,
            Widening,
            _optimiser("continuous", continuous, CONTINUOUS, ContinuousStep),
        ),
        ("discrete", build, Building, _optimiser("discrete", discrete, DISCRETE, DiscreteStep)),
    ]
    evaluator = Evaluator(problem, control)
    space = evaluator.space
    space.require_solvable()
    if discrete in ("enumeration", "implicit-enumeration"):
        space.require_enumerable()
    design = None if start is None else space.checked_start(start)
    trace: list[dict[str, Any]] = []
    history: list[tuple[int, str, int, float]] = []
    best: Point | None = None
    step_number, kind = 0, "start"

    def record(point: Point) -> None:
        nonlocal best
        best, control.has_design = point, True
        history.append((step_number, kind, evaluator.evaluations, point.objective))

    control.describe = lambda: (
        f"DDIA step {step_number}" + (f", Z = {best.objective:.6g}" if best else "")
    )
    with control.running():
        design = design or evaluator.instance.completed(Design(space.first_feasible(control.check)))
        current = evaluator.required(design.u, np.array(design.y))
        record(current)
        for kind, half, subproblem, optimiser in itertools.cycle(halves):
            step_number += 1
            before, current = current, half(subproblem(evaluator, current, record, seed), optimiser)
            if current is not best:
                record(current)
            trace.append(evaluator.trace_row(step_number, kind, current))
            if kind == "discrete" and current.u == before.u:
                break
    if best is not None and len(trace) < step_number:
        trace.append(evaluator.trace_row(step_number, kind, best))
    return evaluator.result(
        best,
        method="ddia",
        settings={
            "start": design and _start_setting(design),
            "continuous": _name(continuous),
            "discrete": _name(discrete),
            "time_limit": control.time_limit,
            **({"seed": seed} if seed else {}),
        },
        trace=trace_table(trace),
        history=pd.DataFrame(history, columns=["step", "kind", "evaluations", "objective"]),
    )


def _optimiser(name: str, given: Any, known: Mapping[str, Any], face: type) -> Any:
    if callable(given):
        return lambda subproblem: given(face(subproblem))
    return known[one_of(name, given, known)]


def _name(optimiser: Any) -> str:
    if isinstance(optimiser, str):
        return optimiser
    return f"<callable {getattr(optimiser, '__name__', type(optimiser).__name__)}>"


def _start_setting(design: Design) -> Design | list[int]:
    return design if any(design.y) else list(design.u)


def _scattered(space: Space, count: int, seed: int) -> list[Choice]:
    """Feasible starts from a random pool, each as far as can be from those before it."""
    random = np.random.default_rng(seed)
    first = space.first_feasible(lambda: None)
    pool = {first: None}
    for _ in range(50 * count):
        built, share = space.forced.copy(), random.random()
        for project in random.permutation(np.flatnonzero(space.free)):
            if random.random() < share and not built[project]:
                larger = space.logic.flipped(built, project)
                built = larger if space.affords(larger) else built
        pool[as_choice(built)] = None
    candidates = np.array(list(pool), dtype=int).reshape(len(pool), len(first))
    spent = (candidates * space.costs).sum(axis=1)
    distance = np.full(len(pool), np.inf)
    starts: list[Choice] = []
    while len(starts) < count and distance.max() > 0:
        farthest = int(distance.argmax())
        distance[farthest] = 0
        if space.connects(u := candidates[farthest]):
            starts.append(as_choice(u))
            # Under a total budget, what a start spends matters as much as what it builds.
            apart = np.abs(candidates - u).mean(axis=1) if len(u) else np.zeros(1)
            apart += np.abs(spent - spent[farthest]) / (spent.max() or 1.0)
            distance = np.minimum(distance, apart)
    return starts
