"""The plan as one page for a council: no scripts and nothing to fetch, so it can be mailed."""

import base64
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from html import escape
from pathlib import PureWindowsPath

import numpy as np
from matplotlib.axes import Axes

from mndp_kit import plots
from mndp_kit.analysis.appraisal import pays_best
from mndp_kit.analysis.measures import links_over_capacity, mean_trip
from mndp_kit.analysis.recommendation import Step
from mndp_kit.analysis.terms import OPTIONAL_TERMS, TERMS
from mndp_kit.analysis.winners import gains_by_origin, shares_faster_and_slower
from mndp_kit.io.read.report import counted
from mndp_kit.plots import style
from mndp_kit.plots.charts import chart, literal
from mndp_kit.plots.layout import close_up, project_links
from mndp_kit.problem import Problem
from mndp_kit.scenario.replay import described
from mndp_kit.scenario.state import CHANGES, Scenario
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import CancelledError, InputError, Message
from mndp_kit.solver.model.results import Result
from mndp_kit.town.counts import count_fit
from mndp_kit.town.ideas.ranking import RESTS_ON
from mndp_kit.town.implausible import implausible_flows, implausible_note
from mndp_kit.town.ranges import plan_ranges
from mndp_kit.widgets import amounts, assets
from mndp_kit.widgets.amounts import Record, money_text, ranged_text, tidy, trip_unit
from mndp_kit.widgets.controls import Row, note, table, tag, with_note
from mndp_kit.widgets.export.downloads import budget_text, comparison_html, remarks_on_ideas
from mndp_kit.widgets.export.stills import FigureSize, draw_map
from mndp_kit.widgets.frames.curves import Curve, slider_values
from mndp_kit.widgets.frames.design_data import headline, method_name
from mndp_kit.widgets.frames.solving import Frame, has_choices, solver_knowing, with_extra
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.messages import without_python
from mndp_kit.widgets.runner import Report

# Pictures are drawn as wide as the printed page, so that their lettering keeps its size.
_MAP, _CLOSE_UP = FigureSize(7.0, 5.4), FigureSize(7.0, 2.2)
_CURVE_INCHES, _ROW_INCHES = 2.2, 0.24
# A curve gets this many points, unless those beyond the fewest take longer than this.
_POINTS, _FEWEST_POINTS, _CURVE_SECONDS = 25, 5, 20.0
_MOST_ROWS, _MOST_BARS = 12, 20
_COLUMNS = {
    "cost": "Cost",
    "saving": "Time saved",
    "npv": "Net worth",
    "chance_to_pay": "Chance to pay",
}
_TOLLS = (
    "The benefit is the time saved. Toll revenue counts as a benefit too, though some national "
    "guidance takes it off the cost, which gives another ratio but the same net worth."
)
_DOUBT = "The case for {} rests on an implausible flow, which no range or chance here allows for."
_DRIVERS = {
    "elasticity": "Elasticity: the change in trips, in percent, when they get 1% dearer",
    "dispersion": "Dispersion: how well drivers tell routes apart",
    "value_of_time": "What an hour is worth to a driver, against a toll",
}


def report_bytes(
    view: View,
    on_screen: Frame | None,
    curves: Sequence[Curve],
    cancel: threading.Event,
    report: Report,
    spread: float | None = None,
) -> bytes:
    """`on_screen` and `curves` spare it the runs that they hold. `spread` is `uncertainty`'s."""
    problem = view.scenario.problem
    problem.require_trips()
    report("Writing the report…")
    solver = solver_knowing(on_screen)
    frame = solver.frame(View(view.scenario, paint="gains"), cancel)
    if on_screen is not None and on_screen.best_known and on_screen.run is frame.run:
        frame = replace(frame, best_known=on_screen.best_known, lower_bound=on_screen.lower_bound)
    frame = solver.with_reference(frame, cancel)
    frame = with_extra("named", solver, report, frame, cancel)
    terms = view.scenario.appraisal_terms
    steps, worth = plan_ranges(problem, frame.shown.design, terms, spread, cancel)
    whole, *rows = worth.to_dict("records")
    built, left_out = rows[: len(steps)], rows[len(steps) :]
    solve = partial(solver.evaluate, problem, cancel=cancel)
    for row, step in zip(built, steps, strict=True):
        # A step has no saving if trips lack a route on one side of it.
        row["rests_on"] = _doubt(frame, step, solve) if math.isfinite(row["saving"]) else ""
    changes = [described(it, problem) for it in view.scenario.plan.since if it.method in CHANGES]
    sections = [
        _summary(frame, whole, built),
        _section("What is changed on the map", "".join(map(_paragraph, changes))),
        _section("How sure this is", _sureness(frame, whole, worth.attrs["meanings"])),
        _section(
            "The projects, in order" if steps else "The roads", _projects(frame, steps, built)
        ),
        _section("Left out: what each would add, budget aside", _worth(problem, left_out)),
        _section("Before and after", _before_and_after(frame)),
        *(_curve_section(_filled(curve, frame, cancel, report), frame) for curve in curves),
        _section("Who gains", _gains(frame)),
        _section("Other scenarios", _scenarios(frame)),
        _section("Assumptions", _assumptions(frame)),
    ]
    if cancel.is_set():
        raise CancelledError("The report was cancelled, and nothing was written.")
    subject = "the traffic after changes to the map" if changes else "the traffic today"
    subject = "a plan for the roads" if has_choices(problem) else subject
    title, day = f"{problem.name}: {subject}", date.today()
    top = tag("h1", title) + _paragraph(f"{day.day} {day:%B %Y}", "mndp-note")
    body = "\n".join(["<main>", top, *sections, "</main>"])
    return assets.page(title, "img-src data:", assets.read("report.css"), body)


