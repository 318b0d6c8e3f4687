"""Trips adjusted to traffic counts, by the gradient method of Spiess (1990)."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from mndp_kit.analysis.measures import link_costs, logit_loading
from mndp_kit.analysis.multiples import multiple
from mndp_kit.analysis.routes import route_flows
from mndp_kit.editing.assumptions import noted
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.edits import with_town
from mndp_kit.editing.plane import plane_of
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.instance import checked_problem, with_caveats, with_local_flows
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network
from mndp_kit.solver.model.periods import with_own_tables
from mndp_kit.solver.model.town import Count, LinkFlow, relative_rmse
from mndp_kit.solver.traffic.assignment import assign
from mndp_kit.town.count_tables import PEAK_SHARE, count_name, given_counts, is_daily, read_counts

GOOD_GEH = 5.0  # the usual standard asks this of 85% of the counts
_GAP = 1e-5  # far below the error of any count
_EQUILIBRIA = 8
_STEPS = 5  # between two equilibria, with the routes' shares held
_LARGEST_STEP = 0.5  # of a pair's trips
_EVIDENCE = 0.05  # of all trips; counts that add up to less say little about the whole town
# Much of an estimate's error lies in its routes, and trips that are bent to make up for that spoil
# the roads that were not counted. So from this many counts on, which can outvote each other, a
# pair's trips change by at most the first factor. A count that is lower than its flow by the second
# factor is then left out, since it was more likely made on a slip road or a road nearby.
_MANY_COUNTS, _MOST_CHANGE, _TOO_LOW = 10, 1.5, 4.0
_FOLDS = 5
_SAME_PLACE_KM = 0.15


def fitted_to_counts(problem: BaseProblem, counts: Any) -> BaseProblem:
    problem.require_trips()
    _require_own_trips(problem, "problem.in_period({!r}).fitted_to_counts(counts)")
    new, town = read_counts(problem, counts), problem.town
    recounted = {link for count in new for link in (count.link, count.reverse) if link is not None}
    kept = tuple(old for old in town.counts if not {old.link, old.reverse} & recounted)
    notes = town.assumptions
    if town.has_gravity_trips:  # Counts describe the town before any growth.
        notes = noted(notes, scale=(1.0, "default"))
    seen = {link for count in town.counts for link in (count.link, count.reverse)}
    return refitted(with_town(problem, counts=kept + new, estimated=True, assumptions=notes), seen)


def _require_own_trips(problem: BaseProblem, call: str) -> None:
    names = problem.period_names
    if names and len(with_own_tables(problem.given_periods)) == len(names):
        raise InputError(
            f"Counts describe one period, and each of {listed(names)} has trips of its own. Choose "
            f"the one that was counted, as in {call.format(names[0])}."
        )


def _as_counted(problem: BaseProblem) -> BaseProblem:
    """Counts are of the problem's own trips. Nothing is done, so an elasticity adds none."""
    return replace(problem, given_periods=(), elasticity=0.0)


