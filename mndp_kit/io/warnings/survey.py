"""What the coordinates say about the links' lengths."""

from typing import Any

import numpy as np

from mndp_kit.io.read.measures import METRES
from mndp_kit.io.read.projections import in_degrees
from mndp_kit.io.read.tables.geometry import could_be_degrees, metres_apart
from mndp_kit.io.read.tables.table import Table
from mndp_kit.model.network import Floats, Ints

_SAMPLE = 400


class Survey:
    def __init__(self, links: Table, coordinates: Floats, crs: str | None) -> None:
        self._links, self._coordinates, self.crs = links, coordinates, crs

    def metres(self, rows: Ints) -> Floats:
        """Along each link, where the projection is known."""
        assert self.crs is not None
        spots, owner = self._spots(rows)
        return _along(in_degrees(spots, self.crs), owner, metres_apart)

    def fitting_units(self, lengths: Floats) -> list[str] | None:
        """The units in which these lengths fit the map; None if there is nothing to go by."""
        rows = np.flatnonzero(lengths > 0)
        if not len(rows) or np.isnan(self._coordinates).all():
            return None
        rows = rows[:: len(rows) // _SAMPLE + 1]
        spots, owner = self._spots(rows)
        if could_be_degrees(spots):
            readings = [_along(spots, owner, metres_apart)]
        else:  # A projection counts in metres or in feet.
            steps = _along(spots, owner, lambda a, b: np.hypot(*(a - b).T))
            readings = [steps, steps * METRES["ft"]]
        if not (apart := readings[0] > 0).any():
            return None
        ratios = [lengths[rows][apart] / metres[apart] for metres in readings]
        return [unit for unit, size in METRES.items() if any(_fit(r * size) for r in ratios)]

    def _spots(self, rows: Ints) -> tuple[Floats, Ints]:
        """All points of these links, and which link each belongs to."""
        tail, head, bends = (self._links.columns[name][rows] for name in ("tail", "head", "bends"))
        ends = self._coordinates[tail].tolist(), self._coordinates[head].tolist()
        lines = [(first, *inner, last) for inner, first, last in zip(bends, *ends, strict=True)]
        owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        return np.array([point for line in lines for point in line]), owner


def _along(spots: Floats, owner: Ints, distance: Any) -> Floats:
    within = owner[1:] == owner[:-1]
    with np.errstate(invalid="ignore"):
        return np.bincount(owner[1:][within], distance(spots[:-1][within], spots[1:][within]))  # type: ignore[return-value]


def _fit(detours: Floats) -> bool:
    """A road is a little longer than its drawing. The range tells kilometres from miles."""
    return bool(np.mean((detours > 0.88) & (detours < 1.41)) >= 0.6)
