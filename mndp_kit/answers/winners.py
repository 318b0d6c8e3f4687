"""Who gains and who loses between two designs."""

import numpy as np
import pandas as pd

from mndp_kit.answers.labels import labelled, with_place_names
from mndp_kit.answers.subjects import Subject, problem_and_design, with_traffic
from mndp_kit.answers.times import pair_times, pairs_of
from mndp_kit.model.checks import one_of
from mndp_kit.model.design import Design
from mndp_kit.model.errors import InputError
from mndp_kit.model.network import Ints
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.results import Loaded

GROUPS = ("pair", "origin", "destination")
_NOISE = 1e-8  # Two equilibria differ by up to this share of a time that has not changed.


def gains(
    before: Subject | Design, after: Subject | Design | None = None, *, by: str = "pair"
) -> pd.DataFrame:
    """The time that each pair, origin or destination saves, the greatest gain first.

    Parameters
    ----------
    before, after : Result, Assignment, Problem or Design
        The two sides, which must have the same trips. A problem stands for doing nothing, and a
        design is taken on the other side's problem. A result alone is set against doing nothing.
    by : {"pair", "origin", "destination"}
        What a row is.

    Returns
    -------
    pandas.DataFrame
        `trips`, `time_before`, `time_after`, `saving_per_trip` and `saving`. The last is negative
        for those who lose, and adds up to the travel time before less that after.

    Examples
    --------
    Braess's new road costs every driver 15 minutes:

    >>> import mndp_kit as mk
    >>> mk.gains(mk.load("braess"), mk.Design([1]))["saving_per_trip"].round().tolist()
    [-15.0]
    """
    by = one_of("by", by, GROUPS)
    first, second = _sides(before, after)
    units = first.problem.units
    table, order = first.problem.trips, matched_pairs(first.problem, second.problem)
    table["time_before"], table["time_after"] = pair_times(first), pair_times(second)[order]
    if by != "pair":
        times = ["time_before", "time_after"]
        table[times] = table[times].mul(table["trips"], axis=0)
        table = table.groupby(by, sort=False)[["trips", *times]].sum().reset_index()
        table[times] = table[times].div(table["trips"], axis=0)
    saved = table["time_before"] - table["time_after"]
    table["saving_per_trip"] = saved.mask(saved.abs() < _NOISE * table["time_before"], 0.0)
    table["saving"] = table["saving_per_trip"] * table["trips"]
    table = table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    columns = {
        "trips": units.flow,
        **dict.fromkeys(["time_before", "time_after", "saving_per_trip"], units.time),
        "saving": units.travel_time,
    }
    return labelled(with_place_names(table, first.problem), first.problem, columns)


def _sides(before: Subject | Design, after: Subject | Design | None) -> tuple[Loaded, Loaded]:
    if after is None and isinstance(before, Loaded):
        before, after = before.problem, before
    if after is not None and not isinstance(before, Design):
        if isinstance(after, Design):
            return with_traffic(before), with_traffic(problem_and_design(before)[0], after)
        return with_traffic(before), with_traffic(after)
    if isinstance(before, Design) and after is not None and not isinstance(after, Design):
        return with_traffic(problem_and_design(after)[0], before), with_traffic(after)
    raise InputError(
        "gains has nothing to compare; give two results, one result, or a problem and a design."
    )


def matched_pairs(one: Problem, other: Problem) -> Ints:
    """Where each pair of the one lies in the other. Other trips or units are refused."""
    if (one.units.time, one.units.flow) != (other.units.time, other.units.flow):
        raise InputError(
            f"One side is in {one.units.travel_time} and the other in {other.units.travel_time}; "
            "load both with the same units."
        )
    if instance_of(one).demand is instance_of(other).demand:
        return np.arange(len(instance_of(one).demand.trips))
    for this, that in ((other, one), (one, other)):
        trips, place = this.trips, pairs_of(instance_of(that), this.trips)
        there = np.append(instance_of(that).demand.trips, 0.0)[place]
        for row in np.flatnonzero(~np.isclose(trips["trips"], there, rtol=1e-12, atol=0.0)):
            raise InputError(
                f"{trips['origin'].iloc[row]} → {trips['destination'].iloc[row]} has "
                f"{trips['trips'].iloc[row]:g} trips on one side and {there[row]:g} on the other. "
                "A saving needs the same trips on both; for different demands, compare two skims."
            )
    return place
