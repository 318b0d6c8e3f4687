"""Each link's travel time function, and the price of widening it."""

import math
import re
from typing import Any

import numpy as np

from mndp_kit.io.assemble.capacities import capacities
from mndp_kit.io.assemble.lengths import kilometres
from mndp_kit.io.assemble.times import free_flow_times
from mndp_kit.io.assemble.tolls import background, tolls
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import ROAD_TYPES
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.warnings.header_units import in_the_problems_time
from mndp_kit.io.warnings.survey import Survey
from mndp_kit.solver.model.checks import LARGEST
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.network import Floats

_ALPHA_BETA = (
    "what do the columns alpha and beta mean here? "
    "For BPR's t = t0 * (1 + alpha * (x/c) ** beta), as in GMNS, give "
    "columns={'alpha': 'b', 'beta': 'power'}. "
    "For t = alpha + beta * (x/c) ** 4, as in Liu and Chen, give "
    "columns={'alpha': 'free_flow_time', 'beta': 'delay_at_capacity'}, power=4."
)
_NAMES_OF_BPR = ("bpr", "standard bpr", "standard_bpr", "bpr1")
_OTHER_FUNCTIONS = re.compile("coni|spiess|ak[cç]el|inrets|davidson|logi[st]|lohse|bpr.?[23]|queue")
_NAME_IN_ID = re.compile(r"([^\W\d]\D* \D*[^\W\d])(?: \d+)?")  # two words or more
_BPR = {"b": ("vdf_alpha", 0.15), "power": ("vdf_beta", 4.0)}


def link_attributes(draft: Draft, survey: Survey) -> tuple[dict[str, Any], Floats]:
    """The network's columns, and the part of each time that stands for tolls and distance."""
    links = draft.links
    if "alpha" in links or "beta" in links:
        links.report.fault(links.source, _ALPHA_BETA)
        links.report.raise_faults()
    time, km = free_flow_times(draft, survey)
    capacity, closed = capacities(draft)
    if draft.road_types and draft.road_types.filled:
        links.warn(draft.road_types.describe(len(links)))
    _refuse_other_functions(draft)
    delay, total = _delays(draft, time), _weighted(draft, time)
    for values, column in ((total, "free_flow_time"), (delay, "b"), (capacity, "capacity")):
        links.fault(column, values > LARGEST, "this row's numbers multiply to too large a one.")
    fixed = links.empty("expansion_cost")
    most = links.numbers("max_expansion", blank=math.inf)
    remedy = "this link has no expansion_cost; give one, or leave this cell empty."
    links.fault("max_expansion", fixed & np.isfinite(most) & (most > 0), remedy)
    return {
        "free_flow_time": total,
        "delay_at_capacity": delay,
        "capacity": capacity,
        "power": _bpr(draft, "power", "Add it, or give power=4 for all links."),
        "expansion_cost": links.numbers("expansion_cost", blank=math.nan),
        "max_expansion": np.where(fixed, math.inf, most),
        "closed": closed,
        "street": _streets(draft),
        "length": kilometres(draft, survey, km),
        "road_type": _road_types(links),
        "background": background(draft),
        "toll": np.nan_to_num(tolls(draft, links)),
    }, total - time


def _refuse_other_functions(draft: Draft) -> None:
    """The parameters of another delay function would pass for those of BPR's."""
    links = draft.links
    names = links.words("delay_function")
    others = np.array([bool(name) and name not in _NAMES_OF_BPR for name in names], dtype=bool)
    given = ~np.all([links.empty(c) for c in ("b", "power", "vdf_alpha", "vdf_beta")], axis=0)
    known = np.array([bool(_OTHER_FUNCTIONS.search(name)) for name in names], dtype=bool)
    remedy = (
        "only BPR's function, t0 * (1 + b * (x/c) ** power), is supported, and these links have "
        "the parameters of another. Fit b and power to it, and remove this column."
    )
    links.fault("delay_function", others & known & given, remedy)
    if (unsure := others & ~(known & given)).any():
        links.report.doubt(
            f"the column {links.headers['delay_function']!r} names delay functions "
            f"({listed(links.places('delay_function', unsure), 3)}), but all links got BPR's.",
            "Check that b and power describe them.",
            source=links.source,
        )


def _streets(draft: Draft) -> tuple[str, ...]:
    """A map with no names may have them in its ids, as in "Airport Road 2"."""
    links = draft.links
    if "name" not in links and "geometry" in links and not draft.is_ours:
        names = [_NAME_IN_ID.fullmatch(link) for link in links.texts("link")]
        if 2 * sum(map(bool, names)) > len(links) and "format" not in draft.settings:
            return tuple(name[1] if name else "" for name in names)
    return tuple(links.texts("name"))


def _road_types(links: Table) -> tuple[str, ...]:
    """From the first column that has them in words. Another program's codes mean nothing here."""
    for column in (column for column in ROAD_TYPES if column in links):
        if column == "road_type" or not (links.peek(column) >= 0).any():
            return tuple(links.texts(column))
    return ()


def _bpr(draft: Draft, name: str, remedy: str) -> Floats:
    """Road data seldom has BPR's parameters, so there the usual ones step in."""
    links, (alias, usual) = draft.links, _BPR[name]
    column, given = alias if alias in links else name, getattr(draft.reading.options, name)
    if given is None and draft.times_from_speeds:
        given = usual
        if (count := links.empty(column).sum()) and not draft.is_cut_from_a_map:
            links.warn(
                f"BPR's usual {name} of {usual:g} was used on {counted(count, 'link')} with no "
                f"{links.headers.get(column, 'value for it')}; give {name}= for another value."
            )
    if given is None:
        links.require(column, remedy)
    return links.numbers(column, blank=given)


def _delays(draft: Draft, time: Floats) -> Floats:
    links = draft.links
    if "delay_at_capacity" not in links:
        return time * _bpr(
            draft, "b", "Add it or 'delay_at_capacity', or give b=0.15 for all links."
        )
    delay = links.numbers("delay_at_capacity", blank=math.nan)
    delay = in_the_problems_time(draft, links, "delay_at_capacity", delay)
    from_b = time * links.numbers("b", blank=math.nan)
    clash = np.abs(delay - from_b) > 1e-3 * from_b
    links.fault("b", clash, "b * free_flow_time differs from delay_at_capacity; keep only one.")
    neither = links.empty("delay_at_capacity") & links.empty("b")
    if (b := draft.reading.options.b) is None:
        links.fault("delay_at_capacity", neither, "give either this or b.")
    else:
        from_b[neither] = time[neither] * b
    return np.where(np.isnan(delay), from_b, delay)


def _weighted(draft: Draft, time: Floats) -> Floats:
    links = draft.links
    for column, option in (("toll", "toll_weight"), ("length", "distance_weight")):
        weight = getattr(draft.reading.options, option)
        if weight and links.require(column, f"Add it, or leave out {option}."):
            time = time + weight * links.numbers(column, blank=0.0 if column == "toll" else None)
            links.report.warn(f"Link times include {weight:g} × {column}, and so do all results.")
    return time