def recommendation_report(plan: Result, spread: float | None, report: Report) -> bytes:
    """The report on a result of `recommend`, without an explorer."""
    terms = tuple(item for item in plan.settings.items() if item[0] in (*TERMS, *OPTIONAL_TERMS))
    view = View(replace(Scenario.of(plan.problem), method="recommend", terms=terms))
    run = replace(plan, problem=view.scenario.problem)
    frame = Frame(view, run, run, None)
    return report_bytes(view, frame, (), threading.Event(), report, spread)


def _doubt(frame: Frame, step: Step, solve: Callable[[Design], Result]) -> str:
    """The implausible flow that a step rests on, if any, by the rule of `suggest`.

    A problem does not keep which ideas were doubtful, and a drawn project was never judged.
    """
    today = frame.nothing and frame.in_period(frame.nothing)
    if not today or not (found := implausible_flows(today.problem, today.flows)):
        return ""
    old, new = (frame.in_period(solve(design)) for design in (step.before, step.after))
    relief = old.flows * old.times - new.flows * new.times
    # A widened link fills up again, so its total time may not fall at all.
    for project in np.flatnonzero(np.greater(step.after.u, step.before.u)).tolist():
        relief[project_links(today.problem, project)] = np.inf
    relief, saving = relief[[each.link for each in found]], old.travel_time - new.travel_time
    return found[relief.argmax()].finding if relief.sum() > RESTS_ON * abs(saving) else ""


def _section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>" if body else ""


def _paragraph(text: str, kind: str = "text") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def _picture(size: FigureSize, draw: Callable[[Axes], object], caption: str) -> str:
    source = "data:image/png;base64," + base64.b64encode(size.render(draw, "png")[0]).decode()
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'


def _map(frame: Frame, paint: str, caption: str) -> str:
    if frame.period:
        caption += f" The period is {frame.period}."
    painted = replace(frame, view=frame.view._replace(paint=paint))
    return _picture(_MAP, partial(draw_map, painted), caption)


def _summary(frame: Frame, whole: Record, built: list[Record]) -> str:
    """The recommendation in a sentence, and what it comes to."""
    words, shown, problem = headline(frame), frame.shown, frame.shown.problem
    is_advice = frame.run.method == "recommend" and frame.view.scenario.by_hand is None
    lead = f"{words.title}."
    if built:
        more = f" first and then {counted(len(built) - 1, 'more step')}" if built[1:] else ""
        first = f"{'We recommend' if is_advice else 'The plan is'} “{built[0]['project']}”"
        cost = ranged_text(whole, "cost", problem)[0]
        lead = f"{first}{more}, spending {cost} with {budget_text(shown)}."
    elif is_advice:
        lead = "We recommend spending nothing: no plan was found that repays its cost."
    period = "one peak hour" if problem.estimated else "one period of the given trips"
    period = "all periods, by their weights" if frame.period else period
    rows = [row | {"project": f"{n}. {row['project']}"} for n, row in enumerate(built, 1)]
    doubtful = ", ".join(f"“{row['project']}”" for row in built if row["rests_on"])
    text = _paragraph(lead, "lead") + _paragraph(doubtful and _DOUBT.format(doubtful), "warning")
    text += _worth(problem, [*rows, whole] if rows else [])
    text += note(f"Hours and distances are for {period}.")
    if built:
        text += note("Each row is what it adds to those above. Net worth is benefit less cost.")
    return text + "".join(_paragraph(warning, "warning") for warning in words.warnings)


