"""Fills empty cells from `defaults`, and says how many it filled."""

import math

import numpy as np

from mndp_kit.io.read.options import ANY_ROAD
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import ROAD_TYPES
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Bools, Floats

_EXAMPLES = {"capacity": 900, "free_speed": 30, "lanes": 1}


def filled(draft: Draft, column: str, needed: Bools, terms: str = "", unit: float = 1.0) -> Floats:
    """A column's positive numbers in the `needed` rows.

    `terms` says what the default is in, and `unit` is its size in the road types' own unit.
    """
    links = draft.links
    empty = links.empty(column) & needed
    values = links.numbers(column, strict=True, only=needed & ~empty)
    if not empty.any():
        return values
    by_road = draft.reading.options.defaults.get(column, {})
    kinds = [links.words(name) for name in ROAD_TYPES if name in links]
    roads = [*zip(*kinds, strict=True)] if kinds else [()] * len(links)
    key_of = {road: _default_key(road, by_road) for road in {*roads}}
    lacking, types = [], draft.road_types
    highways = links.words("highway") if types else []
    for row in np.flatnonzero(empty).tolist():
        if types and (assumed := types.assumed(highways[row], column)):
            values[row] = assumed / unit
            types.filled[column] += 1
        elif (key := key_of[roads[row]]) is None:
            lacking.append(row)
        else:
            values[row] = draft.reading.use("defaults", (column, key))[column][key]
    if count := int(empty.sum()) - len(lacking) - (types.filled[column] if types else 0):
        links.warn(f"defaults filled in {column} for {counted(count, 'link')}{terms}.")
    if lacking:
        example = _EXAMPLES[column]
        remedy = f"give defaults={{'{column}': {example}}} or another value{terms}"
        unfilled = sorted({next(filter(None, roads[row]), "") for row in lacking} - {""})
        if unfilled:
            remedy += f", or one for each road type ({listed(unfilled, 20)}), as in "
            remedy += f"defaults={{'{column}': {{{unfilled[0]!r}: {example}}}}}"
        if column in links:
            links.fault(column, lacking, f"fill in these cells, or {remedy}.", most=10)
        else:
            links.require(column, f"Name yours with columns={{'yours': '{column}'}}, or {remedy}.")
        values[lacking] = math.nan
    return values


def _default_key(road: tuple[str, ...], by_road: dict[str, float]) -> str | None:
    """A slip road, such as primary_link, is like its main road unless it has its own default."""
    kinds = [kind for text in road for kind in text.split(";")]
    candidates = [*kinds, *(kind.removesuffix("_link") for kind in kinds), ANY_ROAD]
    return next((kind for kind in candidates if kind in by_road), None)
