"""What is on screen as HTML tables, as files, and as one page that needs no Python."""

import base64
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from mndp_kit.analysis.measures import mean_trip, net_time, spent
from mndp_kit.analysis.methods import METHODS
from mndp_kit.analysis.recommendation import Step
from mndp_kit.io import limits
from mndp_kit.io.documents import document_bytes, problem_document
from mndp_kit.io.read.files import zip_bytes
from mndp_kit.io.reading import PathLike
from mndp_kit.io.write.atomic import write_file
from mndp_kit.io.write.saving import with_notes
from mndp_kit.io.write.sheets import csv_bytes
from mndp_kit.plots.layout import project_links
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import PROBLEM_FILE, Scenario, ample_budget
from mndp_kit.solver.model.checks import number, one_of, sequence
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import CancelledError, InputError, Message, listed
from mndp_kit.solver.model.instance import checked_problem
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets import amounts, assets
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.controls import Row, note, table, tag, with_note
from mndp_kit.widgets.export.stills import figures
from mndp_kit.widgets.frames import map_data
from mndp_kit.widgets.frames.curves import stretches
from mndp_kit.widgets.frames.design_data import PAINTS, design_message, headline, method_name
from mndp_kit.widgets.frames.help import HELP
from mndp_kit.widgets.frames.solving import Frame, FrameSolver, builds, has_choices
from mndp_kit.widgets.frames.state import View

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
        signed(time, amounts.hours_text(abs(time), units)),
        signed(money, money_text(abs(money), units)),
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
        trip = (
            f"{figure(mean_trip(run), 3)} {amounts.trip_unit(problem)[1].replace('minutes', 'min')}"
        )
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
        cost, chance = (
            amounts.ranged_text(row, it, problem)[0] for it in ("cost", "chance_to_pay")
        )
        label = f"{place}. {name}" if is_step else f"Left out: {name}" if place else name
        about = f"costs {cost}" + (f" · chance to pay {chance}" if chance else "")
        cells = [with_note(label, about), with_note(*amounts.ranged_text(row, "npv", problem))]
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
        saves = amounts.hours_text(row["saving"], units).replace("-", "−") if is_known else ""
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


KINDS = ("png", "svg", "csv", "python")


def as_one_file(files: dict[str, bytes], zip_name: str) -> tuple[str, bytes]:
    return next(iter(files.items())) if len(files) == 1 else (zip_name, zip_bytes(files))


def csv_files(
    tables: Mapping[str, pd.DataFrame], problem: Problem, warnings: Sequence[str]
) -> dict[str, bytes]:
    """Each table carries the warnings and the credit in a last column."""
    files = {}
    for name, plain in tables.items():
        noted = plain.copy()
        noted.attrs |= {"caveats": tuple(warnings), "credit": problem.credit}
        files[f"{name}.csv"] = csv_bytes(with_notes(noted))
    return files


def exported(frame: Frame | None, kind: str, extent: Sequence[float] = ()) -> dict[str, bytes]:
    """The files of one kind, by name."""
    if frame is None:
        raise InputError("There is nothing to export yet; wait for a design, or estimate trips.")
    scenario, words = frame.view.scenario, headline(frame)
    if kind == "python":
        # These sentences are our own, so no user's text can end a comment.
        notes = "".join(f"# {note}\n" for note in (words.advice, words.caveats) if note)
        files = {"rerun.py": (notes + scenario.python(frame.view.step)).encode()}
        if scenario.bundled_name is None:
            files[PROBLEM_FILE] = document_bytes(problem_document(scenario.base))
        return files
    if kind == "csv":
        tables = {
            "links": frame.traffic.links,
            "spending": frame.shown.spending,
            "trace": frame.run.trace,
        }
        if frame.period is not None:  # The links are those of the period on the map.
            tables["links"] = tables["links"].assign(period=frame.period)
            tables["periods"] = frame.shown.periods
        if frame.extras.get("named"):
            tables["comparison"] = _comparison(frame)
        return csv_files(tables, scenario.problem, words.warnings)
    return {f"{name}.{kind}": data for name, data in figures(frame, kind, extent).items()}


