"""The tables that both the explorer's pages and the report show, as HTML."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from mndp_kit.analysis.measures import mean_trip, net_time, spent
from mndp_kit.analysis.recommendation import Step
from mndp_kit.plots.layout import project_links
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import Message, listed
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets.amounts import hours_text, money_text, ranged_text, tidy, trip_unit
from mndp_kit.widgets.controls import Row, note, table, tag, with_note
from mndp_kit.widgets.frames.headline import method_name
from mndp_kit.widgets.frames.solving import Frame, builds

# Kinds of remark that the table's own figures show, or that one note says for all rows.
_SHOWN_OTHERWISE = ("loss", "placeholder", "estimate")


def _links_of(names: Sequence[str], frame: Frame) -> list[int]:
    problem = frame.shown.problem
    places = [place for place, name in enumerate(problem.project_names) if name in names]
    return [link for place in places for link in project_links(problem, place)]


def _difference(run: Result, reference: Result) -> object:
    def signed(amount: float, text: str) -> str:
        return f"{'+' if amount > 0 else '−'}{text}" if amount else "the same"

    units, time = run.problem.units, tidy(net_time(run), 9) - tidy(net_time(reference), 9)
    money = tidy(spent(run), 6) - tidy(spent(reference), 6)
    return with_note(
        signed(time, hours_text(abs(time), units)), signed(money, money_text(abs(money), units))
    )


def comparison_html(
    runs: Sequence[tuple[str, Result | str]], scenarios: Mapping[str, Scenario], frame: Frame
) -> str:
    """Differences are from the scenario that the map is set against, or else from the first."""
    solved = {name: run for name, run in runs if isinstance(run, Result)}
    first = frame.view.against if frame.view.against in solved else next(iter(solved), "")
    rows, notes = [], [f"Differences in travel time and money are from {first}."] if first else []
    for name, run in runs:
        if isinstance(run, str):
            rows.append(Row([name, "", "", ""]))
            notes.append(f"{name}: {run}")
            continue
        problem, scenario = run.problem, scenarios[name]
        trip = f"{figure(mean_trip(run), 3)} {trip_unit(problem)[1].replace('minutes', 'min')}"
        cost = money_text(spent(run), problem.units) + ("" if run.within_budget else " (over)")
        difference = "" if name == first else _difference(run, solved[first or ""])
        cells = [name, with_note(figure(run.objective, 5), trip), cost, difference]
        rows.append(Row(cells, _links_of(run.built, frame)))
        how = method_name(scenario.method) if scenario.by_hand is None else "made by hand"
        if scenario.demand_scale != 1:
            how += f", demand × {scenario.demand_scale:g}"
        built = listed(run.built, 3) or "nothing"
        over = "" if run.within_budget else ", OVER BUDGET"
        notes.append(f"{name}: {builds(problem)} {built} with {budget_text(run)}{over}; {how}.")
    return tag(
        "div", table(["scenario", "Z, trip", "spent", "difference"], rows), *map(note, notes)
    )


def budget_text(run: Result) -> str:
    budget, units = run.problem.budget, run.problem.units
    if budget.b1 is not None and budget.b2 is not None:
        return (
            f"{money_text(budget.b1, units)} to build and {money_text(budget.b2, units)} to widen"
        )
    return "no budget" if budget.total is None else f"a budget of {money_text(budget.total, units)}"


def remarks_on_ideas(scenario: Scenario) -> dict[str, str]:
    taken = [each.arguments[0] for each in scenario.plan.edits if each.method == "with_ideas"]
    return {idea["idea"]: idea.get("remark") for ideas in taken for idea in ideas}


def ranges_html(steps: list[Step], ranges: pd.DataFrame, frame: Frame) -> str:
    """Show what `plan_ranges` gives: the whole plan, its steps in order, and what is left out."""
    problem, rows = frame.shown.problem, []
    for place, row in enumerate(ranges.to_dict("records")):
        name, is_step = row["project"], 0 < place <= len(steps)
        cost, chance = (ranged_text(row, it, problem)[0] for it in ("cost", "chance_to_pay"))
        label = f"{place}. {name}" if is_step else f"Left out: {name}" if place else name
        about = f"costs {cost}" + (f" · chance to pay {chance}" if chance else "")
        cells = [with_note(label, about), with_note(*ranged_text(row, "npv", problem))]
        if place or steps:
            rows.append(
                Row(cells, _links_of(steps[place - 1].added(problem) if is_step else [name], frame))
            )
    return tag("div", table(["in order", "adds a net worth of"], rows), note(ranges.attrs["note"]))


def appraisal_html(appraised: pd.DataFrame, frame: Frame) -> str:
    """Show the table of `appraise` for the frame's design and terms, with its remarks as notes."""
    problem, terms = frame.shown.problem, frame.view.scenario.appraisal_terms
    units, network = problem.units, problem.network
    pairs = zip(network.expandable.tolist(), frame.shown.design.y, strict=True)
    widened, rows = [link for link, added in pairs if added > 0], []
    remarks: list[str] = []
    about_ideas = remarks_on_ideas(frame.view.scenario)
    for row, about in zip(appraised.to_dict("records"), appraised.attrs["remarks"], strict=True):
        is_known = math.isfinite(row["saving"])
        saves = hours_text(row["saving"], units).replace("-", "−") if is_known else ""
        is_guess = any(remark.kind == "placeholder" for remark in about)
        cells = [row["name"], money_text(row["cost"], units) + ("*" if is_guess else ""), saves]
        said = [remark for remark in about if remark.kind not in _SHOWN_OTHERWISE]
        said += filter(None, [about_ideas.get(row["name"])])
        if said:
            remarks.append(f"{row['name']}: {'; '.join(said)}.")
        if terms is not None:
            ratio = row["benefit_cost_ratio"]
            ratio = f"{figure(ratio, 3)} × its cost" if math.isfinite(ratio) else ""
            cells.append(with_note(money_text(row["npv"], units), ratio) if is_known else "")
        links = _links_of(frame.shown.built if row["part"] == "design" else [row["name"]], frame)
        rows.append(Row(cells, links if row["part"] == "project" else links + widened))
    header = ["part", "costs", "saves", *(["net worth"] if terms else [])]
    notes = ["Each part is set against the same plan without it, so parts need not add up."]
    if terms is not None:
        notes.append(
            f"Net worth is {terms.years:g} years of saved time, in today's money, less the cost."
        )
    if widened and any(each.changes for each in problem.candidates):
        notes.append(
            "“All widening” is that of single links. A project that widens has its own row."
        )
    caveats = [f"* {it}" if Message.of(it).kind == "placeholder" else it for it in problem.caveats]
    return tag("div", table(header, rows), *map(note, [*notes, *caveats, *remarks]))
