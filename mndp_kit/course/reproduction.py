"""The paper's tables as lesson 6 shows them, with projects by name."""

from collections.abc import Mapping
from itertools import compress

import pandas as pd

from mndp_kit.paper import reproduce_table
from mndp_kit.scenario.state import bundled

SUBJECTS = {
    4: "six-node: DDIA",
    5: "six-node: every u",
    6: "no budget: DDIA",
    7: "no budget: every u",
    8: "4,000: from nothing",
    9: "4,000: from 13-14",
    10: "4,000: from 7-16, 13-14",
    11: "4,000: two methods",
    12: "2,000/2,000: DDIA",
    13: "seven splits",
}
_EVERY_U = (5, 7)
# These compare only the ends of many runs, which the gradient step reaches much sooner.
_BY_GRADIENT = (7, 13)


def rerun(number: int) -> pd.DataFrame:
    """One of the paper's tables, with names in place of each u."""
    names = bundled("six-node" if number <= 5 else "sioux-falls").project_names

    def built(u: str) -> str:
        chosen = compress(names, map(int, u.split()))
        return ", ".join(name.removeprefix("Road ") for name in chosen) or "nothing"

    method = "gradient" if number in _BY_GRADIENT else "ddia"
    table = reproduce_table(number, method=method, workers=1)
    return pd.DataFrame(
        {
            "paper builds": table["u_printed"].map(built),
            "printed": table["z_printed"],
            "converged": table["z_converged"],
            "we build": table["u_ours"].map(built),
            "ours": table["z_ours"],
        }
    )


def verdict(tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    """A row for each table: whether the projects agree, and its best design's three values of Z."""
    rows = {}
    for number, table in tables.items():
        best = table.sort_values("printed", kind="stable").iloc[0]
        same = (table["paper builds"] == table["we build"]).all()
        if number in _EVERY_U:
            same = table["ours"].idxmin() == table["printed"].idxmin()
        rows[number] = {
            "subject": SUBJECTS[number],
            "paper builds": best["paper builds"],
            "same projects": "yes" if same else "no",
            **best[["printed", "converged", "ours"]],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("table")