def _comparison(frame: Frame) -> pd.DataFrame:
    measures = ["objective", "travel_time", "building_cost", "widening_cost", "built"]
    rows = [
        {"scenario": name, "budget": str(run.problem.budget), "average_trip": mean_trip(run)}
        | {measure: getattr(run, measure) for measure in measures}
        if isinstance(run, Result)
        else {"scenario": name, "error": run}
        for name, run in [("On screen", frame.shown), *frame.extras["named"].items()]
    ]
    table, problem = pd.DataFrame(rows), frame.shown.problem
    units = [problem.units.travel_time] * 2 + [problem.units.money] * 2
    table.attrs["units"] = {"average_trip": amounts.trip_unit(problem)[1]}
    table.attrs["units"] |= dict(zip(measures, units, strict=False))
    return table


_STEPS = 20
_MOST_DESIGNS = 200

_BODY = """\
<main class="mndp mndp-wide mndp-export">This page needs JavaScript: open it in a browser.</main>
<script type="module">
{code}
entry.start(document.querySelector("main"), {contents});
</script>"""


def export_html(
    problem: Problem,
    path: PathLike,
    *,
    totals: Iterable[float] | None = None,
    b1: Iterable[float] | None = None,
    method: str = "priced",
    time_limit: float | None = None,
    progress: bool = True,
) -> None:
    """Write a page with a map to zoom and point at, and a slider over designs solved beforehand.

    The page needs neither Python nor a network. With neither `totals` nor `b1`, it takes some
    twenty splits if the problem's budget is split, and else some twenty totals.

    Parameters
    ----------
    problem : Problem
        The problem to solve.
    path : path
        The HTML file to write.
    totals : sequence of float, optional
        The total budgets for the slider.
    b1 : sequence of float, optional
        Or else, the amounts for building out of the problem's budget.
    method : {"priced", "gradient", "ddia", "solve"}, default "priced"
        As in `Explorer`. A design that misses much of the best known saving says so on the page.
    time_limit : float, optional
        Seconds for each design.
    progress : bool, default True
        Whether to show a progress bar.

    Examples
    --------
    >>> import mndp_kit as mk, os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mk.export_html(mk.load("braess"), f"{folder}/page.html", totals=[0, 500])
    ...     os.listdir(folder)
    ['page.html']
    """
    scenario = Scenario.of(checked_problem(problem))
    scenario = replace(scenario, method=one_of("method", method, METHODS))
    target = html_path(path)
    budgets = None if totals is None and b1 is None else _budgets(problem, totals, b1)
    count = len(budgets or _budgets(problem))
    with tqdm(total=count, unit="design", delay=1, leave=False, disable=not progress) as bar:
        page = page_bytes(scenario, budgets, time_limit=time_limit, progress=lambda _: bar.update())
    write_file(target, page)


def html_path(path: PathLike) -> Path:
    if not isinstance(path, str | Path) or Path(path).suffix.casefold() not in (".html", ".htm"):
        raise InputError(f"path is {path!r:.80}; give the name of a file that ends in .html.")
    return Path(path).expanduser()


def _budgets(problem: Problem, totals: Any = None, b1: Any = None) -> list[Budget]:
    """In the order of the slider."""
    budget, total = problem.budget, tidy(sum(problem.budget.arguments.values()))
    if totals is not None and b1 is not None:
        raise InputError("Both totals and b1 are given; the page has one slider, so give one.")
    if b1 is not None and budget.kind == "none":
        raise InputError("b1 needs a budget to split; give problem.with_budget(total).")
    if totals is None and b1 is None:
        if not has_choices(problem):
            return [budget]
        forced = sum(p.cost for p in problem.candidates if p.decision == "build")
        end = total if budget.kind == "split" else ample_budget(problem)
        step = amounts.round_step((end or 1.0) / (_STEPS + 5))
        values = [tidy(step * k) for k in range(int(end / step + 1e-9) + 1) if step * k >= forced]
        if budget.kind == "split":
            b1 = [*values, budget.b1, total]
        else:
            totals = [*values, total] if budget.kind == "total" else values
    name, given = ("totals", totals) if b1 is None else ("b1", b1)
    values = sorted({number(f"A value of {name}", each) for each in sequence(name, given)})
    if not values:
        raise InputError(f"{name} is empty; give at least one value.")
    limits.enforce(len(values), _MOST_DESIGNS, "Designs on a page", "Give fewer values.")
    if b1 is not None and values[-1] > total:
        raise InputError(f"b1 has {values[-1]:g}; give at most the budget of {total:g}.")
    return [Budget(a) if b1 is None else Budget(b1=a, b2=tidy(total - a)) for a in values]