def refitted(problem: BaseProblem, seen: Collection[Label | None] = ()) -> BaseProblem:
    """Scale each pair's trips by the errors along its routes, until the stored counts are met.

    The trips have already been fitted to counts on the links in `seen`, so those cannot test them.
    """
    network, demand = problem.network, problem.own_demand
    counts, on_links = _counted(network, problem.town.counts)
    if not counts:
        return with_town(problem, unseen_flows=())
    # The local flow on each side street is one more unknown, after the trips of the pairs.
    local, pairs = problem.town.local_flow_on(network), len(demand.trips)
    fixed = on_links @ (network.background - local)  # which is counted too, but is no trip
    counted, unknowns = np.array([count.count for count in counts]), np.append(demand.trips, local)
    free = np.ones(len(unknowns), dtype=bool)
    for origin, destination, _ in problem.town.set_trips:
        start, end = network.node_position[origin], network.node_position[destination]
        free[:pairs] &= (demand.origin != start) | (demand.destination != end)
    # Trips from a rate may be too many or too few as a whole. A total that the user gave is not.
    stated = {note.name: note for note in problem.town.assumptions}
    is_first_edition = "edition" in stated and stated["edition"].value == 1
    is_scaled = "trip_rate" in stated and stated["total"].source != "given" and not is_first_edition
    doubt = _EVIDENCE * demand.trips.sum() if is_scaled else np.inf
    most_change = _MOST_CHANGE if is_scaled and len(counts) >= _MANY_COUNTS else np.inf
    trusted = np.ones(len(counts), dtype=bool)

    def with_unknowns(values: Floats) -> tuple[BaseProblem, _Fit]:
        trial = replace(problem, own_demand=replace(demand, trips=values[:pairs]))
        trial = with_local_flows(trial, values[pairs:])
        shares = sparse.hstack([_shares(_as_counted(trial), on_links), on_links], "csr")
        return trial, _Fit(shares, counted, fixed, free, trusted, most_change)

    best, fit = with_unknowns(unknowns)
    if most_change < np.inf:
        flows = fit.flows(unknowns)
        trusted &= flows * counted.sum() * fit.weights <= _TOO_LOW * flows.sum()
    if names := [count_name(network, counts[row]) for row in np.flatnonzero(~trusted)]:
        warn(
            f"The counts on {listed(names, 3, '; ')} are under a quarter of the estimate, and were "
            "left out of the fit. Check that they are of these roads, and not of slip roads."
        )
    unseen = _unseen_flows(problem, counts, fit, unknowns, doubt, seen)
    least_error = fit.error(unknowns)
    unknowns = scaled = fit.scaled(unknowns, doubt)
    for _ in range(_EQUILIBRIA - 1):
        trial, fit = with_unknowns(unknowns := fit.improved(unknowns, _STEPS, scaled))
        if (error := fit.error(unknowns)) < least_error:
            best, least_error = trial, error
    best = with_town(best, unseen_flows=unseen)
    unused = (fit.shares @ unknowns == 0) & (counted > fixed)
    if unused.any():
        names = [count_name(network, counts[row]) for row in np.flatnonzero(unused)]
        warn(
            f"No trip uses {listed(names, 3, '; ')}, so no scaling of trips can meet the count "
            "there. More zones may bring traffic to such a street."
        )
    notes = problem.town.assumptions
    # A total that the user gave stays, since every new estimate starts from it.
    if any(note.name == "total" and note.source == "derived" for note in notes):
        total = float(best.own_demand.trips.sum())
        best = with_town(best, assumptions=noted(notes, total=(total, "derived")))
    return best


def quick_fit(problem: BaseProblem) -> Callable[[Floats, Floats, Floats], list[Floats]]:
    """Return a function that fits other trips and local flows to the counts, on today's routes.

    Its third argument has a factor for each count. It solves no equilibrium, so it suits many
    tables of trips that lie around the problem's own.
    """
    network, town = problem.network, problem.town
    counts, on_links = _counted(network, town.counts)
    if not counts:
        return lambda trips, local, _: [trips, local]
    shares = sparse.hstack([_shares(_as_counted(problem), on_links), on_links], "csr")
    fixed = on_links @ (network.background - town.local_flow_on(network))
    # The aim is the flow that the problem's own fit reached at each count. That includes any growth
    # since, and what no table of trips can meet does not pull all others the same way.
    counted = shares @ np.append(problem.own_demand.trips, town.local_flow_on(network)) + fixed

    def fitted(trips: Floats, local: Floats, factors: Floats) -> list[Floats]:
        values, doubt = np.append(trips, local), _EVIDENCE * trips.sum()
        fit = _Fit(shares, counted * factors[: len(counts)], fixed, values > 0, counted > 0)
        values = fit.improved(fit.scaled(values, doubt), _STEPS * (_EQUILIBRIA - 1))
        return np.split(values, [len(trips)])

    return fitted


