"""The named instances that ship with us, each with its best known design and a proven bound."""

import pandas as pd

from mndp_kit.io.read.sources import stored_records


def records() -> pd.DataFrame:
    """The instances on which to compare methods, with the values to beat. `load` opens each.

    Returns
    -------
    pandas.DataFrame
        A row for each `name`, with its `kind` and its kind of `budget`. `best_known` is Z of the
        design `u` and `y`; no design is below `lower_bound`, and `gap` is the share between them.
        `published` is the least Z printed in `source`, and `published_converged` is that same
        design's Z at a converged equilibrium.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> record = mk.records().set_index("name").loc["sioux-falls-4000"]
    >>> design = mk.Design(record["u"], record["y"])
    >>> round(mk.evaluate(mk.load("sioux-falls-4000"), design).objective, 2)
    67.86
    """
    columns = ["name", "kind", "budget", "best_known", "lower_bound", "gap", "published"]
    columns += ["published_converged", "source", "u", "y"]
    rows = [
        record | {"name": name, "u": tuple(record["u"]), "y": tuple(record["y"])}
        for name, record in stored_records().items()
    ]
    table = pd.DataFrame(rows, columns=columns).fillna({"source": ""})
    return table.assign(gap=1 - table["lower_bound"] / table["best_known"])
