"""Speeds and lanes, which the solver knows only as free-flow times and capacities."""

from typing import Any

import numpy as np

from mndp_kit.editing import edits
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.instance import AnyProblem, Instance
from mndp_kit.solver.model.network import Floats, Ints


def _layouts(problem: Instance, links: Ints) -> Floats:
    """Two rows: the lanes, or NaN; and the minutes that each link spends at its junction."""
    known = {link: (lanes, seconds / 60) for link, lanes, seconds in problem.town.layouts}
    rows = [known.get(problem.network.links[link], (np.nan, 0.0)) for link in links]
    return np.reshape(rows, (-1, 2)).T


def lanes_of(problem: Instance, links: Ints) -> Floats:
    """NaN where they are unknown."""
    return np.asarray(_layouts(problem, links)[0])


def speeds_of(problem: Instance, links: Ints) -> Floats:
    """In km/h, between the junctions. NaN where the length or the unit of time is unknown."""
    network, waiting = problem.network, _layouts(problem, links)[1]
    minutes = network.free_flow_time[links] * (problem.units.minutes or np.nan) - waiting
    return np.asarray(60 * network.length[links] / np.where(minutes > 0, minutes, np.nan))


def new_values(problem: Instance, links: Ints, **given: Any) -> dict[str, Floats]:
    """Check new values for these links, and turn a speed into a time and lanes into a capacity."""
    if all(value is None for value in given.values()):
        raise InputError(f"Nothing would change; give one or more of {listed(list(given))}.")
    values = {
        name: edits.per_link(name, value, len(links), name in ("capacity", "free_speed", "lanes"))
        for name, value in given.items()
        if value is not None
    }
    network, (lanes, waiting) = problem.network, _layouts(problem, links)

    def convert(name: str, column: str, new: Floats, lack: str) -> None:
        if column in values:
            raise InputError(f"Both {name} and {column} are given; give one of them.")
        if unknown := [network.link_name(link) for link in links[np.isnan(new)]]:
            raise InputError(f"{lack} is unknown for {listed(unknown, 3)}; give {column} instead.")
        values[column] = new

    if "free_speed" in values:
        minutes = 60 * network.length[links] / values.pop("free_speed") + waiting
        times = minutes / (problem.units.minutes or np.nan)
        convert("free_speed", "free_flow_time", times, "The length or the unit of time")
    if "lanes" in values:
        capacities = network.capacity[links] / lanes * values.pop("lanes")
        convert("lanes", "capacity", capacities, "The number of lanes")
    return values


def with_lanes(problem: AnyProblem, links: Ints, lanes: Any) -> AnyProblem:
    """Note the new number of lanes, on which the next change of lanes builds."""
    counts = edits.per_link("lanes", lanes, len(links)).tolist()
    new = {problem.network.links[link]: count for link, count in zip(links, counts, strict=True)}
    layouts = (each._replace(lanes=new.get(each.link, each.lanes)) for each in problem.town.layouts)
    return edits.with_town(problem, layouts=tuple(layouts))
