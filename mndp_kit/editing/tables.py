"""A problem as tables, in the layout of its files, and the facts that it shows when printed."""

import math

import numpy as np
import pandas as pd

from mndp_kit.editing.assumptions import ASSUMPTIONS
from mndp_kit.editing.plane import course
from mndp_kit.solver.model.display import Facts, Summarised, figure
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.instance import IDLE_TOLLS_NOTE, Instance, with_caveats
from mndp_kit.solver.model.network import Demand, Network
from mndp_kit.solver.model.periods import BASE
from mndp_kit.solver.model.projects import Change
from mndp_kit.solver.model.results import link_names, street_columns

_CHANGE_COLUMNS = ["project", "link", "from", "to", "change", "capacity", "free_flow_time"]

_DECISION_MARKS = {"free": "", "build": ", forced in", "skip": ", ruled out"}


class Tables(Instance, Summarised):
    """A problem's tables, each a copy, and its summary."""

    @property
    def links(self) -> pd.DataFrame:
        """The table of links.csv."""
        network, names = self.network, link_names(self)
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
        for name in ("background", "toll", "road_type", "closed"):
            if any(getattr(network, name)):
                table[name] = getattr(network, name)
        if any(network.bends):
            table["geometry"] = [_line(network, link) for link in range(len(network.links))]
        return with_caveats(self, table)

    @property
    def nodes(self) -> pd.DataFrame:
        """The table of nodes.csv."""
        network = self.network
        x, y = network.coordinates.T
        table = pd.DataFrame({"node": network.nodes, "x": x, "y": y, "through": network.through})
        return table.assign(name=network.node_names) if any(network.node_names) else table

    @property
    def trips(self) -> pd.DataFrame:
        """The table of trips.csv. For a period's trips, see `in_period`."""
        return with_caveats(self, trips(self))

    @property
    def trip_matrix(self) -> pd.DataFrame:
        """Trips as a square table: a row per origin, a column per destination."""
        demand = self.own_demand
        zones = np.union1d(demand.origin, demand.destination)
        matrix = np.zeros((len(zones), len(zones)))
        cells = np.searchsorted(zones, demand.origin), np.searchsorted(zones, demand.destination)
        matrix[cells] = demand.trips
        labels = self.network.labels(zones)
        return pd.DataFrame(matrix, index=pd.Index(labels, name="origin"), columns=labels)

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each period: its weight, its scale if it is one, and its trips in all."""
        totals = (period.demand.trips.sum() for period in self.time_periods)
        rows = [
            (name, weight, given if isinstance(given, float) else np.nan, total)
            for (name, weight, given), total in zip(self.given_periods, totals, strict=True)
        ]
        table = pd.DataFrame(rows, columns=["period", "weight", "scale", "trips"])
        return table.astype(dict.fromkeys(table.columns[1:], float))

    @property
    def projects(self) -> pd.DataFrame:
        """The table of projects.csv, in the order of u."""
        rows = [project[:3] for project in self.candidates]
        table = pd.DataFrame(rows, columns=["project", "cost", "decision"])
        marks = [project.placeholder for project in self.candidates]
        return table.assign(placeholder=marks) if any(marks) else table

    @property
    def changes(self) -> pd.DataFrame:
        """The table of changes.csv: a row for each link that a project upgrades or closes."""
        network, rows = self.network, []
        for project in self.candidates:
            for link, capacity, time, closes, _ in project.changes:
                place = network.link_position[link]
                ends = network.nodes[network.tail[place]], network.nodes[network.head[place]]
                kind = "close" if closes else "upgrade"
                rows.append((project.name, link, *ends, kind, capacity, time))
        table = pd.DataFrame(rows, columns=_CHANGE_COLUMNS)
        tolls = [change.toll for project in self.candidates for change in project.changes]
        if any(toll is not None for toll in tolls):
            table["toll"] = np.array(tolls, dtype=float)
        return table.astype({"capacity": float, "free_flow_time": float})

    @property
    def rules(self) -> pd.DataFrame:
        """The table of rules.csv. It leaves out the exclusions that a shared link implies."""
        return pd.DataFrame(list(self.project_rules), columns=["project", "rule", "other"])

    @property
    def turns(self) -> pd.DataFrame:
        """The table of turns.csv. An infinite time is a ban, and a turn with no row is free."""
        table = pd.DataFrame(list(self.network.turns), columns=["from", "via", "to", "time"])
        return table.astype({"time": float})

    @property
    def zones(self) -> pd.DataFrame:
        """The zones that `with_zones` made, with their people, jobs and trips."""
        network, demand, zones = self.network, self.own_demand, self.town.zones
        at = np.array([network.node_position[zone.node] for zone in zones], dtype=np.int64)
        table = {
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
        return with_caveats(self, pd.DataFrame(table))

    @property
    def assumptions(self) -> pd.DataFrame:
        """What made zones and estimated trips rest on: a value, its unit, source and meaning."""
        rows = []
        for name, value, source in self.town.assumptions:
            _, unit, meaning = ASSUMPTIONS[name]
            rows.append((name, value, self.units.time if unit == "time" else unit, source, meaning))
        return pd.DataFrame(rows, columns=["assumption", "value", "unit", "source", "meaning"])

    def _summary(self) -> tuple[str, Facts]:
        return self.name, problem_facts(self)


def _line(network: Network, link: int) -> str | None:
    if not network.bends[link]:
        return None
    points = ", ".join(f"{x!r} {y!r}" for x, y in course(network, link).tolist())
    return f"LINESTRING ({points})"


def trips(problem: Instance, demand: Demand | None = None) -> pd.DataFrame:
    demand, labels = demand or problem.own_demand, problem.network.labels
    ends = {"origin": labels(demand.origin), "destination": labels(demand.destination)}
    return pd.DataFrame({**ends, "trips": demand.trips})


def trips_by_period(problem: Instance) -> pd.DataFrame:
    """The problem's own trips and, if some periods have tables, those below them."""
    demands = {name: d for name, _, d in problem.given_periods if isinstance(d, Demand)}
    if not demands:
        return trips(problem)
    demands = {BASE: problem.own_demand} | demands
    parts = [trips(problem, demand).assign(period=name) for name, demand in demands.items()]
    return pd.concat(parts, ignore_index=True)