def page_bytes(
    scenario: Scenario,
    budgets: list[Budget] | None = None,
    *,
    time_limit: float | None = None,
    cancel: threading.Event | None = None,
    progress: Callable[[str], object] = str,
) -> bytes:
    """Solve the scenario at each budget, and return a page with a slider over the designs."""
    problem, cancel = scenario.problem, cancel or threading.Event()
    problem.require_trips()
    wanted = budgets or _budgets(problem)
    solver, roads = FrameSolver(time_limit), map_data.map_message(problem)
    designs, points = [], []
    solved: list[Budget] = []
    choices = {}
    for count, budget in enumerate(wanted, 1):
        progress(f"Exporting design {count} of {len(wanted)}")
        view = View(replace(scenario, budget=budget, by_hand=None), paint="change")
        try:
            frame = solver.with_saving(solver.frame(view, cancel), cancel)
            frame = solver.with_reference(frame, cancel)
        except InputError as error:
            # The default range may begin with budgets that afford no design; given ones may not.
            if budgets is None and not solved and budget is not wanted[-1]:
                continue
            raise InputError(Message.of(error).at(f"With {budget}")) from None
        if frame.run.status == "cancelled" or cancel.is_set():
            raise CancelledError("The export was cancelled, and nothing was written.")
        designs.append(_as_text(design_message(frame, roads, tuple(PAINTS)) | {"trace": None}))
        text = f"{_caption(budget, problem)}: Z = {figure(frame.run.objective, 5)}"
        amount = budget.b1 if budget.kind == "split" else budget.total
        points.append({"x": amount or 0, "z": frame.run.objective, "text": text})
        solved.append(budget)
        choices[amount or 0.0] = frame.run.design.u
    across = "b1, for building" if wanted[0].kind == "split" else "Budget"
    title = f"Z ({problem.units.travel_time}) · {method_name(scenario.method)}"
    contents = {
        "map": _as_text(roads),
        "designs": designs,
        "captions": [_caption(budget, problem) for budget in solved],
        "curve": {
            "title": title,
            "points": points,
            "across": f"{across} ({problem.units.money})",
            "stretches": stretches(problem, choices),
        },
        "help": HELP,
        "first": solved.index(problem.budget) if problem.budget in solved else len(solved) // 2,
        "decisions": map_data.decisions(problem),
        "paints": PAINTS if "before" in designs[0] else dict([*PAINTS.items()][:1]),
    }
    body = _BODY.format(code=assets.linked("page.js"), contents=assets.script_literal(contents))
    style = ":root { color-scheme: light dark; } body { margin: 0; }\n" + assets.read("style.css")
    return assets.page(problem.name, "script-src 'unsafe-inline' blob:", style, body)


def _caption(budget: Budget, problem: Problem) -> str:
    if budget.b1 is not None and budget.b2 is not None:
        b1, b2 = (money_text(part, problem.units) for part in (budget.b1, budget.b2))
        return f"{b1} to build, {b2} to widen"
    return "No budget" if budget.total is None else money_text(budget.total, problem.units)


def _as_text(message: Any) -> Any:
    if isinstance(message, dict):
        return {name: _as_text(value) for name, value in message.items()}
    return base64.b64encode(message).decode() if isinstance(message, bytes) else message
