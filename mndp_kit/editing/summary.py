"""The facts that a problem shows when it is printed."""

import math

from mndp_kit.solver.model.display import Facts, figure
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.instance import IDLE_TOLLS_NOTE, Instance
from mndp_kit.solver.model.projects import Change

_DECISION_MARKS = {"free": "", "build": ", forced in", "skip": ", ruled out"}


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
