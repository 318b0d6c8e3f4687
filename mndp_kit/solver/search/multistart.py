"""DDIA from several starts."""

import threading
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from mndp_kit.solver.model.checks import sequence, whole_number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.control import Control, Progress, survives_ctrl_c
from mndp_kit.solver.search.ddia import Start, Variant, run_ddia, start_setting
from mndp_kit.solver.search.space import Choice, Space, as_choice
from mndp_kit.solver.search.steps.named import Continuous, Discrete


@survives_ctrl_c
def ddia_multistart(
    problem: Instance,
    starts: int | Iterable[Start] = 8,
    *,
    seed: int = 0,
    continuous: Continuous | None = None,
    discrete: Discrete | None = None,
    priced: bool = False,
    time_limit: float | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
) -> Result:
    """Run DDIA from several starts, and return the best run.

    Parameters
    ----------
    problem : Problem
        The network, its candidates and its budget.
    starts : int or sequence of starts, default 8
        The starts, each a u or a `Design`; or how many to scatter over the feasible u.
    seed : int, default 0
        For scattering the starts, and for the steps that draw random numbers.
    continuous, discrete, priced
        As in `ddia`.
    time_limit, cancel, progress
        As in `solve`. The time limit is for all runs together.

    Returns
    -------
    Result
        The best run. Its table `starts` shows where each start ended.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> problem = mk.load("sioux-falls").with_budget(4000)
    >>> starts = [(0, 0, 0, 0, 0), (0, 0, 0, 0, 1)]
    >>> mk.ddia_multistart(problem, starts, continuous="gradient").starts["u"].tolist()
    [(0, 0, 0, 0, 0), (0, 0, 1, 0, 0)]
    """
    space = Space(problem)
    space.require_solvable()
    seed = whole_number("seed", seed)
    if isinstance(starts, Iterable):
        designs = [space.checked_start(start) for start in sequence("starts", starts)]
    else:
        designs = [Design(u) for u in _scattered(space, whole_number("starts", starts), seed)]
    if not designs:
        raise InputError(f"starts is {starts!r}; give at least one start.")
    variant = Variant(continuous, discrete, bool(priced), seed)
    variant.step_class.compile()
    control, runs = Control(time_limit, cancel, progress), []
    for design in designs:
        try:
            runs.append(run_ddia(problem, design, variant, control))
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
    settings["starts"] = [start_setting(design) for design in designs]
    return replace(
        best, method="ddia_multistart", settings=settings, starts=table, status=control.status
    )


def _scattered(space: Space, count: int, seed: int) -> list[Choice]:
    """Pick up to `count` feasible u that are far apart, by farthest-point sampling.

    The pool that they come from has 50 random affordable u for each start wanted.
    """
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
