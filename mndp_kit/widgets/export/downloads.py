"""What is on screen, as files."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mndp_kit.analysis.measures import mean_trip
from mndp_kit.io.documents import document_bytes, problem_document
from mndp_kit.io.read.files import zip_bytes
from mndp_kit.io.write.saving import with_notes
from mndp_kit.io.write.sheets import csv_bytes
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import PROBLEM_FILE
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets.amounts import trip_unit
from mndp_kit.widgets.export.stills import figures
from mndp_kit.widgets.frames.headline import headline
from mndp_kit.widgets.frames.solving import Frame

KINDS = ("png", "svg", "csv", "python")


def as_one_file(files: dict[str, bytes], zip_name: str) -> tuple[str, bytes]:
    return next(iter(files.items())) if len(files) == 1 else (zip_name, zip_bytes(files))


def csv_files(
    tables: Mapping[str, pd.DataFrame], problem: Problem, warnings: Sequence[str]
) -> dict[str, bytes]:
    """Each table carries the warnings and the credit in a last column."""
    files = {}
    for name, table in tables.items():
        noted = table.copy()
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
    table.attrs["units"] = {"average_trip": trip_unit(problem)[1]}
    table.attrs["units"] |= dict(zip(measures, units, strict=False))
    return table