def _worth(problem: Problem, rows: list[Record]) -> str:
    """A table of rows of `plan_ranges`, with the columns that are known."""
    shown = [
        name for name in _COLUMNS if any(math.isfinite(row.get(name, math.nan)) for row in rows)
    ]
    cells = (
        [with_note(row["project"], "rests on an implausible flow" if row.get("rests_on") else "")]
        + [with_note(*ranged_text(row, name, problem)) for name in shown]
        for row in rows
    )
    return table(["", *map(_COLUMNS.__getitem__, shown)], map(Row, cells)) if rows else ""


def _sureness(frame: Frame, whole: Record, notes: Sequence[str]) -> str:
    """The range of the plan's worth, what the ranges rest on, and the model's match to counts."""
    problem = frame.shown.problem
    said = list(notes) or ["The trips are taken as they were given, so no figure has a range."]
    if math.isfinite(whole.get("chance_to_pay", math.nan)) and whole["cost"]:
        net, limits = ranged_text(whole, "npv", problem)
        chance = ranged_text(whole, "chance_to_pay", problem)[0]
        said.insert(0, f"The plan's net worth is {net} ({limits}). Its chance to pay is {chance}.")
    if problem.town.counts:
        fit = count_fit(problem).attrs["note"]
        said.append(f"The trips were fitted to {len(problem.town.counts)} traffic counts. {fit}")
    elif problem.estimated:
        said.append("No counts were given, so the model is untested against real traffic.")
    if frame.nothing is not None:
        today = frame.in_period(frame.nothing)
        said.append(implausible_note(implausible_flows(today.problem, today.flows)))
    if frame.shown.method == "recommend" and not frame.shown.design.y:
        said.append(frame.shown.message)
    return "".join(map(_paragraph, said))


def _projects(frame: Frame, steps: list[Step], rows: list[Record]) -> str:
    """A map of the plan, and then each step with its figures and a close-up."""
    problem, caption = frame.shown.problem, "The roads with the plan, and how full each is."
    caption += f" The period is {frame.period}." if frame.period else ""
    flags = {name: str(n) for n, step in enumerate(steps, 1) for name in step.added(problem)}
    blocks = [_picture(_MAP, partial(plots.network, frame.traffic, names=flags), caption)]
    remarks, spending = remarks_on_ideas(frame.view.scenario), frame.shown.spending
    for number, (step, row) in enumerate(zip(steps, rows, strict=True), 1):
        figures = ((label, *ranged_text(row, name, problem)) for name, label in _COLUMNS.items())
        facts = [f"{a}: {b}{f' ({c})' if c else ''}" for a, b, c in figures if b]
        body = _paragraph(" · ".join(facts)) + _paragraph(remarks.get(step.name) or "", "mndp-note")
        if row["rests_on"]:
            body += _paragraph(f"This rests on an implausible flow: {row['rests_on']}.", "warning")
        if step.before.y != step.after.y:
            widened = spending[spending["action"] == "widen"].sort_values("cost", ascending=False)
            links = widened.rename(columns={"item": "project"}).to_dict("records")
            body += _worth(problem, links)
        elif bounds := close_up(problem, added := step.added(problem)):
            flags = dict.fromkeys(added, str(number))
            draw = partial(plots.network, frame.traffic, key=False, bounds=bounds, names=flags)
            body += _picture(_CLOSE_UP, draw, f"Project {number}, with the traffic of the plan.")
        blocks.append(f"<article><h3>{number}. {escape(step.name)}</h3>{body}</article>")
    return "".join(blocks)


def _facts(result: Result) -> dict[str, str]:
    problem = result.problem
    digits = max(problem.meaningful_digits, 3)  # With two, before and after would often be alike.
    facts = {
        "The average trip": f"{figure(mean_trip(result), digits)} {trip_unit(problem)[1]}",
        "All trips together": amounts.hours_text(result.travel_time, problem.units, digits),
        "Links over their capacity": f"{links_over_capacity(result):,}",
    }
    if result.vehicle_km is not None:
        facts["Distance driven"] = amounts.distance_text(
            tidy(result.vehicle_km, digits), problem.units
        )
    return facts


