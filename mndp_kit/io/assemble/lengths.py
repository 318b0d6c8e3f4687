"""Lengths in km, for the links whose times did not need them. A length is never guessed."""

from contextlib import suppress

import numpy as np

from mndp_kit.io.read.measures import METRES, unit_in_header
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.warnings.survey import Survey
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Floats


def kilometres(draft: Draft, survey: Survey, known: Floats) -> Floats:
    """Complete the `known` lengths from the column of lengths, or else from the drawn lines."""
    links, km = draft.links, known.copy()
    stated = np.where(np.isnan(km), links.peek("length"), np.nan)
    if (rows := np.isfinite(stated)).any() and (unit := _unit(draft, survey, stated)):
        links.used.add("length")
        km[rows] = stated[rows] if unit == "km" else stated[rows] * METRES[unit] / 1000
        if (unread := np.isnan(km) & ~links.empty("length")).any():
            places = listed(links.places("length", unread), 5)
            links.warn(f"these lengths are no plain numbers, and were not kept: {places}.")
    drawn = np.isnan(km) & ~links.empty("geometry")
    is_saved = draft.is_ours or "format" in draft.settings
    if drawn.any() and survey.crs and not is_saved and not links.empty("geometry").any():
        with suppress(InputError):  # The projection is unknown, or needs an extra.
            km[drawn] = survey.metres(np.flatnonzero(drawn)) / 1000
    return np.where(np.isfinite(km), km, np.nan)


def _unit(draft: Draft, survey: Survey, lengths: Floats) -> str | None:
    titled = unit_in_header(draft.links.headers.get("length", ""), METRES)
    if given := draft.reading.use("length_unit"):
        return str(given)
    if draft.is_ours or draft.is_cut_from_a_map:
        return titled or "km"
    if survey.crs and survey.scale_of(lengths):
        return None
    said = titled or draft.length_unit
    fitting = survey.fitting_units(lengths) if said or survey.is_on_the_globe else None
    if fitting and said not in fitting:
        return fitting[0] if len(fitting) == 1 and survey.is_on_the_globe else None
    return said
