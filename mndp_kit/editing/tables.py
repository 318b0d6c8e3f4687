"""A problem as tables, in the layout of its files, and as a summary."""

from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.editing.assumptions import ASSUMPTIONS
from mndp_kit.solver.model.display import Facts, figure
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.instance import IDLE_TOLLS_NOTE, Instance
from mndp_kit.solver.model.network import Demand, Network
from mndp_kit.solver.model.periods import BASE
from mndp_kit.solver.model.projects import Change
from mndp_kit.solver.model.units import Units

_CHANGE_COLUMNS = ["project", "link", "from", "to", "change", "capacity", "free_flow_time"]
_DECISION_MARKS = {"free": "", "build": ", forced in", "skip": ", ruled out"}


def link_names(instance: Instance) -> pd.DataFrame:
    network, names = instance.network, [*instance.logic.names, None]
    table = pd.DataFrame(
        {
            "link": network.links,
            "from": network.labels(network.tail),
            "to": network.labels(network.head),
            "project": [names[project] for project in network.project.tolist()],
        }
    )
    return table.assign(**street_columns(network))


def street_columns(network: Network) -> dict[str, Any]:
    """The columns `name` and `length` (km) of a table of all links, each only if some are known."""
    columns: dict[str, Any] = {}
    if any(network.street):
        columns["name"] = list(network.street)
    if not np.isnan(network.length).all():
        columns["length"] = network.length
    return columns


def links(instance: Instance) -> pd.DataFrame:
    network, names = instance.network, link_names(instance)
    table = names[["link", "from", "to"]].assign(
        free_flow_time=network.free_flow_time,
        delay_at_capacity=network.delay_at_capacity,
        capacity=network.capacity,
        power=network.power,
        expansion_cost=network.expansion_cost,
        max_expansion=np.nan_to_num(network.max_expansion, posinf=np.nan),
        project=names["project"],
        **street_columns(network),
    )
    for name in ("background", "toll"):
        if getattr(network, name).any():
            table[name] = getattr(network, name)
    if any(network.road_type):
        table["road_type"] = network.road_type
    if network.closed.any():
        table["closed"] = network.closed
    if any(network.bends):
        table["geometry"] = [_line(network, link) for link in range(len(network.links))]
    return table


def _line(network: Network, link: int) -> str | None:
    if not network.bends[link]:
        return None
    first, last = network.coordinates[[network.tail[link], network.head[link]]].tolist()
    points = ", ".join(f"{x!r} {y!r}" for x, y in (first, *network.bends[link], last))
    return f"LINESTRING ({points})"


def nodes(instance: Instance) -> pd.DataFrame:
    network = instance.network
    x, y = network.coordinates.T
    table = pd.DataFrame({"node": network.nodes, "x": x, "y": y, "through": network.through})
    return table.assign(name=network.node_names) if any(network.node_names) else table


def projects(instance: Instance) -> pd.DataFrame:
    rows = [project[:3] for project in instance.projects]
    table = pd.DataFrame(rows, columns=["project", "cost", "decision"])
    marks = [project.placeholder for project in instance.projects]
    return table.assign(placeholder=marks) if any(marks) else table


def zones(instance: Instance) -> pd.DataFrame:
    network, demand, zones = instance.network, instance.own_demand, instance.town.zones
    at = np.array([network.node_position[zone.node] for zone in zones], dtype=np.int64)
    return pd.DataFrame(
        {
            "zone": [zone.node for zone in zones],
            "name": [network.node_name(node) for node in at.tolist()],
            "x": network.coordinates[at, 0],
            "y": network.coordinates[at, 1],
            "population": [zone.population for zone in zones],
            "jobs": [zone.jobs for zone in zones],
            "gateway": [zone.is_gateway for zone in zones],
            "trips_from": np.bincount(demand.origin, demand.trips, len(network.nodes))[at],
            "trips_to": np.bincount(demand.destination, demand.trips, len(network.nodes))[at],
        }
    )


def assumptions(instance: Instance, time_unit: str) -> pd.DataFrame:
    rows = []
    for name, value, source in instance.town.assumptions:
        _, unit, meaning = ASSUMPTIONS[name]
        rows.append((name, value, time_unit if unit == "time" else unit, source, meaning))
    return pd.DataFrame(rows, columns=["assumption", "value", "unit", "source", "meaning"])


def trips(instance: Instance, demand: Demand | None = None) -> pd.DataFrame:
    demand, labels = demand or instance.own_demand, instance.network.labels
    ends = {"origin": labels(demand.origin), "destination": labels(demand.destination)}
    return pd.DataFrame({**ends, "trips": demand.trips})


def trips_by_period(instance: Instance) -> pd.DataFrame:
    """The problem's own trips and, if some periods have tables, those below them."""
    demands = {name: d for name, _, d in instance.given_periods if isinstance(d, Demand)}
    if not demands:
        return trips(instance)
    demands = {BASE: instance.own_demand} | demands
    parts = [trips(instance, demand).assign(period=name) for name, demand in demands.items()]
    return pd.concat(parts, ignore_index=True)


