"""A problem's settings: problem.toml, or the sheet `problem`."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from mndp_kit.io.table import Table
from mndp_kit.model.budget import Budget
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.problem import Problem

FORMAT = 1

_TEXT = ("name", "units.time", "units.flow", "units.money")
_NUMERIC = (
    "format",
    "cost_weight",
    "expansion_cost_power",
    "budget.total",
    "budget.b1",
    "budget.b2",
)

Settings = dict[str, Any]  # flat, with dotted keys


def check_format(source: str, version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"{source}: format is {version!r}; this release writes format {FORMAT}.")
    if version != FORMAT:
        raise InputError(
            f"{source} has format {version}, and this release of mndp-kit reads formats up to "
            f"{FORMAT}. Upgrade mndp-kit to open it."
        )


def settings_of(problem: Problem) -> Settings:
    return {
        "format": FORMAT,
        "name": problem.name,
        "cost_weight": problem.cost_weight,
        "expansion_cost_power": problem.expansion_cost_power,
        **{f"units.{key}": value for key, value in asdict(problem.units).items()},
        **{f"budget.{key}": value for key, value in problem.budget.arguments.items()},
    }


def toml_text(settings: Settings) -> str:
    # JSON's strings and numbers are TOML's too.
    return "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in settings.items())


def settings_frame(settings: Settings) -> pd.DataFrame:
    return pd.DataFrame(list(settings.items()), columns=["setting", "value"])


def from_toml(source: str, text: str) -> Settings:
    try:
        nested = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{source}: {error}. Write each setting as name = "text" or 1.5.'
        ) from None
    flat: Settings = {}
    for key, value in nested.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[key] = value
    check_format(source, flat.get("format", FORMAT))
    return flat


def from_table(table: Table) -> Settings:
    keys, cells = table.words("setting"), table.columns["value"]
    table.require_unique("setting", keys)
    numeric = [cell if key in _NUMERIC else None for key, cell in zip(keys, cells, strict=True)]
    numbers = replace(table, columns={"value": numeric}).numbers("value", blank=-1.0).tolist()
    table.report.raise_faults()
    flat = {
        key: (int(value) if value.is_integer() else value) if key in _NUMERIC else str(cell)
        for key, cell, value in zip(keys, cells, numbers, strict=True)
        if cell is not None and (key not in _NUMERIC or value >= 0)
    }
    check_format(table.source, flat.get("format", FORMAT))
    return flat


def with_settings(problem: Problem, source: str, settings: Mapping[str, Any]) -> Problem:
    for key, value in settings.items():
        if key not in _TEXT + _NUMERIC:
            raise InputError(
                f"{source}: {key} = {value!r} is not a setting; use {listed(_TEXT + _NUMERIC)}."
            )

    def group(prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}

    plain = {k: v for k, v in settings.items() if "." not in k and k != "format"}
    try:
        units = replace(problem.units, **group("units."))
        budget = Budget(**group("budget.")) if group("budget.") else problem.budget
        return replace(problem, units=units, budget=budget, **plain)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
