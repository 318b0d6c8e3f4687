"""The headline: a design in words, for a newcomer first."""

from typing import NamedTuple

from mndp_kit.model.display import figure
from mndp_kit.model.errors import listed
from mndp_kit.model.problem import instance_of
from mndp_kit.model.results import Loaded, Result
from mndp_kit.widgets.amounts import money_left, trip_unit
from mndp_kit.widgets.frames.solving import Frame, has_choices

METHOD_NAMES = {
    "gradient": "Gradient DDIA",
    "priced": "Priced DDIA",
    "ddia": "The paper's DDIA",
    "solve": "Best (solve)",
}

# Smaller shares of Z would be written as 0.0%.
_SAME = 5e-4
_FAR = 0.02  # This far above the best known, a run deserves advice.


class Headline(NamedTuple):
    title: str
    z: str = ""
    detail: str = ""
    alarm: str = ""
    advice: str = ""


def mean_trip(traffic: Loaded) -> float:
    trips = float(instance_of(traffic.problem).demand.trips.sum())
    return traffic.travel_time / (trips or 1.0) * trip_unit(traffic.problem)[0]


def headline(frame: Frame, lead: str = "") -> Headline:
    """The detail has a line on how good the design is, and a line on what it does."""
    shown, problem = frame.shown, frame.shown.problem
    alarms = [] if frame.searching else _alarms(shown)
    if frame.optimum is not None:
        title = _trips("If drivers cooperated, a trip would take", frame.optimum, shown)
        total = f"{figure(frame.optimum.travel_time, 5)} {problem.units.travel_time}"
        worth = [f"the system optimum of this design is {total}; Z is for selfish drivers"]
    elif frame.view.against is not None and frame.before is not None:
        title = _trips("The average trip takes", shown, frame.before)
        worth = [f"compared with {frame.view.against}"]
    else:
        nothing = frame.nothing if has_choices(problem) else None
        title, worth = _trips("The average trip takes", shown, nothing), _saving(shown, nothing)
    if has_choices(problem):
        spent = f"{figure(shown.building_cost + shown.widening_cost, 4)} {problem.units.money}"
        deeds = [lead or _origin(frame), f"spends {spent}"]
        deeds += [f"builds {listed(shown.built, 3) or 'nothing'}"] * bool(shown.design.u)
        if widened := sum(added > 0 for added in shown.design.y):
            links = f"{widened:,} link{'s' * (widened > 1)}"
            deeds.append(f"widens {links} for {figure(shown.widening_cost, 4)}")
        worth += [] if alarms or frame.optimum is not None else _standing(frame)
    else:
        deeds = ["nothing is on offer yet: draw a road, or click a link to change it"]
    lines = [" · ".join(filter(None, parts)) for parts in (worth, deeds)]
    detail = "\n".join(line[0].upper() + line[1:] for line in lines if line)
    return Headline(
        title, f"Z = {figure(shown.objective, 5)}", detail, " · ".join(alarms), _advice(frame)
    )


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
    after, unit = mean_trip(now), trip_unit(now.problem)[1]
    if before is None:
        return f"{opening} {figure(after, 3)} {unit}"
    earlier = mean_trip(before)
    if abs(after - earlier) <= 1e-5 * earlier:
        return f"{opening} {figure(after, 3)} {unit}, as before"
    digits = next((n for n in (3, 4, 5) if figure(after, n) != figure(earlier, n)), 6)
    way = "down" if after < earlier else "up"
    return f"{opening} {figure(after, digits)} {unit}, {way} from {figure(earlier, digits)}"


def _saving(shown: Result, nothing: Result | None) -> list[str]:
    if nothing is None or not nothing.travel_time:
        return []
    saved = nothing.travel_time - shown.travel_time
    if abs(share := saved / nothing.travel_time) < 1e-7:
        return ["saves nothing"]
    amount = f"{figure(abs(saved), 4)} {shown.problem.units.travel_time} ({abs(share):.1%})"
    return [f"{'saves' if share > 0 else 'loses'} {amount} against doing nothing"]


def _standing(frame: Frame) -> list[str]:
    if frame.run.status == "optimal" and frame.shown is frame.run:
        return ["proven optimal"]
    if not frame.best_known:
        return []
    above = frame.shown.objective / frame.best_known - 1
    if above >= _SAME:
        return [f"{above:.1%} above the best known"]
    if above <= -1e-6:
        return [f"beats the best known by {figure(-100 * above, 2)}%"]
    return ["matches the best known"]


def _advice(frame: Frame) -> str:
    """What to do about a run of DDIA that ended well above the best known."""
    run, method, total = frame.run, frame.view.scenario.method, frame.run.problem.budget.total
    is_answer = frame.shown is run and run.status == "converged" and method != "solve"
    if not (is_answer and frame.best_known and run.objective > (1 + _FAR) * frame.best_known):
        return ""
    is_spent = total is not None and run.building_cost + run.widening_cost > 0.99 * total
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
        amounts = [f"{figure(-left, 4)}{use}" for left, use in pairs if left < 0]
        alarms.append(f"OVER BUDGET by {' and '.join(amounts)}")
    choices = list(zip(instance_of(shown.problem).projects, shown.design.u, strict=True))
    if barred := [p.name for p, built in choices if built and p.decision == "skip"]:
        alarms.append(f"Builds what is ruled out: {listed(barred, 2)}")
    if missing := [p.name for p, built in choices if not built and p.decision == "build"]:
        alarms.append(f"Leaves out what is forced in: {listed(missing, 2)}")
    return alarms
