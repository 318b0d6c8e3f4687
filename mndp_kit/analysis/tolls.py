"""The tolls that make each driver pay for the delay to others."""

import threading

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.instance import checked_problem, with_caveats
from mndp_kit.solver.model.results import link_names
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.traffic.assignment import cancel_check
from mndp_kit.solver.traffic.models import traffic_model
from mndp_kit.solver.traffic.protocol import GAP, not_converged


@prompt_interrupts()
def marginal_tolls(
    problem: BaseProblem, design: Design | None = None, *, cancel: threading.Event | None = None
) -> pd.DataFrame:
    """Find the tolls that bring about the system optimum of a design.

    Each is the delay that one more trip causes to the others on its link, flow times dt/dx, at the
    flows that the tolls themselves produce. They take the place of any tolls that there are. Logit
    drivers still stray from the best routes, so for them T stays above the system optimum.

    Parameters
    ----------
    problem : Problem
        The network and its trips.
    design : Design, optional
        What is built and widened. By default, nothing.
    cancel : threading.Event, optional
        Setting it raises `CancelledError`.

    Returns
    -------
    DataFrame
        A row for each open link, and for each `period` if there are several: its `flow` under the
        tolls, `toll_as_time`, and `toll` in plain money if the problem has a value of time.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> city = mk.load("sioux-falls").with_costs(value_of_time=20)
    >>> tolls = mk.marginal_tolls(city)
    >>> priced = city.with_links(tolls["link"], toll=tolls["toll"])
    >>> optimum = mk.assign(city, system_optimal=True)
    >>> round(mk.assign(priced).travel_time, 4) == round(optimum.travel_time, 4)
    True
    """
    checked_problem(problem)
    design, check = problem.completed(design), cancel_check(cancel)
    problem.require_trips()
    roads, power = problem.roads(design.u, design.y), problem.network.power
    marginal = roads._replace(
        delay_at_capacity=roads.delay_at_capacity * (1 + power), toll=np.zeros(len(power))
    )
    tables = []
    for period in problem.time_periods or [None]:
        model = traffic_model(problem.in_period(period.name) if period else problem, check)
        state = model.solve(marginal, None, GAP)
        if state is None:
            raise problem.no_route(design.u)
        if state.gap > GAP:
            raise not_converged(state.gap, GAP)
        flows = model.flows(state)
        ratio = flows / roads.capacity * (roads.delay_at_capacity > 0)
        table = link_names(problem).assign(
            flow=flows, toll_as_time=power * roads.delay_at_capacity * ratio**power
        )
        if period:
            table.insert(0, "period", period.name)
        tables.append(table[roads.is_open])
    table = pd.concat(tables, ignore_index=True)
    table.attrs["units"] = {"flow": problem.units.flow, "toll_as_time": problem.units.time}
    if problem.toll_time:
        table["toll"] = table["toll_as_time"] / problem.toll_time
    return with_caveats(problem, table)
