"""Sets what a lesson's text says beside what was computed."""

from collections.abc import Mapping

import pandas as pd


def confirm(claims: Mapping[str, tuple[str, float] | bool]) -> pd.DataFrame:
    """Set a lesson's claims beside what was computed.

    Parameters
    ----------
    claims : dict
        By its name, each claim: a truth value, or a number as the text quotes it together with the
        computed value, which must round to the quoted digits.

    Returns
    -------
    pandas.DataFrame
        A row for each claim.

    Raises
    ------
    AssertionError
        With the table, if a claim is false.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.course.confirm({"Trip time (minutes)": ("67.5", 67.4999)})["agrees"].tolist()
    ['yes']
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
