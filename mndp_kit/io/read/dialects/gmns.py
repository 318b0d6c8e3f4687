"""GMNS, as its specification has it and as osm2gmns, Path4GMNS and DTALite write it."""

import numpy as np

from mndp_kit.io.read.measures import METRES, METRES_PER_HOUR, speed_with_unit, unit_named
from mndp_kit.io.read.report import counted
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.geometry import crs_name
from mndp_kit.io.read.tables.grid import is_blank
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.errors import listed

_MISSING = ("NaN", "nan", "NULL", "null", "(null)")
_DESCRIPTIVE = ("short_length", "geometry_field_format", "version_number", "id_type")


def applies(draft: Draft) -> bool:
    links, nodes = draft.links, draft.others.get("nodes")
    if "free_flow_time" in links and "lanes" not in links and "zone_id" not in (nodes or ()):
        return False  # Only its names are those of GMNS.
    return normalised(links.headers.get("from")) == "from_node_id" or "vdf_fftt" in links


def adapt(draft: Draft) -> None:
    """Apply GMNS's conventions: capacity per lane, times from speeds, and trips by zone."""
    links = draft.links
    for table in draft.tables:
        for column, cells in table.columns.items():
            if cells.dtype == object and column not in ("from", "to", "node", "project", "link"):
                is_missing = [type(cell) is str and cell in _MISSING for cell in cells]
                table.blank(column, np.array(is_missing, bool))
    draft.capacity_per_lane = draft.times_from_speeds = True
    draft.trips_by_zone = draft.empty_trips_are_none = True
    draft.is_from_osm = "osm_way_id" in map(normalised, links.foreign)
    draft.settings.setdefault("units.flow", "vehicles")
    if "free_flow_time" not in links:
        draft.settings.setdefault("units.time", "minutes")
    elif "lanes" in links and draft.reading.options.capacity_per_lane is None:
        links.warn(
            "capacity was read as per lane, as GMNS has it.",
            "If it counts all lanes, give capacity_per_lane=False.",
        )
    if "config" in draft.others:
        _configure(draft, draft.others["config"])
    if "0" in links.words("dir_flag") and links.empty("directed").all():
        links.warn(
            "links with dir_flag 0 were read as one-way, since that column describes geometry; "
            "for two-way links, add the column 'directed' and set it false."
        )
    if "geometry" in draft.others and "geometry_id" in links:
        _look_up_geometry(links, draft.others["geometry"])
    if "free_speed_raw" in links and "free_speed" in links:
        _restore_mph(links)


def _configure(draft: Draft, config: Table) -> None:
    """Take the units, name and projection from the table `config`."""

    def setting(column: str) -> str:
        values = config.each(column, lambda cell: str(cell).strip())
        first: str = next(filter(None, values), "")
        others = [value not in (None, first) for value in values]
        config.fault(column, others, "an earlier row says otherwise; keep one row.")
        return first

    def unit(column: str, known: dict[str, float], option: str) -> str | None:
        named = unit_named(setting(column), known)
        is_needed = (draft.links.empty("vdf_fftt") & draft.links.empty("free_flow_time")).any()
        is_given = getattr(draft.reading.options, option)
        if setting(column) and is_needed and not (named or is_given):
            config.fault(column, [0], f"write one of {listed([*known])}, or give {option}=.")
        return named

    draft.length_unit = unit("long_length", METRES, "length_unit")
    draft.speed_unit = unit("speed", METRES_PER_HOUR, "speed_unit")
    stated = {
        "units.money": setting("currency"),
        "name": setting("dataset_name"),
        "crs": crs_name(setting("crs")),
    }
    draft.settings |= {key: value for key, value in stated.items() if value}
    config.foreign = [name for name in config.foreign if normalised(name) not in _DESCRIPTIVE]


def _look_up_geometry(links: Table, shapes: Table) -> None:
    by_id = dict(zip(shapes.labels("geometry_id"), shapes.cells("geometry"), strict=True))
    rows = zip(links.cells("geometry"), links.labels("geometry_id", optional=True), strict=True)
    links.put("geometry", [by_id.get(shape) if is_blank(own) else own for own, shape in rows])


def _restore_mph(links: Table) -> None:
    """osm2gmns copies the number out of "35 mph", in among its own speeds in km/h."""
    raw, speeds = links.cells("free_speed_raw"), links.peek("free_speed")
    stated = np.array([speed_with_unit(cell) for cell in raw], dtype=float)
    copied = np.isclose(stated, speeds * METRES_PER_HOUR["mph"])
    if copied.any():
        links.put("free_speed", np.where(copied, raw, links.columns["free_speed"]))
        links.warn(
            f"the speeds of {counted(copied.sum(), 'link')} were read as mph, as the column "
            "free_speed_raw shows them to be."
        )