def _about_added_trips(result: Result) -> str:
    if not result.added_worth:
        return ""
    worth = amounts.hours_text(abs(result.added_worth), result.problem.units)
    if result.added_worth < 0:
        return f"The saving also counts the trips that are given up, as a loss of {worth}."
    text = (
        "The saving is more than the fall in the time of all trips together. That time includes "
        f"the added trips, and the saving also counts what they are worth to their makers: {worth}."
    )
    if result.saving_eaten:
        text += " The share that they take is what today's trips lose to them, in fuller roads."
    return text


def _baseline(frame: Frame) -> Result | None:
    """Doing nothing on the map as it was before any edits; None if that is the plan itself."""
    before = frame.before or frame.nothing
    is_same = before is frame.nothing and before and before.design == frame.shown.design
    return before if isinstance(before, Result) and not is_same else None


def _before_and_after(frame: Frame) -> str:
    after = _facts(frame.shown)
    if (baseline := _baseline(frame)) is None:
        return table(["", ""], [Row(fact) for fact in after.items()])
    before = _facts(baseline)
    rows = [Row([name, before.get(name, ""), value]) for name, value in after.items()]
    idle = replace(frame, shown=baseline)
    return (
        table(["", frame.against, "with the plan"], rows)
        + _paragraph(_about_added_trips(frame.shown))
        + _map(idle, "congestion", "The roads if nothing is done.")
        + _map(frame, "change", "Where the plan adds traffic, and where it takes traffic away.")
    )


def _filled(curve: Curve, frame: Frame, cancel: threading.Event, report: Report) -> Curve:
    """A copy, with enough points to show its shape."""
    filled, started = Curve(curve.scenario, curve.axis), time.monotonic()
    here = slider_values(frame.run.problem.budget)[curve.axis.name] or 0.0
    filled.runs = {here: frame.run} | curve.runs
    while not cancel.is_set() and (value := filled.next_value()) is not None:
        is_late = time.monotonic() - started > _CURVE_SECONDS
        if len(filled.runs) >= (_FEWEST_POINTS if is_late else _POINTS):
            break
        report(f"Writing the report: other budgets, {len(filled.runs)} of {_POINTS}")
        filled.runs[value] = filled.solve(value, cancel)
    return filled


def _curve_section(curve: Curve, frame: Frame) -> str:
    """The curve, and under it a bar for each project wherever that is built."""
    problem, is_split = frame.run.problem, curve.axis.name == "split"
    here, units = slider_values(problem.budget)[curve.axis.name] or 0.0, problem.units
    values, runs = zip(*curve.solved, strict=True)
    edges = np.array([values[0], *(np.add(values[:-1], values[1:]) / 2), values[-1]])
    built = np.array([run.design.u for run in runs], dtype=bool).reshape(len(runs), -1)
    ever = np.flatnonzero(built.any(axis=0))
    shown = ever[np.argsort(-built[:, ever].sum(axis=0), kind="stable")][:_MOST_BARS].tolist()
    below = _ROW_INCHES * len(shown)

    def draw(ax: Axes) -> None:
        ax.plot(values, [mean_trip(run) for run in runs], ".-", color=style.INK, markersize=4)
        ax.plot([here], [mean_trip(frame.run)], "o", color=style.BUILD, markersize=9)
        chart(ax, "", f"Average trip ({trip_unit(problem)[1]})")
        lowest = ax
        if shown:
            share = below / _CURVE_INCHES
            lowest = ax.inset_axes((0, -share - 0.04, 1, share), sharex=ax)
            ax.tick_params(labelbottom=False)
            for row, place in enumerate(shown):
                where = built[:, place]
                lowest.barh(row, np.diff(edges)[where], 0.6, edges[:-1][where], color=style.BUILD)
            names = [literal(problem.project_names[place], 38) for place in shown]
            lowest.set_yticks(range(len(shown)), names, fontsize=9)
            lowest.set_ylim(len(shown) - 0.5, -0.5)
            lowest.spines[["top", "right"]].set_visible(False)
        lowest.set_xlabel("Money for building" if is_split else "Budget", fontsize=style.FONT)
        lowest.locator_params(axis="x", nbins=5)
        lowest.xaxis.set_major_formatter(lambda value, _: literal(money_text(value, units)))

    caption = "The blue dot is this plan."
    if shown:
        caption += " Bars show where each project is built; the curve jumps where one comes in."
    if len(ever) > _MOST_BARS:
        caption += f" They are for the {_MOST_BARS} built most often."
    if curve.best is not None:
        caption += f" The best split found gives {money_text(curve.best, units)} to building."
    if not is_split and (amount := pays_best(worths := curve.worths(frame))) is not None:
        net, budget = (money_text(tidy(each, 3), units) for each in (worths[amount], amount))
        caption += f" The best net worth found, {net}, comes with a budget of {budget}."
    size = FigureSize(7.0, _CURVE_INCHES + below + 0.8, 2.6, below + 0.7, 0.1, 0.1)
    title = "Other splits of the budget" if is_split else "Other budgets"
    return _section(title, _picture(size, draw, caption))


