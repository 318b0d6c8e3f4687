"""New homes or jobs, whose trips come on top of the town's."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.analysis.multiples import multiple
from mndp_kit.editing import edits
from mndp_kit.editing.assumptions import DEFAULTS
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import connect_zones
from mndp_kit.editing.plane import plane_of
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.periods import with_own_tables
from mndp_kit.solver.model.town import DEVELOPMENT
from mndp_kit.town.zones import JOBS_PER_PERSON

_NEIGHBOURS = 3  # zones whose trips show where those of the new one go


def with_development(problem: BaseProblem, place: Any, people: float, jobs: float) -> BaseProblem:
    """Add a zone, whose trips go where those of the nearest zones go."""
    problem.require_trips()
    people, jobs = number("people", people), number("jobs", jobs)
    if not people + jobs or place is None:
        raise InputError("A development needs a place (x, y), and people or jobs.")
    old, demand, town = problem.network, problem.own_demand, problem.town
    names = (f"{DEVELOPMENT} {count}" for count in itertools.count(1))
    name = next(name for name in names if name not in old.node_position)
    network, new = edits.add_nodes(old, {name: place}), len(old.nodes)
    network = connect_zones(network, [new], problem.crs, problem.units.minutes)
    value = DEFAULTS | town.assumed
    rate, back = value["trip_rate"] / multiple(problem.units.flow, "flow")[0], value["return_share"]
    at_homes, at_jobs = rate * people, rate * jobs / JOBS_PER_PERSON
    spots = plane_of(network, problem.crs)(network.coordinates)
    gateways = [old.node_position[node] for node in town.gateways]
    problem, made = replace(problem, network=network), demand
    for total, near, far, is_leaving in (
        ((1 - back) * at_homes + back * at_jobs, demand.origin, demand.destination, True),
        (back * at_homes + (1 - back) * at_jobs, demand.destination, demand.origin, False),
    ):
        zones = np.setdiff1d(near, gateways)
        nearest = zones[np.argsort(np.hypot(*(spots[zones] - spots[new]).T))[:_NEIGHBOURS]]
        pattern = np.bincount(far, demand.trips * np.isin(near, nearest))
        for other in np.flatnonzero(pattern * total).tolist():
            ends = (new, other) if is_leaving else (other, new)
            trips = float(total * pattern[other] / pattern.sum())
            made = edits.set_trips(made, *ends, trips)
            # As trips set by hand, they outlive a new estimate.
            town = town.with_set_trips(network.nodes[ends[0]], network.nodes[ends[1]], trips)
    if kept := with_own_tables(problem.given_periods):
        warn(f"The periods {listed(kept)} have tables of their own, which gain no trips.")
    problem = replace(problem, own_demand=made, town=replace(town, estimated=True))
    return edits.routable(problem, "Choose another place.")
