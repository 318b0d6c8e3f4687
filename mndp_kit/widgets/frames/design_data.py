"""A frame as the browser needs it: a headline in words, for a newcomer first, and a `DesignData`.

browser/types.js describes the latter. This runs for every frame of a drag, so it builds no tables.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.analysis.appraisal import net_present_value
from mndp_kit.analysis.measures import mean_trip, money_left, net_time, spent, trips_made
from mndp_kit.analysis.methods import METHODS, AnyMethod
from mndp_kit.io.read.report import counted
from mndp_kit.plots.layout import link_identities, project_links
from mndp_kit.problem import Problem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Network
from mndp_kit.solver.model.results import Loaded, Result
from mndp_kit.town.implausible import implausible_flows
from mndp_kit.widgets import amounts
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.frames.curves import slider_values
from mndp_kit.widgets.frames.map_data import Message, packed
from mndp_kit.widgets.frames.solving import Frame, builds, has_choices

METHOD_NAMES = {
    "priced": "Priced DDIA",
    "gradient": "Gradient DDIA",
    "ddia": "The paper's DDIA",
    "solve": "Best (solve)",
    "recommend": "What pays (recommend)",
}


_FINEST_GAP = 1e-5  # More digits would tell a reader nothing.
_SAME = 0.9995  # A greater share of the saving would be written as 100.0%.
_POOR = 0.95  # With less of the best known saving, a run deserves a warning.
_SLIGHT = 0.02  # A smaller change of the average trip is easier to grasp as hours saved in all.


class Headline(NamedTuple):
    title: str
    z: str = ""
    detail: str = ""
    alarm: str = ""
    advice: str = ""
    proof: str = ""
    caveats: str = ""

    @property
    def warnings(self) -> list[str]:
        """What no export of the design may go without."""
        return [text for text in (self.alarm, self.advice, self.caveats) if text]


def headline(frame: Frame, lead: str = "") -> Headline:
    """The detail has a line on how good the design is, and a line on what it does."""
    shown, problem, units = frame.shown, frame.shown.problem, frame.shown.problem.units
    alarms = [] if frame.searching else _alarms(shown)
    if frame.optimum is not None:
        title = _trips("If drivers cooperated, a trip would take", frame.optimum, shown)
        total = f"{figure(frame.optimum.travel_time, 5)} {units.travel_time}"
        worth = [f"the system optimum of this design is {total}; Z is for selfish drivers"]
    elif frame.before is not None and frame.before is not frame.nothing:
        title, worth = _compared(shown, frame.before, frame.against)
    else:
        nothing = frame.nothing if has_choices(problem) else None
        title, worth = _compared(shown, nothing, "doing nothing")
    gain, loss = _verdict(frame)
    is_judged = has_choices(problem) and not alarms and frame.optimum is None
    if has_choices(problem):
        deeds = [lead or _origin(frame), f"spends {money_text(spent(shown), units)}"]
        if shown.design.u:
            deeds.append(f"{builds(problem)} {_built(shown)}")
        if widened := sum(added > 0 for added in shown.design.y):
            links = counted(widened, "link")
            deeds.append(f"widens {links} for {money_text(shown.widening_cost, units)}")
        worth.append(gain)
        worth += (
            _standing(frame) if is_judged and (frame.view.more or not frame.view.is_town) else []
        )
    else:
        deeds = ["click a street to change it"]
        if frame.searching:
            worth.append("a first picture; the exact figures follow")
    lines = [" · ".join(filter(None, parts)) for parts in (worth, deeds)]
    return Headline(
        title,
        f"Z = {figure(shown.objective, 5)}",
        "\n".join(line[0].upper() + line[1:] for line in lines if line),
        " · ".join(alarms),
        " ".join(filter(None, (loss, _advice(frame), _why_no_gains(frame)))),
        _proof(frame) if is_judged else "",
        " ".join(problem.caveats),
    )


def roads_headline(problem: Problem) -> Headline:
    """For a network that has no trips."""
    network = problem.network
    size = f"{len(network.links):,} links between {len(network.nodes):,} nodes"
    detail = f"{size}\nUnder Trips, give the population to estimate its traffic"
    return Headline(f"{problem.name} has roads, but no trips yet", detail=detail)


def _why_no_gains(frame: Frame) -> str:
    reason = frame.gains if frame.view.paint == "gains" else ""
    return f"Who gains cannot be shown. {reason}" if isinstance(reason, str) and reason else ""


def _built(shown: Result) -> str:
    """Street names are long, and the headline has one line for them."""
    most = next((n for n in (3, 2) if len("".join(shown.built[:n])) <= 70), 1)
    return listed(shown.built, most) or "nothing"


def _origin(frame: Frame) -> str:
    """Where the design comes from, unless it is simply the solver's answer."""
    if frame.view.scenario.by_hand is not None:
        return f"your design, where the solver's has Z = {figure(frame.run.objective, 5)}"
    if frame.searching:
        return "still searching"
    if frame.run.status == "cancelled":
        return "Cancelled. Best so far"
    if frame.run.status == "time limit":
        return "stopped at the time limit"
    return "" if frame.view.step is None else f"step {frame.view.step} of {frame.last_step}"


