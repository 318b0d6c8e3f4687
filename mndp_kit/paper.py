"""Reruns the tables of Liu and Chen (2016)."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from mndp_kit.analysis.methods import run_method
from mndp_kit.analysis.sweeps import sweep_projects, sweep_splits
from mndp_kit.io.read.files import bundled_folder
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import bundled
from mndp_kit.solver.model.checks import one_of, sequence
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import vector
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.search.evaluator import evaluate
from mndp_kit.solver.solve import solve
from mndp_kit.solver.traffic.assignment import frank_wolfe

__all__ = ["published", "reproduce_table", "stopped_early"]


def published() -> pd.DataFrame:
    """Every design that Tables 4 to 13 print.

    Returns
    -------
    pandas.DataFrame
        A row for each design: its `table`, `problem`, budget, `u` and `y`, the paper's `z_printed`,
        and `z_converged`, from an independent solver.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> len(mk.paper.published().query("table == 5"))
    16
    """
    table = pd.read_csv(bundled_folder("data") / "published.csv", dtype={"step": str})
    table["u"] = [tuple(map(int, text.split())) for text in table["u"]]
    table["y"] = [tuple(map(float, text.split())) for text in table["y"]]
    return table


def problem_of(row: Any) -> Problem:
    budget = {"total": row.budget, "b1": row.b1, "b2": row.b2}
    return bundled(row.problem).with_budget(**{k: v for k, v in budget.items() if pd.notna(v)})


def reproduce_table(
    number: int, *, method: str = "ddia", workers: int | None = None
) -> pd.DataFrame:
    """One of the paper's tables, beside our own run.

    Our run is DDIA, except beside LMILP in Table 11, where it is `solve`.

    Parameters
    ----------
    number : int
        The table, from 4 to 13.
    method : {"ddia", "gradient"}, default "ddia"
        The paper's DDIA, or DDIA with the gradient step for y, which is about ten times as quick.
    workers : int, optional
        The number of processes for the sweeps of Tables 5, 7 and 13; by default, one for each core.

    Returns
    -------
    pandas.DataFrame
        `u_printed` and `z_printed`; `z_converged`, the Z of the printed design at a converged
        equilibrium; and `u_ours` and `z_ours`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> list(mk.paper.reproduce_table(4))
    ['u_printed', 'z_printed', 'z_converged', 'u_ours', 'z_ours']
    """
    table = published()
    rows: list[Any] = list(table[table["table"] == number].itertuples())
    if not rows:
        raise InputError(f"The table number is {number!r}; choose one from 4 to 13.")
    problem, method = problem_of(rows[0]), one_of("method", method, ("ddia", "gradient"))
    sweep: dict[str, Any] = {"method": method, "workers": workers, "progress": False}
    if number in (5, 7):
        found = sweep_projects(problem, **sweep)
        by_u = dict(zip(found["u"], found["objective"], strict=True))
        index, ours = pd.RangeIndex(1, len(rows) + 1), [(row.u, by_u[row.u]) for row in rows]
    elif number == 11:
        as_table_9 = run_method(problem, method, [0, 0, 0, 0, 1], progress=False)
        runs = solve(problem, progress=False), as_table_9
        index = pd.Index(["LMILP (ours: solve)", "DDIA"])
        ours = [(run.design.u, run.objective) for run in runs]
    elif number == 13:
        found = sweep_splits(problem, 4000, 500, **sweep).set_index("b1")
        index = pd.Index([f"{row.b1:g}/{row.b2:g}" for row in rows], name="b1/b2")
        ours = [(found["u"][row.b1], found["objective"][row.b1]) for row in rows]
    else:
        trace = run_method(problem, method, rows[0].u, progress=False).trace
        index = pd.RangeIndex(1, max(len(rows), len(trace)) + 1, name="step")
        ours = list(zip(trace["u"], trace["objective"], strict=True))
    theirs = [
        (vector(row.u), row.z_printed, evaluate(problem_of(row), Design(row.u, row.y)).objective)
        for row in rows
    ]
    halves = [
        pd.DataFrame(theirs, columns=["u_printed", "z_printed", "z_converged"]),
        pd.DataFrame([(vector(u), z) for u, z in ours], columns=["u_ours", "z_ours"]),
    ]
    return pd.concat(halves, axis=1).set_axis(index)


def stopped_early(iterations: Iterable[int] = (10, 20, 40, 80, 160)) -> pd.DataFrame:
    """How far the printed Z lies from the Z of Frank-Wolfe, stopped after so many iterations.

    Parameters
    ----------
    iterations : list of int
        Where to stop.

    Returns
    -------
    pandas.DataFrame
        A row for each problem, and a column for each count and for "converged". Each cell is the
        median absolute difference over the problem's printed designs, in percent.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> list(mk.paper.stopped_early([2]))
    ['2', 'converged']
    """
    counts = sequence("iterations", iterations)
    differences = []
    rows: list[Any] = list(published().itertuples())
    for row in rows:
        problem, design = problem_of(row), Design(row.u, row.y)
        exact = evaluate(problem, design)
        history = frank_wolfe(problem, design, iterations=max(counts), gap=0).history["travel_time"]
        times = {str(count): history.iloc[min(count, len(history) - 1)] for count in counts}
        for count, time in (times | {"converged": exact.travel_time}).items():
            z = time + exact.objective - exact.travel_time
            differences.append((row.problem, count, 100 * abs(z / row.z_printed - 1)))
    table = pd.DataFrame(differences, columns=["problem", "iterations", "difference"])
    return table.pivot_table("difference", "problem", "iterations", "median", sort=False)
