"""What the coordinates say about the links' lengths."""

from functools import cached_property
from typing import Any

import numpy as np

from mndp_kit.io.read.measures import METRES
from mndp_kit.io.read.tables.geometry import DEGREES, could_be_degrees, in_degrees, metres_apart
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats, Ints

_SAMPLE = 400


class Survey:
    def __init__(self, links: Table, coordinates: Floats, crs: str | None) -> None:
        self._links, self._coordinates, self.crs = links, coordinates, crs

    def metres(self, rows: Ints) -> Floats:
        """Along each link, where the projection is known."""
        assert self.crs is not None
        spots, owner = self._spots(rows)
        return _along(in_degrees(spots, self.crs), owner, metres_apart)

    @cached_property
    def is_projection_known(self) -> bool:
        """Whether the coordinates can be put on the globe."""
        spots = self._coordinates[~np.isnan(self._coordinates).any(axis=1)][:_SAMPLE]
        if self.crs is None or not len(spots):
            return False
        if self.crs != DEGREES and could_be_degrees(spots) and np.ptp(spots) < 10:
            return False  # Degrees, whatever the label says.
        try:
            return could_be_degrees(in_degrees(spots, self.crs))
        except InputError:
            return False

    @property
    def is_on_the_globe(self) -> bool:
        """Whether lengths that fit the map tell their unit. A plain grid could be in any."""
        return self.is_projection_known or could_be_degrees(self._coordinates)

    def scale_of(self, lengths: Floats) -> float | None:
        """If a GIS measured these lengths on a projection that distorts, by how much it does."""
        rows = np.flatnonzero(lengths > 0)
        if not len(rows) or self.crs == DEGREES or not self.is_projection_known:
            return None
        rows = rows[:: len(rows) // _SAMPLE + 1]
        flat, ground = _along(*self._spots(rows), _flat), self.metres(rows)
        if not (apart := (flat > 0) & (ground > 0)).any():
            return None
        scale = float(np.median(flat[apart] / ground[apart]))
        is_true = any(abs(scale * METRES[unit] - 1) < 0.02 for unit in ("m", "ft"))
        ratios = lengths[rows][apart] / flat[apart]
        are_flat = any(np.mean(abs(ratios * size - 1) < 0.002) > 0.8 for size in METRES.values())
        return scale if are_flat and not is_true else None

    def fitting_units(self, lengths: Floats) -> list[str] | None:
        """The units in which these lengths fit the map; None if there is nothing to go by."""
        rows = np.flatnonzero(lengths > 0)
        if not len(rows) or np.isnan(self._coordinates).all():
            return None
        rows = rows[:: len(rows) // _SAMPLE + 1]
        spots, owner = self._spots(rows)
        if self.is_projection_known and np.isfinite(ground := self.metres(rows)).any():
            readings = [ground]
        elif could_be_degrees(spots):
            readings = [_along(spots, owner, metres_apart)]
        else:  # A projection counts in metres or in feet.
            steps = _along(spots, owner, _flat)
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


def _flat(first: Floats, second: Floats) -> Any:
    return np.hypot(*(first - second).T)


def _along(spots: Floats, owner: Ints, distance: Any) -> Floats:
    within = owner[1:] == owner[:-1]
    with np.errstate(invalid="ignore"):
        return np.bincount(owner[1:][within], distance(spots[:-1][within], spots[1:][within]))  # type: ignore[return-value]


def _fit(detours: Floats) -> bool:
    """A road is a little longer than its drawing. The range tells kilometres from miles."""
    return bool(np.mean((detours > 0.88) & (detours < 1.41)) >= 0.6)
