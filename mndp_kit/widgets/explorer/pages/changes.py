"""The pages of what is picked on the map: links, junctions, new roads and developments.

Also the list of the changes that they have made.
"""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from mndp_kit.editing.edits import lanes_of, speeds_of
from mndp_kit.plots.layout import link_identities
from mndp_kit.problem import Problem
from mndp_kit.scenario.replay import described
from mndp_kit.scenario.state import CHANGES, Edit, Scenario, edit, unused_name
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Floats, Network
from mndp_kit.town.streets import running_against, way_back
from mndp_kit.widgets.amounts import plain_currency, tidy
from mndp_kit.widgets.controls import Markup, Row, finding, folded, labelled, note, row, table, tag
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.explorer.pages.projects import cost_formula, widenable
from mndp_kit.widgets.frames.map_data import coordinates, geometry, road_names
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import NewNode, Pick, View

_AS_PROJECT = {"with_links": "with_upgrade", "with_closed_links": "with_closure"}
_MOST_STREETS = 4


def _shifts(frame: Frame | None) -> list[Markup]:
    """The streets that gain and lose most traffic, each by its link that changes most."""
    if frame is None or frame.before is None or frame.searching:
        return []
    old, new = frame.in_period(frame.before), frame.traffic
    network, tables = new.problem.network, []
    flows = dict(zip(link_identities(old.problem.network), old.flows.tolist(), strict=True))
    change = new.flows - [flows.get(key, 0.0) for key in link_identities(network)]
    for title, sign, amounts in (("gains most", "+", change), ("loses most", "−", -change)):
        links = np.flatnonzero((amounts > 1e-3 * new.flows.max()) & ~network.connector)
        streets: dict[str, list[int]] = {}
        for link in links[np.argsort(-amounts[links], kind="stable")].tolist():
            streets.setdefault(road_names(network, [link])[0], []).append(link)
        top = list(streets.items())[:_MOST_STREETS]
        rows = [Row([name, sign + figure(amounts[on[0]], 2)], on) for name, on in top]
        tables += [table([title, f"{new.problem.units.flow}, one way"], rows)] if rows else []
    return tables


class ChangesPage(Page):
    css = "changes"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        return self.changes(view, frame) or [note("No changes. Click a street to change it.")]

    def changes(self, view: View, frame: Frame | None) -> list[Any]:
        """A row for each change, the newest first, and then where the traffic went."""
        scenario, plan = view.scenario, view.scenario.plan
        position, parts = plan.problem.network.link_position, []
        for place, step in reversed([*enumerate(plan.since)]):
            if step.method in CHANGES:
                text, ids = described(step, plan.problem), step.arguments[0]
                is_on_links = step.method in _AS_PROJECT
                links = [position[link] for link in ids if is_on_links and link in position]
                remove = self.button(
                    f"Remove change {place + 1}", partial(self._remove, place), "✕"
                )
                parts.append(labelled(text[0].upper() + text[1:], "", remove, **finding(links)))
                if step is plan.edits[-1] and is_on_links and "closed" not in step.keywords:
                    parts.append(self._as_candidate(scenario, step, links))
        return [*parts, *_shifts(frame)] if parts else []

    def _remove(self, place: int) -> None:
        scenario = self.store.scenario
        self.store.commit(scenario.with_plan(scenario.plan.without([place])))

    def _as_candidate(self, scenario: Scenario, step: Edit, links: list[int]) -> Markup:
        """The last changes of the same links become one project, on which the solver decides."""
        plan, network = scenario.plan, scenario.plan.problem.network
        same = [*itertools.takewhile(lambda it: it[:2] == step[:2], reversed(plan.since))][::-1]
        values = {name: value for each in same for name, value in each.keywords.items()}
        cost, source = defaults.change_cost(scenario, links)
        deed = "Toll" if "toll" in values else "Change" if values else "Close"
        ends = map(network.node_name, (int(network.tail[links[0]]), int(network.head[links[0]])))
        name = f"{deed} {network.street[links[0]] or '-'.join(ends)}"
        money = plan.problem.units.money

        def offer() -> None:
            given = values | {"cost": self.read("Cost", money)}
            if (chosen := self.text_in("Project").strip()) in plan.problem.project_names:
                given["extend"] = True
            project = edit(_AS_PROJECT[step.method], chosen, step.arguments[0], **given)
            rest = plan.without(range(len(plan.since) - len(same), len(plan.since)))
            self.offer(scenario.with_plan(rest.then(project)))

        return tag(
            "div",
            labelled(
                "Project", "", self.text("Project", unused_name(name, plan.problem.project_names))
            ),
            self.field("Cost", cost, unit=money, about=f"In {money}. {source}"),
            self.button("Make it a candidate", offer, css="primary"),
            css="candidate",
        )


