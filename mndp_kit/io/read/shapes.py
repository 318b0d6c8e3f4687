"""Shapes to draw under the roads, from shapely's geometries."""

from typing import Any

import numpy as np

from mndp_kit.solver.model.town import Shape

_GEOMETRIES = {"Point": "point", "LineString": "line", "LinearRing": "line", "Polygon": "area"}


def shapes_of(drawn: Any, kind: str, name: str = "") -> list[Shape]:
    """One shape for the areas of a geometry, one for its lines and one for its points."""
    parts: dict[str, list[Any]] = {}
    waiting = [drawn]
    while waiting:
        part = waiting.pop()
        if hasattr(part, "geoms"):
            waiting += [*part.geoms][::-1]
        elif part is not None and not part.is_empty:
            geometry = _GEOMETRIES[part.geom_type]
            lines = [part.exterior, *part.interiors] if geometry == "area" else [part]
            rounded = (np.array(line.coords)[:, :2].round(7) for line in lines)
            parts.setdefault(geometry, []).extend(p for p in rounded if np.isfinite(p).all())
    name = " ".join(name.split())
    return [Shape(kind, geometry, tuple(some), name) for geometry, some in parts.items() if some]