def _trips(opening: str, now: Loaded, before: Loaded | None) -> str:
    after, unit = mean_trip(now), amounts.trip_unit(now.problem)[1]
    if math.isnan(after):
        return "Every trip is given up"
    if before is None or math.isnan(earlier := mean_trip(before)):
        return f"{opening} {figure(after, 3)} {unit}"
    if abs(after - earlier) <= 1e-5 * earlier:
        return f"{opening} {figure(after, 3)} {unit}, as before"
    digits = next((n for n in (3, 4, 5) if figure(after, n) != figure(earlier, n)), 6)
    way = "down" if after < earlier else "up"
    return f"{opening} {figure(after, digits)} {unit}, {way} from {figure(earlier, digits)}"


def _compared(shown: Result, before: Loaded | None, against: str) -> tuple[str, list[str]]:
    """The title, and what follows it."""
    units, trip = shown.problem.units, _trips("The average trip takes", shown, before)
    distance = _distance(shown, before) + _responses(shown)
    if before is None or not before.travel_time:
        return trip, [f"{amounts.hours_text(shown.travel_time, units)} of travel in all", *distance]
    more = trips_made(shown) - trips_made(before)
    if abs(more) > 1e-6 * trips_made(before) and not shown.problem.elasticity:
        # The time of trips that only one side has is neither saved nor lost.
        trips = f"{amounts.trips_text(tidy(abs(more), 3), units)} {'more' if more > 0 else 'fewer'}"
        return trip, [f"{trips} against {against}", *distance]
    saved = net_time(before) - net_time(shown)
    if (share := abs(saved) / before.travel_time) < 1e-7:
        return trip, [f"saves nothing against {against}", *distance]
    percent = f"{share:.1%}" if share >= 0.001 else f"{figure(100 * share, 1)}%"
    when = " in the peak hour" if shown.problem.estimated and not shown.problem.period_names else ""
    amount = amounts.saving_text(saved, units, digits=shown.problem.meaningful_digits)
    saving = f"{amount} ({percent}){when} against {against}"
    if share < _SLIGHT:
        return f"The plan {saving}", [trip, *distance]
    return trip, [saving, *distance]


def _responses(shown: Result) -> list[str]:
    """What elastic trips and tolls come to."""
    units, parts = shown.problem.units, []
    if abs(added := shown.trips_added) > 1e-6 * shown.problem.demand.trips.sum():
        parts.append(
            f"{amounts.trips_text(abs(added), units)} {'added' if added > 0 else 'given up'}"
        )
    if added > 0 and shown.saving_eaten:
        parts[-1:] = [f"{part}, taking {shown.saving_eaten:.0%} of the saving" for part in parts]
    if shown.toll_revenue:
        parts.append(f"tolls raise {amounts.revenue_text(shown.toll_revenue, units)}")
    return parts


