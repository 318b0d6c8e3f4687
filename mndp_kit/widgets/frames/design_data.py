"""A frame as the browser needs it. browser/types.js describes a `DesignData`.

This runs for every frame of a drag, so it builds no tables.
"""

from typing import Any

import numpy as np

from mndp_kit.analysis.measures import money_left
from mndp_kit.plots.layout import link_identities, project_links
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Network
from mndp_kit.solver.model.results import Loaded, Result
from mndp_kit.town.implausible import implausible_flows
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.frames.curves import slider_values
from mndp_kit.widgets.frames.headline import headline, method_name
from mndp_kit.widgets.frames.map_data import Message, packed
from mndp_kit.widgets.frames.solving import Frame

PAINTS = {"congestion": "Congestion", "change": "Change in flow", "gains": "Who gains"}

_MOST_BARS = 10
_MOST_POINTS = 40


def design_message(frame: Frame, roads: Message, paints: tuple[str, ...] | None = None) -> Message:
    """With the arrays for these `paints`; by default, for the one that the view asks for."""
    view, traffic = frame.view, frame.traffic
    before, nothing = (it and frame.in_period(it) for it in (frame.before, frame.nothing))
    problem, design = traffic.problem, traffic.design
    added = np.zeros(len(traffic.flows))
    added[problem.network.expandable] = design.y
    made = {
        "map": roads["id"],
        "revision": view.revision,
        "step": view.step,
        "at": slider_values(traffic.problem.budget) | {"demand": view.scenario.demand_scale},
        "headline": headline(frame)._asdict(),
        "flow": packed(traffic.flows),
        "capacity": packed(problem.roads(design.u, design.y).capacity),
        "time": packed(traffic.times),
        "added": packed(added),
        "built": np.flatnonzero(design.u).tolist(),
        # This scales the widths. Doing nothing counts too, so that they keep still in a drag.
        "mostFlow": float(max(each.flows.max() for each in (traffic, nothing or traffic))),
        "money": _money(frame.shown),
        "trace": _search(frame) if frame.searching else _trace(frame),
        "paint": view.paint,
        "against": frame.against,
    }
    if frame.period is not None:
        made["period"] = frame.period
    if (tolls := problem.link_changes.tolls(design.u)).any():
        made["toll"] = packed(tolls)
    if before is not None and "change" in (paints or [view.paint]):
        made |= _flows_before(before, traffic)
    if "gains" in (paints or [view.paint]) and not isinstance(frame.gains, str):
        made["gains"] = packed(frame.gains)
    if frame.picked_trips is not None:
        made |= {"paint": "focus", "focus": packed(frame.picked_trips.flows)}
    if frame.saving is not None:
        made["saving"] = packed(frame.saving)
    if problem.estimated and not frame.searching:
        found = implausible_flows(problem, traffic.flows, design)
        made["implausible"] = {str(each.link): each.cause for each in found}
    return made


def _flows_before(before: Loaded, after: Loaded) -> Message:
    old, new = before.problem.network, after.problem.network
    if old is new:
        return {"before": packed(before.flows)}
    flows = dict(zip(link_identities(old), before.flows.tolist(), strict=True))
    matched = [flows.pop(key, 0.0) for key in link_identities(new)]
    nodes = {node: position for position, node in enumerate(new.nodes)}
    gone = [
        [nodes[tail], nodes[head], flow]
        for (_, tail, head), flow in flows.items()
        if flow > 0 and tail in nodes and head in nodes
    ]
    return {"before": packed(matched), "gone": gone}


