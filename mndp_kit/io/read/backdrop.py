"""The user's own GIS layers, to be drawn under the roads."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.extras import require
from mndp_kit.io.read.files import File, read_file, unless_damaged
from mndp_kit.io.read.formats.frames import frame_grid
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.io.read.tables.geometry import projected, shapely_of, shapes_of
from mndp_kit.io.read.tables.grid import Columns, Part, is_blank, ready
from mndp_kit.solver.model.checks import one_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.town import SHAPE_KINDS, Shape

_TITLES = {
    "water": r"water(s|ways?|bod(y|ies))?|rivers?|lakes?|sea|canals?|streams?|hydro(graphy)?",
    "park": r"parks?|green(s|spaces?)?|forests?|woods?|woodland",
    "railway": r"rail(s|ways?|roads?)?",
    "place": r"places?|labels?|placenames",
}


def kind_named(title: str) -> str:
    """What a layer shows, by the words in its title."""
    words = re.findall("[a-z]+", title.casefold())
    kinds = (k for k, titles in _TITLES.items() if any(re.fullmatch(titles, w) for w in words))
    return next(kinds, "layer")


def given_layers(source: Any, reading: Reading, kind: str = "") -> Iterator[tuple[str, Part]]:
    """The layers of `backdrop=`, each with its kind."""
    if isinstance(source, Mapping):
        for named, each in source.items():
            yield from given_layers(each, reading, one_of("backdrop", named, SHAPE_KINDS))
    elif isinstance(source, list | tuple):
        for each in source:
            yield from given_layers(each, reading, kind)
    elif isinstance(source, pd.DataFrame):
        yield kind or "layer", ready("backdrop", frame_grid("backdrop", source))
    elif isinstance(source, str | os.PathLike):
        for part in layers_in(read_file(Path(source).expanduser()), reading):
            yield kind or kind_named(part.title), part
    else:
        raise InputError(
            f"backdrop is {source!r:.80}; give a GIS file or a GeoDataFrame, a list of them, or a "
            "dict such as {'water': 'lakes.gpkg'}."
        )


def is_layer(file: File) -> bool:
    from mndp_kit.io.read.formats import geojson, layers

    return layers.recognises(file) or geojson.recognises(file) or layers.is_read_by_path(file)


def layers_in(file: File, reading: Reading) -> list[Part]:
    """Each layer of a GIS file, with all its features, whatever their kind of geometry."""
    from mndp_kit.io.read.formats import geojson, layers

    if not is_layer(file):
        raise InputError(
            f"{file.name} cannot be a backdrop; give a GeoPackage, a shapefile or GeoJSON."
        )
    reading.report.note_path(file.name)
    if geojson.recognises(file):
        return [geojson.whole_layer(file, reading)]
    return layers.every_layer(file, reading)[0]


def layer_shapes(kind: str, part: Part, crs: str | None, reading: Reading) -> list[Shape]:
    """In `crs`, the projection of the roads."""
    shapely = require("shapely", "gis", f"Drawing {part.source}")
    grid = part.read("backdrop")
    assert isinstance(grid.content, Columns)
    columns = dict(zip(map(normalised, grid.content.header), grid.content.cells, strict=True))
    if "geometry" not in columns:
        raise InputError(f"{grid.source} has no column 'geometry', so it cannot be a backdrop.")

    rows = [row for row, cell in enumerate(columns["geometry"]) if not is_blank(cell)]
    with unless_damaged(File(grid.source, b""), "not a layer of shapes"):
        drawn = np.array([shapely_of(columns["geometry"][row]) for row in rows], dtype=object)
        own = grid.settings.get("crs")
        if own and crs and own != crs:
            drawn = shapely.transform(drawn, lambda spots: projected(spots, own, crs))
        elif own and not crs:
            reading.report.warn(
                f"{grid.source} was drawn as it is, in {own:.60}, since the roads' projection is "
                "not known.",
                "If theirs is another, give crs=.",
            )
        names = columns["name"][rows] if "name" in columns else [None] * len(rows)
        return [
            shape
            for each, name in zip(drawn, names, strict=True)
            for shape in shapes_of(each, kind, "" if is_blank(name) else str(name))
        ]
