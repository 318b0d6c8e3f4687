"""Sets what a lesson's text says beside what was computed."""

from collections.abc import Mapping

import pandas as pd


def confirm(claims: Mapping[str, tuple[str, float] | bool]) -> pd.DataFrame:
    """A table of a lesson's claims. Raises AssertionError, with the table, if one is false.

    A claim is a truth value, or a number as the text quotes it with the computed value, as in
    `{"Trip time (minutes)": ("67.5", time)}`. The value must round to the quoted digits.
    """
    rows = {}
    for name, claim in claims.items():
        if isinstance(claim, tuple):
            quoted, value = claim
            digits = len(quoted.partition(".")[2])
            computed = f"{round(value, digits) + 0.0:{',' if ',' in quoted else ''}.{digits}f}"
        else:
            quoted, computed = "true", "true" if claim else "false"
        rows[name] = (quoted, computed, "yes" if quoted.replace("−", "-") == computed else "NO")
    columns = ["the text says", "computed", "agrees"]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    if (table["agrees"] == "NO").any():
        raise AssertionError(
            "The text and the computation disagree. If you changed a cell above, that is to be "
            f"expected.\n{table.to_string()}"
        )
    return table