_CALM_SPEED = 30.0


def heading(network: Network, link: int) -> str:
    """An arrow for a link's direction on the map; without coordinates, where it leads."""
    east, north = network.coordinates[network.head[link]] - network.coordinates[network.tail[link]]
    if not abs(east) + abs(north) > 0:
        return f"to {network.node_name(int(network.head[link]))}"
    return "→↗↑↖←↙↓↘"[round(4 * math.atan2(north, east) / math.pi) % 8]


def _is_one_street(network: Network, links: list[int]) -> bool:
    return len(links) <= 2 or len(road_names(network, links)) == 1


def picked_trips(view: View, frame: Frame | None) -> list[Any]:
    if frame is None or frame.picked_trips is None or frame.view.pick != view.pick:
        return [note("This comes when the run has ended.")]
    found = frame.picked_trips
    rows = table(found.header, itertools.starmap(Row, found.rows)) if found.rows else ""
    return [tag("div", found.summary), rows, note(found.caveat)]


class LinkPage(ChangesPage):
    css = "link"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        """What is picked, the ways to change it, and the changes so far."""
        problem, pick = view.scenario.plan.problem, view.pick
        if pick is None or not pick.items:
            return [note("Drag a box over the streets. Motorways and ramps are left out.")]
        network, links = problem.network, pick.positions(problem) or []
        first, names = links[0], road_names(network, links)
        title = network.link_name(first) if len(links) <= 2 else listed(names, 3)
        if pick.kind == "users":
            back = self.button("Back", partial(self._select, [first, *way_back(problem, first)]))
            return [labelled(title, "", back, **finding(links)), *picked_trips(view, frame)]
        is_street = _is_one_street(network, links)
        against = running_against(network, links) if is_street else []
        extent = f"{len(links):,} links" if len(links) > 1 else "One link"
        if is_street:
            extent += ", in both directions" if against else ", in one direction only"
        buttons = self._closures(problem, links, against) + self._lanes_and_limit(problem, links)
        return [
            tag("b", title, **finding(links)),
            note(extent),
            row(*self._selections(problem, links, against)) if is_street else "",
            row(*buttons),
            *self._fields(problem, links),
            self._widening(view.scenario, links) if is_street else "",
            *self.changes(view, frame),
        ]

    def _select(self, links: list[int], kind: str = "link") -> None:
        ids = self.store.scenario.problem.network.links
        self.store.look(pick=Pick(kind, tuple(dict.fromkeys(ids[link] for link in links))))

    def _selections(self, problem: Problem, links: list[int], against: list[int]) -> list[Markup]:
        streets, first = problem.network.street, links[0]
        street = [link for link, name in enumerate(streets) if name and name == streets[first]]
        whole, is_whole = partial(self._select, [first, *street]), len(street) <= len(links)
        one_way = [link for link in links if link not in against]
        return [
            self.button("Whole street", whole, hidden=is_whole),
            self.button("One direction", partial(self._select, one_way), hidden=not against),
            self.button("Who uses it", partial(self._select, [first], "users")),
        ]

    def _change(self, method: str, links: list[int], **values: Any) -> None:
        """An area is then let go of, since its outlines would hide where the traffic went."""
        scenario, pick = self.store.scenario, self.store.view.pick
        network = scenario.problem.network
        picked = (pick and pick.positions(scenario.problem)) or []
        pick = pick if _is_one_street(network, picked) else None
        step = edit(method, [network.links[link] for link in links], **values)
        self.store.commit(scenario.edited(step), pick=pick, paint="change", tab="Changes")

    def _closures(self, problem: Problem, links: list[int], against: list[int]) -> list[Markup]:
        network, close = problem.network, partial(self._change, "with_closed_links")
        face = "Close road" if _is_one_street(network, links) else "Close roads"
        shut = partial(self.button, "Close", partial(close, links), face)
        if closed := [link for link in links if network.closed[link]]:
            reopen = self.button("Reopen", partial(close, closed, closed=False))
            return [reopen, shut(hidden=closed == links)]
        ways = [link for link in links if link not in against], against
        pairs = zip(ways, ways[::-1], strict=True) if all(ways) else ()
        one_way = {f"One-way {heading(network, kept[0])}": other for kept, other in pairs}
        return [shut(), *(self.button(name, partial(close, way)) for name, way in one_way.items())]

    def _lanes_and_limit(self, problem: Problem, links: list[int]) -> list[Markup]:
        """Each applies to those of the links that it can."""
        chosen, change, buttons = np.array(links), partial(self._change, "with_links"), []
        if faster := chosen[speeds_of(problem, chosen) > _CALM_SPEED + 0.1].tolist():
            limit = partial(change, faster, free_speed=_CALM_SPEED)
            buttons.append(self.button(f"Limit to {_CALM_SPEED:g} km/h", limit))
        for name, more in (("Add a lane", 1), ("Take a lane", -1)):
            lanes = lanes_of(problem, chosen) + more
            if (can := lanes >= 1).any():
                action = partial(change, chosen[can].tolist(), lanes=lanes[can].tolist())
                buttons.append(self.button(name, action))
        return buttons

    def _fields(self, problem: Problem, links: list[int]) -> list[Markup]:
        """A field is empty where the links differ."""
        network, units, speeds = problem.network, problem.units, speeds_of(problem, np.array(links))

        def field(name: str, keyword: str, now: Floats, unit: str) -> Markup:
            def change(value: float) -> None:
                self._change("with_links", links, **{keyword: value})

            value = tidy(now[0], 4) if np.allclose(now, now[0], rtol=1e-3) else None
            return self.field(f"{name} ({unit})", value, change)

        def value_time(value: float) -> None:
            self.edit("with_costs", value_of_time=value)

        def count(flow: float) -> None:
            ends = network.labels(np.array([network.tail[links[0]], network.head[links[0]]]))
            self.edit_slowly(edit("fitted_to_counts", [[*ends, flow]]), pick=None, tab="Trips")

        money, way = plain_currency(units), heading(network, links[0])
        toll = field("Toll", "toll", network.toll[links], money)
        if not problem.value_of_time:
            toll = self.field(
                "Value of time", None, value_time, about=f"For a toll; {money} an hour"
            )
        counted = self.field("Count here", None, count, about=f"{units.flow}, heading {way}")
        return [
            field("Speed", "free_speed", speeds, "km/h")
            if np.isfinite(speeds).all()
            else field("Time", "free_flow_time", network.free_flow_time[links], units.time),
            field("Capacity", "capacity", network.capacity[links], units.flow),
            *([counted] if len(links) <= 2 and problem.has_trips else []),
            folded("Charge a toll", toll),
        ]

    def _widening(self, scenario: Scenario, links: list[int]) -> Markup:
        problem = scenario.plan.problem
        cost, limit, source = defaults.widening_offer(scenario, links[0])

        def offer() -> None:
            most = self.read("Add at most", empty=math.inf)
            edits = [widenable(problem, it, self.read("Cost of widening"), most) for it in links]
            ids = [problem.network.links[link] for link in links]
            barred = tuple(link for link in scenario.not_widened if link not in ids)
            self.store.commit(scenario.edited(*edits, not_widened=barred), pick=None, tab="Widen")

        return folded(
            "Let the solver widen it",
            note(f"It may add y more capacity, for {cost_formula(problem)}. {source}"),
            self.field("Cost of widening", cost),
            self.field("Add at most", limit if limit < math.inf else None, placeholder="no limit"),
            self.button("Offer this widening", offer),
        )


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
