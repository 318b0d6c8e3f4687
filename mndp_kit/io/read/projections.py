"""Coordinates in longitude and latitude."""

from typing import Any

import numpy as np

from mndp_kit.extras import require
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats

DEGREES = "EPSG:4326"


def in_degrees(coordinates: Floats, crs: str) -> Floats:
    """Rows of x and y as rows of longitude and latitude."""
    return coordinates if crs == DEGREES else projected(coordinates, crs, DEGREES)


def projected(coordinates: Floats, crs: str, target: str) -> Floats:
    into = "longitude and latitude" if target == DEGREES else target
    pyproj: Any = require("pyproj", "gis", f"Turning {crs:.60} into {into:.60}")
    try:
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"The projection {crs!r:.80} is not a known one; load the problem with its code, such "
            "as crs='EPSG:32619'."
        ) from None
    return np.column_stack(transformer.transform(*coordinates.T.tolist()))
