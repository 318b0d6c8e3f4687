"""The classic problems that come with the package."""

import pytest

import mndp_kit as mk

LINKS = ["free_flow_time", "delay_at_capacity", "capacity", "power", "expansion_cost"]
CLASSICS = {
    "harker-friesz-low": "harker-friesz-low",
    "harker-friesz-high": "harker-friesz-high",
    "sioux-falls-continuous": "suwansirikul",
}


@pytest.mark.parametrize("name", CLASSICS)
def test_classics_are_the_paper_s_networks_without_projects(name):
    problem = mk.load(name)
    links = mk.load("sioux-falls" if "sioux" in name else "six-node").links
    assert problem.links[LINKS].equals(links.loc[links["project"].isna(), LINKS])
    assert problem.project_names == problem.warnings == ()


@pytest.mark.parametrize(("name", "copy"), CLASSICS.items())
def test_classics_equal_independent_copies(public, name, copy):
    ours, theirs = mk.load(name), mk.load(public / "cndp" / f"{copy}.zip")
    assert ours.links[[*LINKS, "max_expansion"]].equals(theirs.links[[*LINKS, "max_expansion"]])
    designs = [(p, mk.Design([], [1] * p.links["expansion_cost"].count())) for p in (ours, theirs)]
    assert mk.evaluate(*designs[0]).objective == pytest.approx(mk.evaluate(*designs[1]).objective)