@dataclass(frozen=True)
class _Fit:
    """Counts of `shares @ trips + fixed`, which holds while the routes stay as they are."""

    shares: Any
    counts: Floats
    fixed: Floats
    free: Bools  # the trips that may change
    trusted: Bools  # the counts that are to be met
    most_change: float = np.inf  # the largest factor on a pair's trips, up or down

    @property
    def weights(self) -> Floats:
        """As in GEH, an error weighs less on a busy road."""
        weights: Floats = self.trusted / (self.counts + (0.05 * self.counts.mean() or 1.0))
        return weights

    def flows(self, trips: Floats) -> Floats:
        flows: Floats = self.shares @ trips + self.fixed
        return flows

    def error(self, trips: Floats) -> float:
        return float(self.weights @ (self.flows(trips) - self.counts) ** 2)

    def scaled(self, trips: Floats, doubt: float) -> Floats:
        """One factor on all trips. Counts that add up to `doubt` get half of what they ask for.

        The factor is also shrunk towards 1 as far as the counts disagree about it: by half where
        their total is two standard errors from the flows'.
        """
        missing = (self.counts - self.flows(trips))[self.trusted]
        flow = (self.shares @ (trips * self.free))[self.trusted]
        total = max(missing.sum(), -flow.sum())
        scatter = ((missing - total * flow / (flow.sum() or 1.0)) ** 2).sum()
        growth = total / (flow.sum() + doubt) * total**2 / (total**2 + 4 * scatter or 1.0)
        scaled: Floats = trips * (1 + growth * self.free)
        return scaled

    def improved(self, trips: Floats, steps: int, first: Floats | None = None) -> Floats:
        """Spiess's steps: each pair changes in proportion to its trips, so none turns negative.

        `most_change` is measured from the `first` trips, which by default are these.
        """
        weights, first = self.weights, trips if first is None else first
        for _ in range(steps):
            errors = self.flows(trips) - self.counts
            gradient = (self.shares.T @ (weights * errors)) * self.free * (trips > 0)
            change = self.shares @ (trips * gradient)
            if (curvature := weights @ change**2) > 0:
                best = weights @ (change * errors) / curvature
                trips = trips * (1 - min(best, _LARGEST_STEP / abs(gradient).max()) * gradient)
            if self.most_change < np.inf:
                trips = np.clip(trips, first / self.most_change, first * self.most_change)
        return trips


def _unseen_flows(
    problem: BaseProblem,
    counts: list[Count],
    fit: _Fit,
    trips: Floats,
    doubt: float,
    seen: Collection[Label | None],
) -> tuple[LinkFlow, ...]:
    """Cross-validate: for each count, the flow of a fit to the other four fifths.

    All these fits keep the routes of the trips as they were, so they need no further equilibrium.
    """
    fold, flows = _places(problem, counts) % _FOLDS, fit.flows(trips)
    for part in np.unique(fold) if fold.any() else ():
        rest = fold != part
        others = replace(fit, trusted=fit.trusted & rest)
        fitted = others.improved(others.scaled(trips, doubt), _STEPS * (_EQUILIBRIA - 1))
        flows[~rest] = fit.flows(fitted)[~rest]
    earlier = (each for each in problem.town.unseen_flows if each.link in seen)
    pairs = zip(counts, flows.tolist(), strict=True)
    new = (LinkFlow(c.link, flow, c.reverse) for c, flow in pairs if c.link not in seen)
    return (*earlier, *new)


def _places(problem: BaseProblem, counts: list[Count]) -> Ints:
    """Number the counts so that those at one place, which would give each other away, are alike."""
    network, plane = problem.network, plane_of(problem.network, problem.crs)
    links = [network.link_position[count.link] for count in counts]
    ends = np.sort([network.tail[links], network.head[links]], axis=0)
    middles = plane(network.coordinates[ends].mean(axis=0))
    is_near = plane.in_km & (cdist(middles, middles) <= _SAME_PLACE_KM)
    count, place = connected_components(is_near | (cdist(ends.T, ends.T) == 0))
    shuffled: Ints = np.random.default_rng(0).permutation(count)[
        place
    ]  # Tables often follow roads.
    return shuffled


def _shares(problem: BaseProblem, on_links: Any) -> Any:
    """A row for each count: the share of each pair's trips that it sees at equilibrium."""
    if problem.dispersion is not None:
        loading = logit_loading(problem, link_costs(assign(problem, gap=_GAP)))
        turns = len(loading.flows) - on_links.shape[1]
        marks = (np.pad(row.toarray().ravel(), (0, turns)) for row in on_links)
        rows = (sparse.csr_matrix(loading.mean(counted)) for counted in marks)
        return sparse.vstack(list(rows), "csr")
    routes, trips = route_flows(problem, None, _GAP), problem.demand.trips
    shape = len(routes.flow), on_links.shape[1]
    uses = sparse.csr_matrix((np.ones(len(routes.links)), routes.links, routes.start), shape)
    cells = np.arange(len(routes.flow)), routes.pair
    of_pair = sparse.csr_matrix((routes.flow / trips[routes.pair], cells), (shape[0], len(trips)))
    return (uses @ on_links.T).T @ of_pair


def _counted(network: Network, counts: tuple[Count, ...]) -> tuple[list[Count], Any]:
    """The counts on links that are still there and open, and a row of those links for each."""
    kept: list[Count] = []
    rows, columns = [], []
    for count in counts:
        links = [
            network.link_position.get(k, -1) for k in (count.link, count.reverse) if k is not None
        ]
        if min(links) >= 0 and not network.closed[links].any():
            rows += [len(kept)] * len(links)
            columns += links
            kept.append(count)
    shape = len(kept), len(network.links)
    return kept, sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)