def _gains(frame: Frame) -> str:
    if frame.nothing is None and frame.before is None:
        return _paragraph("Without the plan some trips have no route, so gains cannot be measured.")
    if (baseline := _baseline(frame)) is None:
        return _paragraph("Nothing is built or widened, so no trip changes.")
    problem = frame.shown.problem
    try:
        faster, slower = shares_faster_and_slower(baseline, frame.shown, 0.01)
    except InputError as error:  # An edit, such as new homes, has changed the trips.
        return _paragraph(without_python(error))
    saved = gains_by_origin(baseline, frame.shown)
    ranked = [node for node in np.argsort(-saved).tolist() if abs(saved[node]) > 0]
    if len(ranked) > _MOST_ROWS:
        ranked = ranked[: _MOST_ROWS * 2 // 3] + ranked[-_MOST_ROWS // 3 :]
    unit, digits, rows = trip_unit(problem)[1], min(problem.meaningful_digits, 3), []
    for node in ranked:
        amount, way = figure(abs(saved[node]), digits), "faster" if saved[node] > 0 else "slower"
        rows.append(Row([problem.network.node_name(node), f"{amount} {unit} {way}"]))
    shares = f"{faster:.0%} of trips get faster by more than 1%, and {slower:.0%} get slower."
    picture = _map(frame, "gains", "The change in the average trip from each place.")
    header = ["trips from (the largest and least gains)", "on average"]
    return _paragraph(shares) + picture + table(header, rows)


def _scenarios(frame: Frame) -> str:
    scenario = frame.view.scenario
    if not scenario.named:
        return ""
    runs = [("This plan", frame.shown), *frame.extras["named"].items()]
    return comparison_html(runs, {"This plan": scenario} | dict(scenario.named), frame)


def _assumed(problem: Problem) -> Iterable[Row]:
    for each in problem.assumptions.to_dict("records"):
        value = f"{figure(tidy(each['value'], 6), 3)} {each['unit']}".strip()
        yield Row([each["meaning"], f"{value} ({each['source']})"])


def _finding(warning: str) -> str:
    """What reading the files found, without their folder and without the remedy."""
    message = Message.of(warning)
    name = PureWindowsPath(message.source).name  # This splits at both kinds of slash.
    return without_python(Message(message.plain_finding, source=name))


def _assumptions(frame: Frame) -> str:
    """The report's last section: what the figures rest on, and what reading the files found."""
    scenario, problem = frame.view.scenario, frame.shown.problem
    words = headline(frame)
    total = tidy(problem.demand.trips.sum(), problem.meaningful_digits)
    trips = f"{figure(total)} {problem.units.flow}"
    if scenario.demand_scale != 1:
        trips += f", which is {scenario.demand_scale:g} times the given"
    facts = [("Trips", trips + (", estimated" if problem.estimated else ""))]
    if has_choices(problem):
        method = f"A search by computer: {method_name(scenario.method)}"
        method = method if scenario.by_hand is None else "Made by hand"
        facts += [("Money", budget_text(frame.shown)), ("Method", method)]
        if words.proof:
            facts.append(("Against the best possible plan", words.proof))
    for decision, name in (("build", "Forced in"), ("skip", "Ruled out")):
        if chosen := [each.name for each in problem.candidates if each.decision == decision]:
            facts.append((name, ", ".join(chosen)))
    facts += [("Rule", str(rule)) for rule in problem.project_rules]
    facts += [(f"Period {each.name}", f"weight {each.weight:g}") for each in problem.time_periods]
    for name, meaning in _DRIVERS.items():
        if value := getattr(problem, name):
            facts.append((meaning, figure(value)))
    terms = scenario.appraisal_terms
    notes = [
        "Drivers tend to the best routes, but misjudge them."
        if problem.dispersion
        else "Every driver takes the best route, given the others' choices.",
        f"{terms} {_TOLLS}" if terms else "",
        *problem.caveats,
        *map(_finding, problem.warnings),
        problem.credit,
    ]
    rows = [*map(Row, facts), *_assumed(problem)]
    return table(["", ""], rows) + "".join(note(text) for text in notes if text)