def _money(shown: Result) -> Message:
    problem, design = shown.problem, shown.design
    network, costs = problem.network, problem.widening_costs(design.y)
    building = [
        (problem.candidates[place].name, problem.costs[place], project_links(problem, place))
        for place in np.flatnonzero(design.u).tolist()
    ]
    widening = [
        (f"widen {_street(network, link)}", cost, [link])
        for link, cost in zip(network.expandable.tolist(), costs.tolist(), strict=True)
        if cost > 1e-6 * costs.sum()
    ]
    room = _MOST_BARS - min(len(widening), _MOST_BARS // 2)
    bars = _bars(building, room, "build", "{} more projects")
    bars += _bars(widening, _MOST_BARS - len(bars), "widen", "widen {} more links")
    left = money_left(shown)
    uses = (" for building", " for widening") if len(left) > 1 else ("",)
    for amount, use in zip(left, uses, strict=False):
        cost = amount if amount > 1e-4 * sum(problem.budget.arguments.values()) else 0.0
        bars.insert(0, {"label": f"left{use}", "cost": cost, "kind": "left", "links": []})
    for bar in bars:
        bar["text"] = money_text(tidy(bar["cost"], 3), shown.problem.units)
    return {"title": "Where the money goes", "bars": bars}


def _street(network: Network, link: int) -> str:
    """An id of several words is a street's name, which says more than its nodes."""
    name = str(network.links[link])
    return name if " " in name and not network.street[link] else network.link_name(link)


def _bars(items: list[Any], room: int, kind: str, rest_name: str) -> list[Message]:
    items = sorted(items, key=lambda item: -item[1])
    if len(items) > room:
        items, rest = items[: room - 1], items[room - 1 :]
        links = [link for *_, each in rest for link in each]
        items.append((rest_name.format(len(rest)), sum(cost for _, cost, _ in rest), links))
    return [
        {"label": name, "cost": float(cost), "kind": kind, "links": links}
        for name, cost, links in items
    ]


def _search(frame: Frame) -> Message:
    """A run has no trace until it ends."""
    places = np.unique(np.linspace(0, len(frame.found) - 1, _MOST_POINTS).round().astype(int))
    points = [
        {"x": place, "z": frame.found[place], "text": f"Z = {figure(frame.found[place], 5)}"}
        for place in (places.tolist() if frame.found else [])
    ]
    title = f"Z of each better design ({frame.run.problem.units.travel_time})"
    return {"title": title, "points": points, "first": "start", "fixed": True}


def _trace(frame: Frame) -> Message | None:
    """The chart of Z by step, with any second run; None without a history."""
    run, view = frame.run, frame.view
    if not len(run.history):
        return None
    is_fixed = view.scenario.by_hand is not None
    subject = "The solver's Z" if is_fixed else "Z by step"
    key = {"widen": "y step: widen", "build": "u step: choose projects"}
    if view.second_run and frame.second_run:
        key["path"] = method_name(view.scenario.method)
        key["second"] = method_name(view.second_run)
    return {
        "title": f"{subject} ({run.problem.units.travel_time})",
        "points": _steps(run),
        "second": _steps(frame.second_run) if frame.second_run else [],
        "key": key,
        "best": frame.best_known,
        "first": "start",
        "fixed": is_fixed,
    }


def _steps(run: Result) -> list[Message]:
    """A point for each step, with the links that it changed."""
    if not len(run.history):
        return []
    problem = run.problem
    columns = [run.trace[name].tolist() for name in ("step", "kind", "u", "y", "objective")]
    first = float(run.history["objective"].iloc[0])
    points = [{"x": 0, "z": first, "kind": "start", "text": f"the start: Z = {figure(first, 5)}"}]
    start = run.settings.get("start") or problem.completed(None).u
    last_u, last_y = getattr(start, "u", start), np.zeros(len(problem.expansion_costs))
    for step, kind, u, y, z in zip(*columns, strict=True):
        flipped = np.flatnonzero(np.not_equal(u, last_u)).tolist()
        moved = problem.network.expandable[~np.isclose(y, last_y, rtol=1e-3)]
        last_u, last_y = u, y
        if step == 0:
            continue
        widens = kind == "continuous"
        names = listed([problem.candidates[place].name for place in flipped], 3)
        text = f"{step}, {'widen (y)' if widens else 'build (u)'}: Z = {figure(z, 5)}"
        links = [link for place in flipped for link in project_links(problem, place)]
        text += "" if widens else f"; changes {names or 'no project'}"
        point = {"x": step, "z": z, "kind": "widen" if widens else "build", "text": f"step {text}"}
        points.append(point | {"links": links + moved.tolist()})
    return points
