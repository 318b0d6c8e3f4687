"""A problem's settings: problem.toml, or the sheet `problem`."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.tables import trips_by_period
from mndp_kit.io.read.options import OPTIONS, Options, checked_options
from mndp_kit.io.read.tables.geometry import crs_name
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.read.tables.text import unguarded
from mndp_kit.io.town_tables import town_tables
from mndp_kit.solver.model.checks import number, one_of, plain_text
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.errors import InputError, errors_at, listed
from mndp_kit.solver.model.instance import checked_elasticity
from mndp_kit.solver.model.town import Town
from mndp_kit.solver.model.units import Units

FORMAT = 4
TABLES_OF_FORMAT_1 = ("links", "trips", "nodes", "projects")
TABLES_OF_FORMAT_2 = (*TABLES_OF_FORMAT_1, "changes", "rules")
TABLES = (*TABLES_OF_FORMAT_2, "turns")
BAN = "ban"  # stands for the infinite time of a banned turn, which JSON and workbooks cannot hold

_TEXT = ("name", "crs", "credit", "trips", "units.time", "units.flow", "units.money")
_TRIPS = ("given", "estimated")
TRAFFIC = ("value_of_time", "elasticity", "dispersion")
_COSTS = ("cost_weight", "expansion_cost_power")
_NUMERIC = ("format", *_COSTS, *TRAFFIC, "trips_factor", "budget.total", "budget.b1", "budget.b2")

Settings = dict[str, Any]  # flat, with dotted keys


def check_format(source: str, version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"{source}: format is {version!r}; this release writes format {FORMAT}.")
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{source} has format {version}, and this release of mndp-kit reads formats up to "
            f"{FORMAT}. Upgrade mndp-kit to open it."
        )


def settings_of(problem: BaseProblem) -> Settings:
    return {
        "format": FORMAT,
        "name": problem.name,
        **({"crs": problem.crs} if problem.crs else {}),
        **({"credit": problem.credit} if problem.credit else {}),
        **({"trips": "estimated"} if problem.estimated else {}),
        **{name: getattr(problem, name) for name in _COSTS},
        **{name: value for name in TRAFFIC if (value := getattr(problem, name))},
        **{f"units.{key}": value for key, value in asdict(problem.units).items()},
        **{f"budget.{key}": value for key, value in problem.budget.arguments.items()},
    }


def tables_of(problem: BaseProblem) -> dict[str, pd.DataFrame]:
    """All that is stored beside the settings, by role. A town's empty tables are left out."""
    of_town = {role: table for role, table in town_tables(problem).items() if len(table)}
    tables = {role: getattr(problem, role) for role in TABLES}
    times = [time if time < math.inf else BAN for time in tables["turns"]["time"]]
    tables["turns"]["time"] = pd.Series(times, dtype=object)
    if problem.period_names:
        tables["trips"] = trips_by_period(problem)
        tables["periods"] = problem.periods.drop(columns="trips")
    return tables | of_town


def toml_text(settings: Settings) -> str:
    # JSON's strings and numbers are TOML's too.
    return "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in settings.items())


def settings_frame(settings: Settings) -> pd.DataFrame:
    return pd.DataFrame(list(settings.items()), columns=["setting", "value"])


def from_table(table: Table) -> Settings:
    keys = table.words("setting")
    table.require_unique("setting", keys)
    numeric = np.array([key in _NUMERIC for key in keys], dtype=bool)
    numbers = table.numbers("value", blank=math.nan, least=-math.inf, only=numeric).tolist()
    texts = table.each("value", lambda cell: unguarded(str(cell)) if table.is_csv else str(cell))
    table.report.raise_faults()
    return {
        key: (int(value) if value.is_integer() else value) if key in _NUMERIC else text
        for key, text, value in zip(keys, texts, numbers, strict=True)
        if text is not None
    }


def are_ours(settings: Settings) -> bool:
    return not settings or any(key in _TEXT + _NUMERIC and key != "trips" for key in settings)


def load_options(source: str, settings: Settings) -> Options:
    """Take the table [load] out of the settings: how the files beside them are to be read."""
    keys = [key for key in settings if key.startswith("load.")]
    given = {key.removeprefix("load."): settings.pop(key) for key in keys}
    with errors_at(source):
        for name in given:
            one_of("An option under [load]", name, tuple(option.name for option in OPTIONS))
        return checked_options(given)


def checked_settings(source: str, settings: Mapping[str, Any]) -> Settings:
    check_format(source, settings.get("format", FORMAT))
    for key, value in settings.items():
        if key not in _TEXT + _NUMERIC:
            raise InputError(
                f"{source}: {key} = {value!r} is not a setting; use {listed(_TEXT + _NUMERIC, 30)}."
            )
    with errors_at(source):
        problem_arguments(settings)
        number("trips_factor", settings.get("trips_factor", 1), strict=True)
    return {key: crs_name(value) if key == "crs" else value for key, value in settings.items()}


def problem_arguments(settings: Mapping[str, Any]) -> dict[str, Any]:
    def group(prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}

    positive = {
        name: number(name, settings[name], strict=True)
        for name in ("value_of_time", "dispersion")
        if name in settings
    }
    return {
        **positive,
        "elasticity": checked_elasticity(settings.get("elasticity", 0), positive.get("dispersion")),
        "name": plain_text("name", settings.get("name", "Untitled")),
        "cost_weight": number("cost_weight", settings.get("cost_weight", 1)),
        "expansion_cost_power": number(
            "expansion_cost_power", settings.get("expansion_cost_power", 1), least=1
        ),
        "crs": plain_text("crs", crs_name(settings["crs"])) if settings.get("crs") else None,
        "town": Town(
            credit=plain_text("credit", settings["credit"]) if settings.get("credit") else "",
            estimated=one_of("trips", settings.get("trips", "given"), _TRIPS) == "estimated",
        ),
        "units": Units(**group("units.")),
        "budget": Budget(**group("budget.")),
    }
