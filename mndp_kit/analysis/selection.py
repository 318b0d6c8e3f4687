"""Select-link analysis: whose trips use a link."""

from typing import Any

import pandas as pd

from mndp_kit.analysis.choices import route_choices
from mndp_kit.analysis.costs import is_optimum
from mndp_kit.analysis.labels import labelled, with_place_names
from mndp_kit.analysis.subjects import Subject, in_period, problem_and_design
from mndp_kit.editing.edits import find_links
from mndp_kit.editing.tables import trips
from mndp_kit.solver.model.checks import one_of
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Ints, Network
from mndp_kit.solver.model.results import link_names

GROUPS = ("pair", "origin", "destination", "link")
NOT_UNIQUE = (
    "Route flows need not be unique: where routes take equally long, other shares of the trips "
    "can give the same link flows. This is the most likely division, that of greatest entropy."
)
_LOGIT = "These are the flows of logit route choice. A trip that passes more than once counts once."


def select_link(
    item: Subject,
    link: Any,
    design: Design | None = None,
    *,
    by: str = "pair",
    period: str | None = None,
) -> pd.DataFrame:
    """Whose trips use a link, the largest flow first.

    The equilibrium fixes a link's flow. But where routes take equally long, it does not fix which
    pair takes which. Of all such divisions this is the most likely one, that of greatest entropy,
    which does not depend on the order of the links. Logit route choice does fix the division.
    Background flow is no one's trip, and is part only of `total_flow`.

    Parameters
    ----------
    item : Result, Assignment or Problem
        The traffic to look at. For a problem, the equilibrium of `design` is solved.
    link : id, (from, to) tuple, or a list of those
        The links to select, such as both directions of a bridge. A trip that uses several of them
        counts once.
    design : Design, optional
        Only with a problem. By default nothing is done.
    by : {"pair", "origin", "destination", "link"}
        What a row is. With "link", it is each link that the selected trips use, there or elsewhere.
    period : str, optional
        One of the problem's periods. By default, their weighted mean.

    Returns
    -------
    pandas.DataFrame
        The selected `flow`, its `share_of_selected`, and its share of the row's `trips` or
        `total_flow`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> users = mk.select_link(mk.load("sioux-falls"), (1, 2), by="origin")
    >>> users["origin"].head(2).tolist()
    [1, 12]
    """
    by = one_of("by", by, GROUPS)
    item = in_period(item, period)
    problem, chosen = problem_and_design(item, design)
    selected = link_positions(problem.network, link)
    routes = route_choices(item, design)
    by_pair, by_link = routes.using(selected)
    if by == "link":
        table = link_names(problem).filter(["link", "from", "to", "name"])
        background = problem.network.background * problem.roads(chosen.u).is_open
        table = table.assign(total_flow=routes.flows + background, flow=by_link)
        table["share_of_total"] = table["flow"] / table["total_flow"]
    else:
        table = trips(problem, problem.demand).assign(trips=routes.made, flow=by_pair)
        if by != "pair":
            table = table.groupby(by, sort=False)[["trips", "flow"]].sum().reset_index()
        table["share_of_trips"] = table["flow"] / table["trips"]
    table = table[table["flow"] > 0].sort_values(
        "flow", ascending=False, kind="stable", ignore_index=True
    )
    table["share_of_selected"] = table["flow"] / by_pair.sum()
    flows = [name for name in ("trips", "total_flow", "flow") if name in table]
    units = dict.fromkeys(flows, problem.units.flow)
    note = NOT_UNIQUE if problem.dispersion is None or is_optimum(item) else _LOGIT
    if problem.time_periods:
        note += " Flows are the weighted mean of the periods."
    return labelled(with_place_names(table, problem), problem, units, note)


def link_positions(network: Network, link: Any) -> Ints:
    several = not isinstance(link, str | tuple) and hasattr(link, "__iter__")
    several = several or (isinstance(link, tuple) and all(isinstance(end, tuple) for end in link))
    selected = find_links(network, link if several else [link])
    if not len(selected):
        raise InputError("No link is selected; give an id, a (from, to) tuple, or a list of them.")
    return selected
