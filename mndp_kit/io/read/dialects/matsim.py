"""MATSim's links as a table, which are in metres and metres a second."""

from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.io.read.tables.draft import Draft


def applies(draft: Draft) -> bool:
    links = draft.links
    has_mark = "modes" in links or "permlanes" in map(normalised, links.foreign)
    return links.headers.get("free_speed") == "freespeed" and has_mark


def adapt(draft: Draft) -> None:
    options = draft.reading.options
    draft.length_unit, draft.speed_unit = draft.length_unit or "m", draft.speed_unit or "m/s"
    if not (options.length_unit and options.speed_unit):
        draft.links.warn(
            f"lengths were read in {options.length_unit or draft.length_unit} and speeds in "
            f"{options.speed_unit or draft.speed_unit}, since the columns are MATSim's.",
            "If that is wrong, give length_unit= and speed_unit=.",
        )
