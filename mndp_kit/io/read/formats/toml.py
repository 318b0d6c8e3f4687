"""problem.toml."""

import tomllib
from typing import Any

from mndp_kit.io.read.files import File
from mndp_kit.io.read.formats.csv import text_of
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.grid import Grid, Part
from mndp_kit.solver.model.errors import InputError


def recognises(file: File) -> bool:
    return file.path.suffix == ".toml"


def parts(file: File, reading: Reading) -> list[Part]:
    def read(role: str) -> Grid:
        return Grid(file.name, [], settings=_flat(file.name, text_of(file, reading)))

    return [Part(file.base.stem, file.name, read)]


def _flat(source: str, text: str) -> dict[str, Any]:
    try:
        nested = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{source}: {error}. Write each setting as name = "text" or 1.5.'
        ) from None
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[key] = value
    return flat
