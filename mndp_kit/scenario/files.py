"""Scenarios as JSON documents. docs/explorer.md describes them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from itertools import compress
from pathlib import Path
from typing import Any

from mndp_kit.analysis.methods import METHODS, AnyMethod, checked_method
from mndp_kit.analysis.terms import TERMS
from mndp_kit.editing.assumptions import DEFAULTS
from mndp_kit.io import documents
from mndp_kit.io.read.files import File, read_file
from mndp_kit.io.read.formats import SIDECARS
from mndp_kit.loading import load, load_quietly, problem_in, with_counts
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import IDEA_KINDS, Edit, Plan, Scenario, bundled, edit
from mndp_kit.solver.model.checks import label, number, one_of, plain_text
from mndp_kit.solver.model.design import Budget, Design
from mndp_kit.town.count_tables import holds_counts

_METHODS = (*METHODS, "recommend")  # The last needs terms, which only a scenario has.
_SETTINGS = (
    *("demand_scale", "decisions", "not_widened", "method", "start", "by_hand"),
    *("terms", "rates"),  # since format 3
)


def scenario_bytes(scenario: Scenario) -> bytes:
    document = documents.problem_document(scenario.base, "scenario")
    return documents.document_bytes(document | scenario_entries(scenario))


def scenario_entries(scenario: Scenario) -> dict[str, Any]:
    """All of a scenario but the problem that it starts from."""
    named = [{"name": name, **_settings(each)} for name, each in scenario.named]
    return {"scenario": _settings(scenario), "named": named}


def _settings(scenario: Scenario) -> dict[str, Any]:
    if callable(scenario.method):  # A stored scenario holds no code, so it gets the usual method.
        scenario = replace(scenario, method=Scenario.method)
    return {
        "edits": [documents.plain(each._asdict()) for each in scenario.plan.edits],
        "edition": DEFAULTS["edition"],  # of the method behind `with_assumptions`
        "budget": asdict(scenario.budget),
        **{name: documents.plain(getattr(scenario, name)) for name in _SETTINGS},
    }


def _holds_scenario(file: File) -> bool:
    return documents.is_document(file) and documents.parse_document(file).get("kind") == "scenario"


def is_scenario(source: Any) -> bool:
    """Whether this is the path of a saved scenario."""
    is_json = isinstance(source, str | Path) and str(source).casefold().endswith(".json")
    return is_json and _holds_scenario(read_file(Path(source).expanduser()))


def opened(files: dict[str, bytes], base: Problem, **options: Any) -> Scenario | Problem:
    """A saved scenario, or else a problem in any format that `load` reads.

    One of the files may hold traffic counts. If there is no other, they are counts on `base`.
    """
    given = [File(name, data) for name, data in files.items()]
    if len(files) == 1 and _holds_scenario(given[0]):
        return read_scenario(given[0])
    readable = (file for file in given if file.path.suffix not in SIDECARS)
    if (counts := next(filter(holds_counts, readable), None)) is None:
        return load_quietly(files, **options)
    sidecars = (file for file in given if file.path.suffix in SIDECARS)
    counts.beside = [file for file in sidecars if file.path.stem == counts.path.stem]
    if rest := {file.name: file.data for file in given if file not in (counts, *counts.beside)}:
        return load_quietly(rest, counts=counts, **options)
    return with_counts(base, counts, **options)


def first_scenario(
    source: Any, method: AnyMethod | None = None, start: Iterable[int] | None = None
) -> Scenario:
    """What an explorer opens with, given a problem, a path or nothing."""
    if source is None:
        source = bundled("sioux-falls").with_budget(b1=2000, b2=2000)
    if isinstance(source, Scenario):
        scenario = source
    elif is_scenario(source):
        scenario = read_scenario(read_file(Path(source).expanduser()))
    else:
        scenario = Scenario.of(source if isinstance(source, Problem) else load(source))
    if method is not None:
        method = method if method == "recommend" else checked_method(method)
        scenario = replace(scenario, method=method)
    if start is not None:
        u = scenario.problem.completed(Design(start)).u
        names = compress(scenario.problem.project_names, u)
        scenario = replace(scenario, start=tuple(sorted(names)))
    return scenario


def read_scenario(file: File) -> Scenario:
    document = documents.parse_document(file, "scenario")
    base = problem_in(file.name, document)
    with documents.intact(file.name):
        return scenario_from(base, document)


def scenario_from(base: Problem, entries: dict[str, Any]) -> Scenario:
    """The inverse of `scenario_entries`."""
    plans = {"[]": Scenario.of(base).plan}
    named = {
        plain_text("A scenario's name", stored["name"]): _scenario(plans, stored)
        for stored in entries.get("named", [])
    }
    return replace(_scenario(plans, entries["scenario"]), named=tuple(named.items()))


def _plan(plans: dict[str, Plan], edits: list[Edit]) -> Plan:
    """Scenarios share their first edits, and one that estimates trips is slow to repeat."""
    plan = plans["[]"]
    for count, each in enumerate(edits, 1):
        if (key := repr(edits[:count])) not in plans:
            plans[key] = plan.then(each)
        plan = plans[key]
    return plan


def _amounts(pairs: Iterable[Any], known: Sequence[str]) -> tuple[tuple[str, float], ...]:
    return tuple((one_of("A setting", name, known), number(name, value)) for name, value in pairs)


def _scenario(plans: dict[str, Plan], stored: dict[str, Any]) -> Scenario:
    edits = [Edit(**each) for each in stored["edits"]] if "edits" in stored else _format_1(stored)
    if "edition" not in stored:
        first = {"with_assumptions": {"edition": 1}}
        edits = [e._replace(keywords=e.keywords | first.get(e.method, {})) for e in edits]
    scenario = Scenario(
        _plan(plans, edits),
        Budget(**stored["budget"]),
        number("demand_scale", stored["demand_scale"], strict=True),
        tuple((name, decision) for name, decision in stored["decisions"]),
        tuple(label(link) for link in stored["not_widened"]),
        one_of("method", stored["method"], _METHODS),
        tuple(str(name) for name in stored["start"]),
        terms=_amounts(stored.get("terms", ()), TERMS),
        rates=_amounts(stored.get("rates", ()), IDEA_KINDS),
    )
    problem = scenario.problem
    if stored["by_hand"] is None:
        return scenario
    design = problem.completed(Design(**stored["by_hand"]), keep_rules=False)
    return replace(scenario, by_hand=design)


def _format_1(stored: dict[str, Any]) -> list[Edit]:
    """It had two kinds of edit, each in a list of its own."""
    roads = [
        edit("with_project", name, [(tail, head)], cost=cost, free_flow_time=time, capacity=room)
        for name, tail, head, cost, time, room in stored["new_projects"]
    ]
    widenings = stored["new_expandable"]
    return roads + [edit("with_expandable", [link], cost=cost) for link, cost in widenings]
