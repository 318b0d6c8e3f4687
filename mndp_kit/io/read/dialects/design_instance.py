"""TNTP design instances, whose last rows are candidates, each its own project."""

from collections import Counter

import numpy as np

from mndp_kit.io.read.tables.cells import as_cells
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.table import Table
from mndp_kit.solver.model.errors import InputError


def mark_candidates(draft: Draft, new: int) -> None:
    links = draft.links
    if new > len(links):
        raise InputError(f"{links.source}: <NUMBER OF NEW LINKS> is {new}, more than it has links.")
    if new:
        links.require("cost", "Add it, with the cost of each new link.")
    elif "expansion_cost" in links:
        # TNTP has no empty cells, so 0 stands for a link that cannot be widened.
        links.blank("expansion_cost", links.peek("expansion_cost") == 0)
    existing = len(links) - new
    if (stray := links.numbers("cost", blank=0.0)[:existing] > 0).any():
        links.warn(
            f"the cost on {links.where(stray)} was not used, since only the last <NUMBER OF NEW "
            "LINKS> rows are candidates."
            if new
            else "the column 'cost' was not used. If it is the price of a unit of capacity, give "
            "columns={'cost': 'expansion_cost'}; if the last rows are candidates, add the tag "
            "<NUMBER OF NEW LINKS>."
        )
    if not new:
        return
    names, seen = [], Counter[str]()
    for tail, head in zip(
        links.cells("from")[existing:], links.cells("to")[existing:], strict=True
    ):
        name = f"Link {tail}-{head}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    links.put("project", [*[None] * existing, *names])
    costs = links.cells("cost")[existing:] if "cost" in links else np.zeros(new)
    columns = {"project": as_cells(names), "cost": costs}
    projects = Table(
        links.source, columns, links.rows[existing:], new, links.report, row_word="line"
    )
    draft.others.setdefault("projects", projects)
