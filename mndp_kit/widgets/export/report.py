"""The plan as one page for a council: no scripts and nothing to fetch, so it can be mailed."""

import base64
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mndp_kit.analysis.measures import mean_trip
from mndp_kit.analysis.winners import gains_by_origin, shares_faster_and_slower
from mndp_kit.analysis.worth import pays_best
from mndp_kit.plots import style
from mndp_kit.plots.charts import chart, literal
from mndp_kit.problem import Problem
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import CancelledError, Message
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets import assets
from mndp_kit.widgets.amounts import (
    distance_text,
    hours_text,
    money_text,
    saving_text,
    tidy,
    trip_unit,
)
from mndp_kit.widgets.controls import Row, note, table
from mndp_kit.widgets.export.stills import FigureSize, draw_map
from mndp_kit.widgets.export.tables import appraisal_html, budget_text, comparison_html
from mndp_kit.widgets.frames.curves import Curve, slider_values
from mndp_kit.widgets.frames.extras import with_extra
from mndp_kit.widgets.frames.headline import headline, method_name
from mndp_kit.widgets.frames.solving import Frame, has_choices, solver_knowing
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.messages import without_python
from mndp_kit.widgets.runner import Report

_MAP = FigureSize(9.0, 5.8)
_CURVE_INCHES, _ROW_INCHES = 2.2, 0.24
# A curve gets this many points, unless those beyond the fewest take longer than this.
_POINTS, _FEWEST_POINTS, _CURVE_SECONDS = 25, 5, 20.0
_MOST_ROWS, _MOST_BARS = 12, 20
_DRIVERS = {
    "elasticity": "Elasticity: the change in trips, in percent, when they get 1% dearer",
    "dispersion": "Dispersion: how well drivers tell routes apart",
    "value_of_time": "What an hour is worth to a driver, against a toll",
}

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{title}</title>
<style>{style}</style>
<main>
<h1>{title}</h1>
{body}
</main>
</html>
"""


def report_bytes(
    view: View,
    on_screen: Frame | None,
    curves: Sequence[Curve],
    cancel: threading.Event,
    report: Report,
) -> bytes:
    """`on_screen` and `curves` spare it the runs that they hold."""
    problem = view.scenario.problem
    problem.require_trips()
    report("Writing the report…")
    solver = solver_knowing(on_screen)
    frame = solver.frame(View(view.scenario, paint="gains"), cancel)
    if on_screen is not None and on_screen.best_known and on_screen.run is frame.run:
        frame = replace(frame, best_known=on_screen.best_known, lower_bound=on_screen.lower_bound)
    frame = solver.with_reference(frame, cancel)
    for name in ("named", "worth", "appraisal") if has_choices(problem) else ("named",):
        frame = with_extra(name, solver, report, frame, cancel)
    sections = [
        _summary(frame),
        _section("The plan", _plan(frame)),
        _section("Before and after", _before_and_after(frame)),
        *(_curve_section(_filled(curve, frame, cancel, report), frame) for curve in curves),
        _section("What each project is worth", _worth(frame)),
        _section("Who gains", _gains(frame)),
        _section("Other scenarios", _scenarios(frame)),
        _section("Assumptions", _assumptions(frame)),
    ]
    if cancel.is_set():
        raise CancelledError("The report was cancelled, and nothing was written.")
    subject = "a plan for the roads" if has_choices(problem) else "the traffic today"
    title, body = escape(f"{problem.name}: {subject}"), "\n".join(sections)
    return _PAGE.format(title=title, style=assets.read("report.css"), body=body).encode()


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
    return _picture(_MAP, partial(draw_map, painted, names=True), caption)


def _summary(frame: Frame) -> str:
    words = headline(frame)
    lines = words.detail.splitlines() if has_choices(frame.shown.problem) else []
    period = "one peak hour" if frame.shown.problem.estimated else "one period of the given trips"
    period = "all periods, by their weights" if frame.period else period
    lines += [f"Hours and distances are for {period}."]
    warnings = "".join(_paragraph(text, "warning") for text in words.warnings)
    return _paragraph(f"{words.title}.", "lead") + "".join(map(_paragraph, lines)) + warnings


def _plan(frame: Frame) -> str:
    shown = frame.shown
    spending = shown.spending.sort_values("cost", ascending=False, kind="stable")
    rows = [
        Row([item if action == "build" else f"Widen {item}", money_text(cost, shown.problem.units)])
        for action, item, cost in spending[["action", "item", "cost"]].to_numpy().tolist()
    ]
    picture = _map(frame, "congestion", "The roads with the plan, and how full each is.")
    return picture + (table(["what is done", "costs"], rows) if rows else "")


def _facts(result: Result) -> dict[str, str]:
    problem, links = result.problem, result.links
    network = problem.network
    is_full = (links["flow_to_capacity"] > 1).to_numpy() & (network.delay_at_capacity > 0)
    facts = {
        "The average trip": f"{figure(mean_trip(result), 4)} {trip_unit(problem)[1]}",
        "All trips together": hours_text(result.travel_time, problem.units),
        "Links over their capacity": f"{np.count_nonzero(is_full & ~network.connector):,}",
    }
    if result.vehicle_km is not None:
        facts["Distance driven"] = distance_text(result.vehicle_km, problem.units)
    return facts


def _about_added_trips(result: Result) -> str:
    if not result.added_worth:
        return ""
    worth = hours_text(abs(result.added_worth), result.problem.units)
    if result.added_worth < 0:
        return f"The saving also counts the trips that are given up, as a loss of {worth}."
    text = (
        "The saving is more than the fall in the time of all trips together. That time includes "
        f"the added trips, and the saving also counts what they are worth to their makers: {worth}."
    )
    if result.saving_eaten:
        text += " The share that they take is what today's trips lose to them, in fuller roads."
    return text


def _before_and_after(frame: Frame) -> str:
    after = _facts(frame.shown)
    if frame.nothing is None or frame.nothing.design == frame.shown.design:
        return table(["", ""], [Row(fact) for fact in after.items()])
    before = _facts(frame.nothing)
    rows = [Row([name, before.get(name, ""), value]) for name, value in after.items()]
    idle = replace(frame, shown=frame.nothing)
    return (
        table(["", "doing nothing", "with the plan"], rows)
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
    amounts, runs = zip(*curve.solved, strict=True)
    edges = np.array([amounts[0], *(np.add(amounts[:-1], amounts[1:]) / 2), amounts[-1]])
    built = np.array([run.design.u for run in runs], dtype=bool).reshape(len(runs), -1)
    ever = np.flatnonzero(built.any(axis=0))
    shown = ever[np.argsort(-built[:, ever].sum(axis=0), kind="stable")][:_MOST_BARS].tolist()
    below = _ROW_INCHES * len(shown)

    def draw(ax: Axes) -> None:
        ax.plot(amounts, [mean_trip(run) for run in runs], ".-", color=style.INK, markersize=4)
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
    size = FigureSize(8.5, _CURVE_INCHES + below + 0.8, 2.6, below + 0.7, 0.1, 0.1)
    title = "Other splits of the budget" if is_split else "Other budgets"
    return _section(title, _picture(size, draw, caption))


def _worth(frame: Frame) -> str:
    savings, values = frame.extras.get("appraisal"), frame.extras.get("worth")
    if not isinstance(savings, pd.DataFrame) or not isinstance(values, pd.DataFrame):
        return _paragraph(savings if isinstance(savings, str) else values or "")
    units = frame.shown.problem.units
    others = values[~values["built"].astype(bool)].sort_values("saving", ascending=False)
    rows = [
        Row([name, money_text(cost, units), saving_text(saving, units)])
        for name, cost, saving in others[["project", "cost", "saving"]].to_numpy().tolist()
        if np.isfinite(saving)
    ]
    left_out = table(["not in the plan", "costs", "adding it"], rows) if rows else ""
    return appraisal_html(savings, frame) + left_out


def _gains(frame: Frame) -> str:
    if frame.nothing is None:
        return _paragraph("Without the plan some trips have no route, so gains cannot be measured.")
    if frame.nothing.design == frame.shown.design:
        return _paragraph("Nothing is built or widened, so no trip changes.")
    problem = frame.shown.problem
    network = problem.network
    faster, slower = shares_faster_and_slower(frame.nothing, frame.shown, 0.01)
    saved = gains_by_origin(frame.nothing, frame.shown)
    ranked = [node for node in np.argsort(-saved).tolist() if abs(saved[node]) > 0]
    if len(ranked) > _MOST_ROWS:
        ranked = ranked[: _MOST_ROWS * 2 // 3] + ranked[-_MOST_ROWS // 3 :]
    unit = trip_unit(problem)[1]
    rows = [
        Row([network.node_name(node), f"{figure(abs(saved[node]), 3)} {unit} {way}"])
        for node in ranked
        for way in ["faster" if saved[node] > 0 else "slower"]
    ]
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
    trips = f"{figure(problem.demand.trips.sum(), 4)} {problem.units.flow}"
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
        "“The best known” is the best plan that any search here has found for this money."
        if frame.best_known and frame.shown.within_budget
        else "",
        str(terms or ""),
        *problem.caveats,
        *map(_finding, problem.warnings),
        problem.credit,
    ]
    rows = [*map(Row, facts), *_assumed(problem)]
    return table(["", ""], rows) + "".join(note(text) for text in notes if text)
