"""Tolls and background flow. A file that is not ours may mean anything by such a column."""

import math

import numpy as np

from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.network import Floats


def tolls(draft: Draft, table: Table) -> Floats:
    """NaN where there is none. With `toll_weight`, the links' times hold the tolls already."""
    if "toll" not in table or draft.reading.options.toll_weight:
        return np.full(len(table), math.nan)
    if draft.is_current or "value_of_time" in draft.settings:
        return table.numbers("toll", blank=math.nan)
    amounts, header = table.peek("toll"), table.headers["toll"]
    if (tolled := amounts > 0).any():
        table.used.add("toll")
        table.warn(
            f"the column {header!r} has tolls ({table.where(tolled, 5)}), which would change the "
            "results, but they were not applied.",
            "Drivers heed them once the problem has a value of time: "
            "with_costs(value_of_time=...), or --value-of-time.",
            plain_remedy="Drivers heed them once the problem has a value of time.",
        )
        if (unread := np.isnan(amounts) & ~table.empty("toll")).any():
            table.warn(
                f"{header!r} is no amount of 0 or more, so no toll, in {table.where(unread)}."
            )
    return amounts


def background(draft: Draft) -> Floats:
    links, asked = draft.links, draft.reading.options.background
    if asked is None:
        asked = "background" in links and (
            draft.is_ours or "background" in draft.reading.renames.values()
        )
    if asked and links.require("background"):
        return links.numbers("background", blank=0.0)
    return np.zeros(len(links))
