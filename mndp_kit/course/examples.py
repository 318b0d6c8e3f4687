"""The small towns that the lessons work by hand, and runs that their figures need."""

import pandas as pd

from mndp_kit.loading import load
from mndp_kit.problem import Problem
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.search.ddia import ddia


def _commute(name: str, **links: object) -> Problem:
    """3,000 drivers, and two roads from Home to Work whose times are linear in flow."""
    table = pd.DataFrame({"from": "Home", "to": "Work", "capacity": 1000, "power": 1, **links})
    trips = pd.DataFrame({"origin": ["Home"], "destination": ["Work"], "trips": [3000]})
    units = {"time": "minutes", "flow": "vehicles", "money": "thousand dollars"}
    projects = pd.DataFrame({"project": ["Bypass"], "cost": [1500]}) if "project" in links else None
    return load(table, trips=trips, projects=projects, name=name, units=units)


def two_routes() -> Problem:
    """A bridge that takes 10 + x/100 minutes, and a ring road that takes 25 + x/200."""
    return _commute("Two routes", free_flow_time=[10, 25], delay_at_capacity=[10, 5])


def river_town() -> Problem:
    """A bridge that may be widened, and a 20-minute bypass that may be built for 1,500."""
    town = _commute(
        "River Town",
        free_flow_time=[10, 20],
        delay_at_capacity=[10, 0],
        expansion_cost=[1, None],
        project=[None, "Bypass"],
    )
    return town.with_costs(cost_weight=10, expansion_cost_power=1)


def two_widenings() -> Problem:
    """The six-node network with link 16 already wide, and only links 1 and 3 left to widen."""
    six = load("six-node").with_links([16], capacity=21.5)
    return six.without_expandable([link for link in six.expandable_links if link not in (1, 3)])


def search_path(problem: Problem) -> list[Design]:
    """Each design that the paper's DDIA accepts, from its start to its end."""
    path: list[Design] = []
    ddia(problem, progress=False, on_design=lambda result: path.append(result.design))
    return path


def saw(problem: Problem, total: float, corners: pd.DataFrame, step: int = 250) -> pd.Series:
    """Z by b1: that of the `corners`, and priced DDIA's just before each and at every `step`."""
    z = dict(zip(corners["b1"], corners["objective"], strict=True))
    for b1 in {*range(0, int(total) + 1, step), *(b1 - 1 for b1 in z if b1 >= 1)} - set(z):
        split = problem.with_budget(b1=b1, b2=total - b1)
        z[b1] = ddia(split, priced=True, progress=False).objective
    return pd.Series(z).sort_index()
