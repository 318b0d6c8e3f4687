"""A result's links as GeoJSON, in longitude and latitude."""

from typing import Any

import numpy as np

from mndp_kit.io.documents import plain
from mndp_kit.io.read.projections import in_degrees
from mndp_kit.io.read.settings import FORMAT
from mndp_kit.io.read.tables.geometry import could_be_degrees
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.results import Loaded


def geojson(item: Loaded) -> dict[str, Any]:
    network, links = item.problem.network, item.links
    used = np.union1d(network.tail, network.head)
    missing = used[np.isnan(network.coordinates[used]).any(axis=1)]
    if len(missing):
        raise InputError(
            f"GeoJSON needs coordinates; nodes {listed(network.labels(missing))} have "
            "none. Load the problem with a nodes table that has x and y, or export to CSV."
        )
    ends = network.coordinates[network.tail].tolist(), network.coordinates[network.head].tolist()
    lines = [(a, *bends, b) for bends, a, b in zip(network.bends, *ends, strict=True)]
    spots = _on_the_globe(np.array([point for line in lines for point in line]), item.problem.crs)
    pieces = np.split(spots, np.cumsum([len(line) for line in lines])[:-1])
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line.tolist()},
            "properties": plain(row),
        }
        for line, row in zip(pieces, links.to_dict("records"), strict=True)
    ]
    about = {"format": FORMAT, "name": item.problem.name, "units": links.attrs["units"]}
    notes = {"attribution": item.problem.credit, "caveats": [*item.problem.caveats]}
    about |= {key: note for key, note in notes.items() if note}
    return {"type": "FeatureCollection", **about, "features": features}


def _on_the_globe(spots: Any, crs: str | None) -> Any:
    """Without a usable projection the coordinates stay as they are, with a warning."""
    remedy = "Load the problem with crs=, such as crs='EPSG:32619'."
    if crs is None and could_be_degrees(spots):
        doubt = "The projection is not known, so the coordinates were taken for degrees."
        remedy = "If they are, load the problem with crs='EPSG:4326'."
    elif crs is None:
        doubt = "The projection is not known, and the coordinates are not degrees."
    else:
        try:
            if could_be_degrees(degrees := in_degrees(spots, crs)) and np.isfinite(degrees).all():
                return degrees
            doubt = f"The coordinates do not lie in {crs:.60}."
        except InputError as error:
            doubt, remedy = str(error).rstrip(".") + ".", ""
    warn(f"{doubt} GeoJSON is read as longitude and latitude, so maps may misplace it. {remedy}")
    return spots
