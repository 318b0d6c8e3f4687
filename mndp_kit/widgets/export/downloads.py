"""What is on screen, as files."""

import pandas as pd

from mndp_kit.io.documents import document_bytes, problem_document
from mndp_kit.io.write.saving import csv_bytes, for_people
from mndp_kit.model.errors import InputError
from mndp_kit.model.results import Result
from mndp_kit.studies.scenario import PROBLEM_FILE
from mndp_kit.widgets.amounts import trip_unit
from mndp_kit.widgets.export.stills import figures
from mndp_kit.widgets.frames.headline import mean_trip
from mndp_kit.widgets.frames.solving import Frame

KINDS = ("png", "svg", "csv", "python")


def exported(frame: Frame | None, kind: str) -> dict[str, bytes]:
    """The files of one kind, by name."""
    if frame is None:
        raise InputError("There is nothing to export yet; wait for a picture.")
    scenario = frame.view.scenario
    if kind == "python":
        files = {"rerun.py": scenario.python(frame.view.step).encode()}
        if scenario.bundled_name is None:
            files[PROBLEM_FILE] = document_bytes(problem_document(scenario.base))
        return files
    if kind == "csv":
        tables = {
            "links": frame.traffic.links,
            "spending": frame.shown.spending,
            "trace": frame.run.trace,
        }
        if frame.named:
            tables["comparison"] = _comparison(frame)
        return {f"{name}.csv": csv_bytes(for_people(table)) for name, table in tables.items()}
    return {f"{name}.{kind}": data for name, data in figures(frame, kind).items()}


def _comparison(frame: Frame) -> pd.DataFrame:
    measures = ["objective", "travel_time", "building_cost", "widening_cost", "built"]
    rows = [
        {"scenario": name, "budget": str(run.problem.budget), "average_trip": mean_trip(run)}
        | {measure: getattr(run, measure) for measure in measures}
        if isinstance(run, Result)
        else {"scenario": name, "error": run}
        for name, run in [("On screen", frame.shown), *frame.named]
    ]
    table, problem = pd.DataFrame(rows), frame.shown.problem
    units = [problem.units.travel_time] * 2 + [problem.units.money] * 2
    table.attrs["units"] = {"average_trip": trip_unit(problem)[1]}
    table.attrs["units"] |= dict(zip(measures, units, strict=False))
    return table