def trip_matrix(instance: Instance) -> pd.DataFrame:
    demand = instance.own_demand
    zones = np.union1d(demand.origin, demand.destination)
    matrix = np.zeros((len(zones), len(zones)))
    cells = np.searchsorted(zones, demand.origin), np.searchsorted(zones, demand.destination)
    matrix[cells] = demand.trips
    labels = instance.network.labels(zones)
    return pd.DataFrame(matrix, index=pd.Index(labels, name="origin"), columns=labels)


def changes(instance: Instance) -> pd.DataFrame:
    network, rows = instance.network, []
    for project in instance.projects:
        for link, capacity, time, closes, _ in project.changes:
            place = network.link_position[link]
            ends = network.nodes[network.tail[place]], network.nodes[network.head[place]]
            rows.append(
                (project.name, link, *ends, "close" if closes else "upgrade", capacity, time)
            )
    table = pd.DataFrame(rows, columns=_CHANGE_COLUMNS)
    tolls = [change.toll for project in instance.projects for change in project.changes]
    if any(toll is not None for toll in tolls):
        table["toll"] = np.array(tolls, dtype=float)
    return table.astype({"capacity": float, "free_flow_time": float})


def periods(instance: Instance) -> pd.DataFrame:
    rows = [
        (name, weight, given if isinstance(given, float) else np.nan, period.demand.trips.sum())
        for (name, weight, given), period in zip(
            instance.given_periods, instance.periods, strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["period", "weight", "scale", "trips"])
    return table.astype(dict.fromkeys(table.columns[1:], float))


def traffic_facts(instance: Instance, value_of_time: float | None, units: Units) -> Facts:
    """What sets the traffic apart from a plain user equilibrium."""
    network = instance.network
    periods = [
        f"{name} (weight {figure(weight)}, {figure(demand.trips.sum())} {units.flow})"
        for name, weight, demand in instance.periods
    ]
    tolls = f"on {_counted(int((network.toll > 0).sum()), 'link')}"
    if instance.changes.toll.any():
        tolls = f"{tolls}, and in projects" if network.toll.any() else "in projects"
    per = "hour" if units.minutes else f"unit of time ({units.time})"
    facts = {
        "periods": listed(periods),
        "background": instance.has_background
        and f"on {_counted(int((network.background > 0).sum()), 'link')}",
        "tolls": f"{tolls}. {IDLE_TOLLS_NOTE}" * instance.has_idle_tolls
        or tolls * instance.has_tolls,
        "value of time": value_of_time and f"{figure(value_of_time)} per {per}",
        "elasticity": instance.elasticity and figure(instance.elasticity),
        "dispersion": instance.dispersion and f"{figure(instance.dispersion)} (logit route choice)",
    }
    return [(name, str(text)) for name, text in facts.items() if text]


def facts(instance: Instance, flow_unit: str) -> Facts:
    network, demand = instance.network, instance.demand
    candidates, closed = int((network.project >= 0).sum()), int(network.closed.sum())
    sizes = f"{len(network.links) - candidates:,} existing, {candidates:,} candidate"
    if connectors := int(network.connector.sum()):
        sizes = sizes.replace("existing", f"existing ({connectors:,} of them connectors)")
    pairs = _counted(len(demand.trips), "origin-destination pair")
    trips = f"{figure(demand.trips.sum())} {flow_unit} in {pairs}"
    trips += ", as a mean of the periods" if instance.periods else ""
    trips += " (estimated)" if instance.town.estimated else ""
    offers = [
        f"{p.name} ({figure(p.cost)}{_DECISION_MARKS[p.decision]})" for p in instance.projects
    ]
    details = {
        "changes": [_deeds(instance, n) for n, p in enumerate(instance.projects) if p.changes],
        "rules": [str(rule) for rule in instance.rules],
        "implied rules": instance.logic.describe_implied(),
    }
    return [
        ("nodes", f"{len(network.nodes):,}"),
        ("links", sizes + (f", {closed:,} closed" if closed else "")),
        *_zone_facts(instance),
        ("trips", trips if len(demand.trips) else "none yet"),
        ("projects", listed(offers) or "none"),
        *((name, listed(lines, separator="; ")) for name, lines in details.items() if lines),
        ("expandable links", f"{len(network.expandable):,}"),
    ]


def _zone_facts(instance: Instance) -> Facts:
    zones = instance.town.zones
    gateways = sum(zone.is_gateway for zone in zones)
    text = f"{len(zones) - gateways:,}"
    for name, value, _ in instance.town.assumptions:
        text += f" with {value:,.0f} people" * (name == "population")
    return [("zones", text + f", and {_counted(gateways, 'gateway')}" * bool(gateways))] * bool(
        zones
    )


def _deeds(instance: Instance, place: int) -> str:
    project = instance.projects[place]
    closed = sum(change.closes for change in project.changes)
    tolled = sum(c == Change(c.link, toll=c.toll) for c in project.changes)
    counts = {
        "adds": int((instance.network.project == place).sum()),
        "upgrades": len(project.changes) - closed - tolled,
        "sets the toll of": tolled,
        "closes": closed,
    }
    deeds = [f"{verb} {_counted(count, 'link')}" for verb, count in counts.items() if count]
    return f"{project.name} {' and '.join(deeds)}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
