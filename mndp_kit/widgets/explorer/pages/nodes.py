"""The pages of picked points: a junction, a gateway, a route, a new road, and a development."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Edit, edit, unused_name
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.display import figure
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import Markup, finding, labelled, note, row, tag
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.explorer.pages.changes import heading, picked_trips
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.map_data import coordinates, geometry
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import NewNode, View

_PEOPLE_PER_HOME = 2.3


class NodePage(Page):
    css = "routes"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        problem = view.scenario.plan.problem
        nodes = (view.pick and view.pick.positions(problem)) or []
        if len(nodes) != 1:
            return picked_trips(view, frame)
        name = problem.network.nodes[nodes[0]]
        is_gateway = any(zone.node == name and zone.is_gateway for zone in problem.town.zones)
        return [
            tag("b", problem.network.node_name(nodes[0])),
            note("Click a second node to see the routes from here."),
            *(self._gateway(problem, name) if is_gateway else self._turns(problem, nodes[0])),
        ]

    def _turns(self, problem: Problem, node: int) -> list[Markup]:
        network, rows = problem.network, {}
        banned = {turn[:3] for turn in network.turns if turn.time == math.inf}
        roads = np.flatnonzero(~network.connector)
        into, out = roads[network.head[roads] == node], roads[network.tail[roads] == node]
        for links in itertools.product(into.tolist(), out.tolist()):
            nodes = network.labels(np.array([network.tail[links[0]], node, network.head[links[1]]]))
            is_banned = tuple(nodes) in banned
            step = edit("with_turns", [[*nodes, 0 if is_banned else None]])
            ways = [f"{network.street[link]} {heading(network, link)}" for link in links]
            deed, turn = "Allow" if is_banned else "Ban", "-".join(map(str, nodes))
            button = self.button(f"{deed} {turn}", partial(self._change, step), deed)
            text = " then ".join(ways) if any(network.street[it] for it in links) else turn
            rows[turn] = labelled(text, "banned" if is_banned else "", button, **finding(links))
        return list(rows.values())

    def _change(self, step: Edit) -> None:
        self.store.commit(self.store.scenario.edited(step), paint="change", tab="Changes")

    def _gateway(self, problem: Problem, node: Label) -> list[Markup]:
        given = {it.name: it.value for it in problem.town.gateway_settings if it.gateway == node}

        def change(name: str, value: float | None) -> None:
            self.edit_slowly(edit("with_gateway", node, **given | {name: value}))

        zone = problem.zones.set_index("zone").loc[node]
        now = f"Now {figure(zone['trips_from'], 3)} in and {figure(zone['trips_to'], 3)} out."
        labels = {"traffic": "Traffic, in and out", "through_share": "Share that passes through"}
        fields = [
            self.field(label, given.get(name), partial(change, name), placeholder="estimated")
            for name, label in labels.items()
        ]
        remove = self.button("Remove this gateway", partial(change, "traffic", 0.0))
        return [note(f"A road leaves the map here. {now}"), *fields, remove]


class PlacePage(Page):
    css = "place"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        if view.pick is None or not view.pick.items:
            return [note("Click the map where the homes or jobs will be.")]
        return [
            self.field("Homes", None, placeholder="0", autofocus=True),
            self.field("People in a home", _PEOPLE_PER_HOME),
            self.field("Jobs", None, placeholder="0"),
            self.button("Add them", partial(self._add, view.pick.items[0]), css="primary"),
            note("Their trips are estimated, and go where those of the zones nearby go."),
        ]

    def _add(self, spot: NewNode) -> None:
        homes, jobs = self.read("Homes", empty=0), self.read("Jobs", empty=0)
        place = coordinates(geometry(self.store.scenario.problem), spot[:2])[0]
        people = tidy(homes * self.read("People in a home"))
        step = edit("with_development", [tidy(it, 9) for it in place], people=people, jobs=jobs)
        self.edit_slowly(step, pick=None, paint="change", tab="Changes")


class RoadPage(Page):
    css = "road"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        """The form for a road that has been drawn, filled with suggestions."""
        problem, units = view.scenario.plan.problem, view.scenario.base.units
        nodes = (view.pick and view.pick.positions(problem)) or []
        if len(nodes) < 2 or (isinstance(nodes[-1], NewNode) and nodes[-1].link is None):
            return [note("Click junctions or streets to join them. Open ground gets a new node.")]
        names = [defaults.place_name(problem.network, node) for node in nodes]
        times, lengths = defaults.road_parts(problem, nodes)
        cost, source = defaults.road_cost(view.scenario, nodes, sum(lengths))
        name = unused_name(f"Road {names[0]}-{names[-1]}", problem.project_names)
        ways = {"": "both directions", "one": "one direction"}
        return [
            tag("b", f"New road {' → '.join(names)}"),
            labelled("Project", "", self.text("Project", name)),
            self.field("Capacity", defaults.road_capacity(problem), unit=units.flow),
            self.field("Time", tidy(sum(times), 2), about=f"{units.time}, from its length"),
            self.field("Cost", cost, about=f"In {units.money}. {source}"),
            row(
                self.menu("Way", ways, self.text_in("Way")),
                self.button("Add road", partial(self._add, nodes, times, lengths), css="primary"),
            ),
            note("The solver decides whether the road is built."),
        ]

    def _add(self, nodes: list[Any], times: list[float], lengths: list[float]) -> None:
        scenario, name, time = self.store.scenario, self.text_in("Project"), self.read("Time")
        problem = scenario.plan.problem
        values: dict[str, Any] = {
            "cost": self.read("Cost", problem.units.money),
            "free_flow_time": [tidy(time * part / sum(times), 9) for part in times],
            "capacity": self.read("Capacity", problem.units.flow),
        }
        ids, new, junctions = defaults.with_new_nodes(problem, nodes)
        extends = name.strip() in problem.project_names
        optional = {"length": lengths, "nodes": new, "extend": extends}
        values |= {key: value for key, value in optional.items() if value}
        values |= {"two_way": False} if self.text_in("Way") else {}
        road = edit("with_project", name, list(itertools.pairwise(ids)), **values)
        self.offer(scenario.edited(*junctions, road))