def count_fit(
    problem: BaseProblem, counts: Any = None, *, period: str | None = None, **options: Any
) -> pd.DataFrame:
    """Set traffic counts beside the equilibrium flows of doing nothing.

    Parameters
    ----------
    problem : Problem
        A problem with trips.
    counts : DataFrame, path or dict, optional
        As for `Problem.fitted_to_counts`; by default, the counts that the problem was fitted to.
        Counts that were left out of the fit are the fairer test.
    period : str, optional
        The period that was counted. By default, the counts are of the problem's own trips.
    **options
        `peak_share`, `count_year` and how to read `counts`, as for `Problem.fitted_to_counts`.

    Returns
    -------
    DataFrame
        A row for each count: `link`, `name`, `count`, `flow` and `geh`. GEH is
        ``sqrt(2 (flow - count)**2 / (flow + count))`` in vehicles an hour, and below 5 is a good
        fit. A fit nearly always meets its own counts, so a fitted problem also has `unseen_flow`
        and `unseen_geh`, from fits that left that count out. ``attrs["note"]`` leads with their
        root mean square error over the mean count, which is ``attrs["unseen_error"]``.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> fit = mk.count_fit(mk.load("sioux-falls"), {1: 7.0, 2: 10.0})
    >>> fit[["name", "count", "flow", "geh"]].round(1)
        name  count  flow   geh
    0  1 → 2    7.0   6.1  11.2
    1  1 → 3   10.0  10.1   0.9
    """
    checked_problem(problem).require_trips()
    problem = problem if period is None else problem.in_period(period)
    _require_own_trips(problem, "period={!r}")
    problem = _as_counted(problem)
    given = problem.town.counts
    if counts is not None:
        given = read_counts(problem, given_counts(counts, **options))
    kept, on_links = _counted(problem.network, given)
    if not kept:
        raise InputError(f"{problem.name} has no counts on its open links; give counts=.")
    flows = on_links @ assign(problem, gap=_GAP / 100).flows
    observed = np.array([count.count for count in kept])
    vehicles, basis = multiple(problem.units.flow, "flow")[0], ""
    if is_daily(problem.units.flow):  # GEH is defined for an hour's traffic.
        vehicles *= (share := options.get("peak_share") or PEAK_SHARE)
        basis = f", in a peak hour with {share:g} of the day's traffic"
    table = pd.DataFrame(
        {
            "link": [count.link for count in kept],
            "name": [count_name(problem.network, count) for count in kept],
            "count": observed,
            "flow": flows,
            "geh": geh(flows * vehicles, observed * vehicles),
        }
    )
    good = int((table["geh"] < GOOD_GEH).sum())
    note = f"{good} of {len(table)} counts have a GEH below {GOOD_GEH:g}{basis}."
    table.attrs = {"units": dict.fromkeys(["count", "flow"], problem.units.flow), "note": note}
    if not problem.town.counts:
        return with_caveats(problem, table)

    unseen = np.where(*problem.town.unseen_flows_at(kept), flows)
    table["unseen_flow"], table["unseen_geh"] = unseen, geh(unseen * vehicles, observed * vehicles)
    table.attrs["units"]["unseen_flow"] = problem.units.flow
    if (known := ~np.isnan(unseen)).any():
        table.attrs["unseen_error"] = error = relative_rmse(unseen[known], observed[known])
        met = f"{(table['unseen_geh'] < GOOD_GEH).sum()} of {known.sum()}"
        lead = (
            f"Counts that the fit did not see are missed by {error:.0%} (RMSE), and {met} have a "
            f"GEH below {GOOD_GEH:g}{basis}."
        )
    else:
        lead = "The error on counts that the fit did not see is unknown; a new estimate gives it."
    is_own = (unseen != flows).any()
    table.attrs["note"] = f"{lead} Once they are fitted, {note}" if is_own else lead
    return with_caveats(problem, table)


def geh(flows: ArrayLike, counts: ArrayLike) -> Floats:
    """The GEH statistic: the difference of hourly flows and counts, over the root of their mean."""
    total = np.maximum(np.add(flows, counts), 1e-300)
    values: Floats = np.sqrt(2 * np.subtract(flows, counts) ** 2 / total)
    return values