def _distance(shown: Result, before: Loaded | None) -> list[str]:
    if (now := shown.vehicle_km) is None:
        return []
    text = amounts.distance_text(now, shown.problem.units)
    change = now / before.vehicle_km - 1 if before is not None and before.vehicle_km else 0.0
    return [f"{text} ({change:+.1%})".replace("(-", "(−") if abs(change) >= 5e-4 else text]


def _verdict(frame: Frame) -> tuple[str, str]:
    """Words for a plan that pays, and a warning for one that does not. One or both are empty."""
    shown, nothing = frame.shown, frame.nothing
    if nothing is None or frame.searching or frame.optimum is not None:
        return "", ""
    if shown.design == nothing.design:
        return "", ""
    if (terms := frame.view.scenario.appraisal_terms) is not None:
        net, years = net_present_value(nothing, shown, terms), f"in {terms.years:g} years"
        amount = money_text(
            tidy(abs(net), min(shown.problem.meaningful_digits, 3)), shown.problem.units
        )
        if net >= 0:
            return f"pays, by {amount} {years}", ""
        return "", f"A loss: {years} it costs {amount} more than it gains."
    # Without terms, money and time can be set against each other only where Z holds both.
    if shown.objective > nothing.objective * (1 + 1e-6):
        return "", f"A loss: doing nothing has a lower Z, {figure(nothing.objective, 5)}."
    return "", ""


def _share_of_saving(frame: Frame) -> float | None:
    """Of what the best known design saves. On a city, 0.3% of Z can be half of that."""
    if not frame.best_known:
        return None
    z, best = frame.shown.objective, frame.best_known
    if abs(z - best) <= 1e-7 * abs(best):
        return 1.0
    if frame.nothing is None or frame.nothing.objective - best <= 1e-7 * abs(best):
        return None
    return replace(frame.shown, lower_bound=best, baseline=frame.nothing.objective).secured


def _standing(frame: Frame) -> list[str]:
    if not frame.best_known:
        return []
    above = (frame.shown.objective - frame.best_known) / abs(frame.best_known)
    share = _share_of_saving(frame)
    if above <= -1e-6:
        return [f"beats the best known by {figure(-100 * above, 2)}%"]
    if share is None:
        return [f"{figure(100 * above, 2)}% above the best known"]
    if share >= _SAME:
        return ["matches the best known"]
    return [f"gets {f'{share:.1%}' if share > 0 else 'none'} of the best known saving"]


def proven_gap(frame: Frame) -> float | None:
    """The largest share of its Z that any other design could save."""
    gap = replace(frame.shown, lower_bound=frame.lower_bound).gap
    return None if gap is None or math.isinf(gap) else max(gap, 0.0)


def _proof(frame: Frame) -> str:
    if (gap := proven_gap(frame)) is None:
        return ""
    if gap <= 1e-9:
        is_estimate = frame.shown.problem.estimated
        return "proven best for the estimated trips" if is_estimate else "proven optimal"
    # Rounded up, so as never to claim too much.
    gap = max(gap, _FINEST_GAP)
    unit = 10.0 ** (math.floor(math.log10(gap)) - 1)
    return (
        f"proven within {100 * unit * math.ceil(tidy(gap / unit)):.8f}".rstrip("0").rstrip(".")
        + "%"
    )


def method_name(method: AnyMethod) -> str:
    return "Your method" if callable(method) else METHOD_NAMES.get(method, method)


def method_menu(first: AnyMethod) -> dict[AnyMethod, str]:
    """Our methods, and also the `first` to be shown if that is another."""
    return {method: method_name(method) for method in (*METHODS, first)}


