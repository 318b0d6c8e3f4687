"""What the step from one design to another is worth on the terms of an appraisal.

Z counts a toll as time, at the drivers' own value of time. An appraisal may value time otherwise,
but a toll is still money. With fixed trips this makes no difference, since what drivers pay is what
is collected. With an elasticity the two do not cancel: trips that a toll drives away lose something
and pay nothing. That remainder is taken out of the saving, and counted as money.
"""

from collections.abc import Mapping

import numpy as np

from mndp_kit.analysis.choices import route_choices
from mndp_kit.analysis.measures import least_costs, link_costs, net_time, pair_costs, spent
from mndp_kit.analysis.subjects import each_period
from mndp_kit.analysis.terms import Terms
from mndp_kit.analysis.winners import matched_pairs
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.results import Loaded, Result

_NUDGE = 1e-6  # a relative change of all tolls that is too small to change the best route


def net_present_value(before: Result, after: Result, terms: Terms) -> float:
    """The `npv` that `appraise` gives a whole design, from traffic that is known already."""
    saving = net_time(before) - net_time(after) + toll_correction(before, after, terms)
    return terms.npv(saving, spent(after) - spent(before))


def pays_best(worths: Mapping[float, float]) -> float | None:
    """The least amount with the highest net worth, to within the noise of the equilibria."""
    if not worths:
        return None
    enough = max(worths.values()) - 1e-4 * max(map(abs, worths.values()))
    return min(value for value, worth in worths.items() if worth >= enough)


def values_tolls_otherwise(problem: Instance, terms: Terms) -> bool:
    """Whether `toll_correction` can be other than 0."""
    is_other = problem.value_of_time != terms.value_of_time
    return bool(problem.elasticity and problem.has_tolls and is_other)


def toll_correction(before: Loaded, after: Loaded, terms: Terms) -> float:
    """The time to add to the fall in Z before that is valued at the appraisal's value of time.

    By the rule of a half, each pair gains the fall in its mean toll times the mean of its trips
    before and after. With the change in revenue, that is the part of the saving that is money.
    """
    tolled = [it.problem for it in (after, before) if values_tolls_otherwise(it.problem, terms)]
    if not tolled:
        return 0.0
    money = after.toll_revenue - before.toll_revenue
    orders = matched_pairs(before.problem, after.problem)
    sides = zip(each_period(before), each_period(after), orders, strict=True)
    for (weight, one), (_, other), order in sides:
        old, new = pair_costs(one), pair_costs(other)
        # A cost counts only up to where the last trip is given up. Time and toll share that limit.
        fall = old.costs - new.costs[order]
        counted = np.minimum(old.costs, old.dearest) - np.minimum(new.costs, new.dearest)[order]
        share = np.divide(counted, fall, out=np.ones(len(fall)), where=counted != fall)
        cheaper = share * (_mean_tolls(one, old.trips) - _mean_tolls(other, new.trips)[order])
        money += weight * float(cheaper @ (old.trips + new.trips[order])) / 2
    drivers = tolled[0]
    return float(money * drivers.toll_time * (drivers.value_of_time / terms.value_of_time - 1))


def _mean_tolls(item: Loaded, trips: Floats) -> Floats:
    """What a trip of each pair pays in one period, on the most likely routes.

    A pair that makes no trips gets the toll of its best route. That is the rate at which its least
    cost rises with all tolls.
    """
    problem, paid = item.problem, np.zeros(len(trips))
    costs, tolls = link_costs(item), problem.link_changes.tolls(item.design.u)
    if not tolls.any():
        return paid
    routes = route_choices(item)
    for link in np.flatnonzero(tolls * item.flows):
        paid += tolls[link] * routes.using(np.array([link]))[0]
    nudge = _NUDGE * problem.toll_time
    best = (least_costs(problem, costs + nudge * tolls) - least_costs(problem, costs)) / nudge
    means: Floats = np.divide(paid, trips, out=best, where=trips > _NUDGE * problem.demand.trips)
    return means
