"""Who gains and who loses between two designs."""

import numpy as np
import pandas as pd

from mndp_kit.answers.subjects import Subject, problem_and_design, with_traffic
from mndp_kit.answers.times import pair_times, pairs_of
from mndp_kit.model.checks import one_of
from mndp_kit.model.design import Design
from mndp_kit.model.errors import InputError
from mndp_kit.model.network import Floats
from mndp_kit.model.problem import instance_of
from mndp_kit.model.results import Loaded

GROUPS = ("pair", "origin", "destination")
_NOISE = 1e-8  # Two equilibria differ by up to this share of a time that has not changed.


def gains(
    before: Subject | Design, after: Subject | Design | None = None, *, by: str = "pair"
) -> pd.DataFrame:
    """The time that each "pair", "origin" or "destination" saves, the greatest gain first.

    Each side is a result, an assignment, a problem (with nothing done), or a design for the other
    side's problem. A result by itself is compared with doing nothing. `saving` is negative for
    those who lose, and adds up to the travel time before less that after.
    """
    by = one_of("by", by, GROUPS)
    first, second = _sides(before, after)
    units = first.problem.units
    table = first.problem.trips
    table["time_before"], table["time_after"] = pair_times(first), _matched_times(first, second)
    if by != "pair":
        times = ["time_before", "time_after"]
        table[times] = table[times].mul(table["trips"], axis=0)
        table = table.groupby(by, sort=False)[["trips", *times]].sum().reset_index()
        table[times] = table[times].div(table["trips"], axis=0)
    saved = table["time_before"] - table["time_after"]
    table["saving_per_trip"] = saved.mask(saved.abs() < _NOISE * table["time_before"], 0.0)
    table["saving"] = table["saving_per_trip"] * table["trips"]
    table = table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    table.attrs["units"] = {
        "trips": units.flow,
        **dict.fromkeys(["time_before", "time_after", "saving_per_trip"], units.time),
        "saving": units.travel_time,
    }
    return table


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


def _matched_times(first: Loaded, second: Loaded) -> Floats:
    """The second side's times, in the order of the first side's pairs."""
    one, other = first.problem, second.problem
    if (one.units.time, one.units.flow) != (other.units.time, other.units.flow):
        raise InputError(
            f"One side is in {one.units.travel_time} and the other in {other.units.travel_time}; "
            "load both with the same units."
        )
    if instance_of(one).demand is instance_of(other).demand:
        return pair_times(second)
    for this, that in ((other, one), (one, other)):
        trips, place = this.trips, pairs_of(instance_of(that), this.trips)
        there = np.append(instance_of(that).demand.trips, 0.0)[place]
        for row in np.flatnonzero(~np.isclose(trips["trips"], there, rtol=1e-12, atol=0.0)):
            raise InputError(
                f"{trips['origin'].iloc[row]} → {trips['destination'].iloc[row]} has "
                f"{trips['trips'].iloc[row]:g} trips on one side and {there[row]:g} on the other. "
                "Gains compare the same trips; for different demands, compare two skims."
            )
    times: Floats = pair_times(second)[place]
    return times
