"""Carrying a scenario's edits over to a corrected version of its problem."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Edit, Plan, Scenario
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed

# Where each edit has its links among its arguments.
_LINKS_AT = {"with_upgrade": 1, "with_closure": 1}
_LINKS_AT |= dict.fromkeys(["with_expandable", "with_links", "with_closed_links"], 0)
_DEEDS = {
    "with_project": "the new road",
    "with_upgrade": "the upgrade",
    "with_closure": "the closure",
    "with_project_cost": "the cost of",
    "without_project": "deleting",
    "with_rules": "a rule",
    "without_rules": "deleting a rule",
    "with_assumptions": "the assumptions about trips",
    "fitted_to_counts": "a count",
}
_SHARED_LINKS = 0.8


def is_same_place(old: Problem, new: Problem) -> bool:
    """Whether most links of either network join the same nodes in the other."""
    first, second = (set(_ends(problem, existing=True).values()) for problem in (old, new))
    shared, sizes = len(first & second), (len(first), len(second))
    is_namesake = old.name == new.name and shared >= min(sizes) / 2
    return shared >= _SHARED_LINKS * max(sizes) or is_namesake


def carried_over(worked: Scenario, original: Scenario, fresh: Scenario) -> tuple[Scenario, str]:
    """What was done to `original`, done to `fresh`; and a notice that says how that went."""
    if replace(worked, method=original.method) == original:
        return replace(fresh, method=worked.method), ""
    scenario, lost = replayed(worked, fresh.base)
    if worked.budget == original.budget:
        scenario = replace(scenario, budget=fresh.budget)
    notice = "Your edits, settings and named scenarios were carried over to the new files."
    return scenario, notice + (f" These no longer apply: {listed(lost, 12, '; ')}." if lost else "")


def replayed(scenario: Scenario, base: Problem) -> tuple[Scenario, list[str]]:
    """The scenario and its named ones on another base, and in words what no longer applies."""
    lost: list[str] = []
    plans = {"[]": (Scenario.of(scenario.base).plan, Scenario.of(base).plan)}

    def carried(each: Scenario) -> Scenario:
        old, new = plans["[]"]
        for count, step in enumerate(each.plan.edits, 1):
            if (key := repr(each.plan.edits[:count])) not in plans:
                plans[key] = old.then(step), _applied(step, old.problem, new, lost)
            old, new = plans[key]
        return _with_settings(each, new, lost)

    named = tuple((name, carried(each)) for name, each in scenario.named)
    return replace(carried(scenario), named=named), list(dict.fromkeys(lost))


def _ends(problem: Problem, existing: bool = False) -> dict[Label, tuple[Label, Label]]:
    network = problem.network
    ends = zip(network.labels(network.tail), network.labels(network.head), strict=True)
    is_road = (network.project < 0) & ~network.connector
    rows = zip(network.links, ends, is_road.tolist(), strict=True)
    return {link: pair for link, pair, keep in rows if keep or not existing}


def _same_links(links: Iterable[Label], old: Problem, new: Problem) -> list[Label]:
    """Ids may be row numbers, which shift, so a link is known by its two nodes."""
    before, after, found = _ends(old), _ends(new), []
    for link in links:
        ends = before.get(link)
        alike = [link] if after.get(link) == ends else [k for k, v in after.items() if v == ends]
        if len(alike) != 1:
            raise InputError(f"link {link} is gone, or is there twice")
        found += alike
    return found


def _applied(step: Edit, old: Problem, plan: Plan, lost: list[str]) -> Plan:
    if step.method == "with_ideas" and len(ideas := step.arguments[0]) > 1:
        for idea in ideas:
            plan = _applied(step._replace(arguments=[[idea]]), old, plan, lost)
        return plan
    arguments: list[Any] = list(step.arguments)
    try:
        if (place := _LINKS_AT.get(step.method)) is not None:
            arguments[place] = _same_links(arguments[place], old, plan.problem)
        elif step.method == "with_ideas":
            idea = arguments[0][0]
            arguments = [[idea | {"links": _same_links(idea["links"], old, plan.problem)}]]
        return plan.then(step._replace(arguments=arguments))
    except InputError:
        lost.append(described(step, old))
        return plan


def described(step: Edit, problem: Problem) -> str:
    """An edit in words, for the middle of a sentence."""
    first: Any = step.arguments[0] if step.arguments else ""
    network, values = problem.network, step.keywords
    if _LINKS_AT.get(step.method) == 0:
        links = [network.link_position[link] for link in first if link in network.link_position]
        streets = dict.fromkeys(network.street[link] or network.link_name(link) for link in links)
        deed = "closing" if values.get("closed", True) else "reopening"
        if "free_speed" in values:
            deed = f"{values['free_speed']:g} km/h on"
        elif step.method == "with_links":
            deed = f"a change of {' and '.join(values).replace('_', ' ')} on"
        return f"{'widening' if 'cost' in values else deed} {listed(list(streets), 2)}"
    if step.method == "with_turns":
        _, via, _, time = first[0]
        at = network.node_name(network.node_position[via]) if via in network.node_position else via
        return f"{'banning' if time is None else 'allowing'} a turn at {at}"
    if step.method == "with_development":
        return f"a development for {values['people']:,.0f} people and {values['jobs']:,.0f} jobs"
    if step.method == "with_ideas":
        return f"the idea {first[0]['idea']}"
    deed = _DEEDS.get(step.method, f"a change of {step.method.partition('_')[2]}")
    if step.method.endswith("rules"):
        needs = [f"{a} requires {listed(b)}" for a, b in step.keywords.get("requires", {}).items()]
        rivals = [" excludes ".join(group) for group in step.keywords.get("excludes", ())]
        return f"{deed} ({listed(needs + rivals)})"
    return f"{deed} {first}" if first and isinstance(first, str) else deed


def _with_settings(old: Scenario, plan: Plan, lost: list[str]) -> Scenario:
    def same(link: Label) -> Label | None:
        try:
            found = _same_links([link], old.plan.problem, plan.problem)[0]
        except InputError:
            return None
        return found if found in plan.problem.expandable_links else None

    barred = tuple(link for link in map(same, old.not_widened) if link is not None)
    new = replace(old, decisions=(), by_hand=None, named=()).with_plan(plan, not_widened=barred)
    for name, decision in old.decisions:
        try:
            _ = (decided := new.deciding(name, decision)).problem
            new = decided
        except InputError:
            lost.append(f"the decision on {name}")
    if old.by_hand is None:
        return new
    u = dict(zip(old.problem.project_names, old.by_hand.u, strict=True))
    y = dict(zip(old.problem.expandable_links, old.by_hand.y, strict=True))
    gone = [name for name, built in u.items() if built and name not in plan.problem.project_names]
    network, moved = old.problem.network, {link: same(link) for link in y if y[link]}
    gone += [network.link_name(network.link_position[k]) for k in moved if moved[k] is None]
    lost += [f"{name} in the design made by hand" for name in gone]
    return new.by_names(u, {moved[link]: y[link] for link in moved})