def _advice(frame: Frame) -> str:
    """What to do about a run of DDIA that missed much of the saving."""
    run, method, total = frame.run, frame.view.scenario.method, frame.run.problem.budget.total
    is_answer = frame.shown is run and run.status == "converged" and run.method == "ddia"
    if not (is_answer and frame.best_known):
        return ""
    share = _share_of_saving(frame)
    if (frame.best_known / run.objective >= 1 - _SLIGHT) if share is None else share >= _POOR:
        return ""
    is_spent = total is not None and spent(run) > 0.99 * total
    if is_spent and run.widening_cost > 0 and method != "priced":
        return f"Trapped: widening took the money. Try {METHOD_NAMES['priced']}."
    return f"Stuck: no single step helps. Try {METHOD_NAMES['solve']}."


def _alarms(shown: Result) -> list[str]:
    """Why this design is not one that the solver could have chosen."""
    alarms = []
    if not shown.within_budget:
        funds = money_left(shown)
        uses = (" for building", " for widening") if len(funds) > 1 else ("",)
        pairs = zip(funds, uses, strict=True)
        over = [f"{money_text(-left, shown.problem.units)}{use}" for left, use in pairs if left < 0]
        alarms.append(f"OVER BUDGET by {' and '.join(over)}")
    choices = list(zip(shown.problem.candidates, shown.design.u, strict=True))
    if barred := [p.name for p, built in choices if built and p.decision == "skip"]:
        alarms.append(f"Builds what is ruled out: {listed(barred, 2)}")
    if missing := [p.name for p, built in choices if not built and p.decision == "build"]:
        alarms.append(f"Leaves out what is forced in: {listed(missing, 2)}")
    return alarms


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
    is_paper = run.method.startswith("ddia") and not run.settings.get("priced")
    first = float(run.history["objective"].iloc[0])
    points = [{"x": 0, "z": first, "kind": "start", "text": f"the start: Z = {figure(first, 5)}"}]
    start = run.settings.get("start") or problem.completed(None).u
    last_u, last_y = getattr(start, "u", start), np.zeros(len(problem.expansion_costs))
    for step, kind, u, y, z in zip(*columns, strict=True):
        flipped = np.flatnonzero(np.not_equal(u, last_u)).tolist()
        moved = problem.network.expandable[~np.isclose(y, last_y, rtol=1e-3)]
        before, last_u, last_y = Design(last_u, last_y), u, y
        if step == 0:
            continue
        widens = kind == "continuous"
        text = f"{step}, {'widen (y)' if widens else 'build (u)'}: Z = {figure(z, 5)}"
        links = [link for place in flipped for link in project_links(problem, place)]
        if not widens:
            text += f"; {_u_step(problem, before, Design(u, y), is_paper)}"
        point = {"x": step, "z": z, "kind": "widen" if widens else "build", "text": f"step {text}"}
        points.append(point | {"links": links + moved.tolist()})
    return points


def _u_step(problem: Problem, before: Design, after: Design, is_paper: bool) -> str:
    """What a u step did, or that it had no money to do anything.

    Only the paper's u step can lack money, since the others may take some back from widening.
    """
    change, deeds = np.subtract(after.u, before.u), []
    for verb, sign in ((builds(problem), 1), ("drops", -1)):
        if names := [problem.candidates[at].name for at in np.flatnonzero(change == sign)]:
            deeds.append(f"{verb} {listed(names, 3)}")
    was, now = (float(problem.widening_costs(it.y).sum()) for it in (before, after))
    if deeds:
        taken = f", taking {money_text(tidy(was - now, 3), problem.units)} from widening"
        return " and ".join(deeds) + (taken if now < 0.999 * was else "")
    budget, choices = problem.budget, zip(problem.candidates, after.u, strict=True)
    costs = [each.cost for each, is_built in choices if not is_built and each.decision != "skip"]
    costs = costs if is_paper else []
    if costs and (funds := budget.b1 if budget.total is None else budget.total - now) is not None:
        left = funds - float(problem.costs @ np.array(after.u))
        left = left if left > 1e-4 * (funds + now) else 0.0
        if left < min(costs):
            rest, least = (money_text(tidy(it, 4), problem.units) for it in (left, min(costs)))
            return f"{rest} is left; the cheapest project costs {least}"
    return "changes no project"