def problem_facts(problem: Instance) -> Facts:
    budget, units = str(problem.budget), problem.units
    if problem.budget.kind == "none":
        budget += f"; money counts {problem.cost_weight:g} in Z"
    return [
        *_network_facts(problem),
        *([("counts", problem.town.estimate_note)] if problem.town.unseen_flows else []),
        *_traffic_facts(problem),
        ("budget", budget),
        ("units", f"{units.time}; {units.flow}; {units.money}"),
        *([("map", problem.credit)] if problem.credit else []),
        *(("warning", warning) for warning in problem.warnings),
    ]


def _traffic_facts(problem: Instance) -> Facts:
    """What sets the traffic apart from a plain user equilibrium."""
    network, units, value_of_time = problem.network, problem.units, problem.value_of_time
    periods = [
        f"{name} (weight {figure(weight)}, {figure(demand.trips.sum())} {units.flow})"
        for name, weight, demand in problem.time_periods
    ]
    tolls = f"on {_counted(int((network.toll > 0).sum()), 'link')}"
    if problem.link_changes.toll.any():
        tolls = f"{tolls}, and in projects" if network.toll.any() else "in projects"
    if problem.has_idle_tolls:
        tolls += f". {IDLE_TOLLS_NOTE}"
    local = ", with the ends of trips on side streets" if problem.town.local_flows else ""
    per = "hour" if units.minutes else f"unit of time ({units.time})"
    facts = {
        "periods": listed(periods),
        "background": problem.has_background
        and f"on {_counted(int((network.background > 0).sum()), 'link')}{local}",
        "tolls": (problem.has_tolls or problem.has_idle_tolls) and tolls,
        "value of time": value_of_time and f"{figure(value_of_time)} per {per}",
        "elasticity": problem.elasticity and figure(problem.elasticity),
        "dispersion": problem.dispersion and f"{figure(problem.dispersion)} (logit route choice)",
    }
    return [(name, str(text)) for name, text in facts.items() if text]


def _network_facts(problem: Instance) -> Facts:
    network, demand = problem.network, problem.demand
    candidates, closed = int((network.project >= 0).sum()), int(network.closed.sum())
    sizes = f"{len(network.links) - candidates:,} existing, {candidates:,} candidate"
    if connectors := int(network.connector.sum()):
        sizes = sizes.replace("existing", f"existing ({connectors:,} of them connectors)")
    pairs = _counted(len(demand.trips), "origin-destination pair")
    trips = f"{figure(demand.trips.sum())} {problem.units.flow} in {pairs}"
    trips += ", as a mean of the periods" if problem.time_periods else ""
    trips += " (estimated)" if problem.town.estimated else ""
    offers = [
        f"{p.name} ({figure(p.cost)}{_DECISION_MARKS[p.decision]})" for p in problem.candidates
    ]
    details = {
        "changes": [_deeds(problem, n) for n, p in enumerate(problem.candidates) if p.changes],
        "rules": [str(rule) for rule in problem.project_rules],
        "implied rules": problem.logic.describe_implied(),
    }
    banned = sum(turn.time == math.inf for turn in network.turns)
    turns = f"{banned:,} banned, {len(network.turns) - banned:,} with a time"
    return [
        ("nodes", f"{len(network.nodes):,}"),
        ("links", sizes + (f", {closed:,} closed" if closed else "")),
        *([("turns", turns)] if network.turns else []),
        *_zone_facts(problem),
        ("trips", trips if len(demand.trips) else "none yet"),
        ("projects", listed(offers) or "none"),
        *((name, listed(lines, separator="; ")) for name, lines in details.items() if lines),
        ("expandable links", f"{len(network.expandable):,}"),
    ]


def _zone_facts(problem: Instance) -> Facts:
    if not (zones := problem.town.zones):
        return []
    gateways = len(problem.town.gateways)
    text = f"{len(zones) - gateways:,}"
    if (people := problem.town.assumed.get("population")) is not None:
        text += f" with {people:,.0f} people"
    if gateways:
        text += f", and {_counted(gateways, 'gateway')}"
    return [("zones", text)]


def _deeds(problem: Instance, place: int) -> str:
    project = problem.candidates[place]
    closed = sum(change.closes for change in project.changes)
    tolled = sum(c == Change(c.link, toll=c.toll) for c in project.changes)
    counts = {
        "adds": int((problem.network.project == place).sum()),
        "upgrades": len(project.changes) - closed - tolled,
        "sets the toll of": tolled,
        "closes": closed,
    }
    deeds = [f"{verb} {_counted(count, 'link')}" for verb, count in counts.items() if count]
    return f"{project.name} {' and '.join(deeds)}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
