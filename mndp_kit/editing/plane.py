"""A town's coordinates as kilometres east and north."""

import math
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.extras import require
from mndp_kit.solver.model.network import Floats, Network

_KM_PER_DEGREE = 111.195


def norms(steps: Floats) -> Floats:
    """The length of each row of x and y."""
    return np.asarray(np.hypot(*steps.T))


def course(network: Network, link: int) -> Floats:
    """A link's points, from its tail through its bends to its head."""
    first, last = network.coordinates[[network.tail[link], network.head[link]]]
    return np.array([first, *network.bends[link], last])


class Plane(NamedTuple):
    """A flat map around the network, good to about 1% over 100 km.

    Where neither the projection nor any length is known, `in_km` is false, and distances are in
    the coordinates' own unit.
    """

    scale: tuple[float, float]  # km in one unit of x, and of y
    in_km: bool

    def __call__(self, coordinates: Any) -> Floats:
        return np.asarray(np.multiply(coordinates, self.scale), dtype=float)

    def spans(self, network: Network) -> Floats:
        """The straight distance between the ends of each link."""
        spots = self(network.coordinates)
        return norms(spots[network.head] - spots[network.tail])

    def pace(self, network: Network) -> float:
        """The usual free-flow time for a unit of straight distance."""
        spans, times = self.spans(network), network.free_flow_time
        usable = (spans > 0) & (times > 0) & ~network.connector
        return float(np.median(times[usable] / spans[usable])) if usable.any() else 0.0


def plane_of(network: Network, crs: str | None) -> Plane:
    known = network.coordinates[~np.isnan(network.coordinates).any(axis=1)]
    if not len(known):
        return Plane((1.0, 1.0), False)
    x, y = np.median(known, axis=0)
    if crs == "EPSG:4326":
        return _of_degrees(y)
    if crs is not None:
        return _projected(crs, x, y)
    spans = Plane((1.0, 1.0), False).spans(network)
    measured = (spans > 0) & (network.length > 0)
    if not measured.any():
        return Plane((1.0, 1.0), False)
    # The straightest links show the scale best.
    km = float(np.quantile(network.length[measured] / spans[measured], 0.25))
    if 40 < km < 160 and (np.abs(known) <= (180, 90)).all():
        return _of_degrees(y)
    return Plane((km, km), True)


def _of_degrees(latitude: float) -> Plane:
    return Plane((_KM_PER_DEGREE * math.cos(math.radians(latitude)), _KM_PER_DEGREE), True)


def _projected(crs: str, x: float, y: float) -> Plane:
    pyproj = require("pyproj", "gis", f"Measuring distances in {crs:.60}")
    try:
        system = pyproj.CRS(crs)
        if system.is_geographic:
            return _of_degrees(y)
        to_degrees = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        return Plane((1.0, 1.0), False)
    here, east, north = (to_degrees.transform(*at) for at in ((x, y), (x + 1, y), (x, y + 1)))
    across, up = (pyproj.Geod(ellps="WGS84").inv(*here, *there)[2] for there in (east, north))
    return Plane((across / 1000, up / 1000), True) if across > 0 else Plane((1.0, 1.0), False)
