"""Turns from tables and from GMNS's movements, and in every stored form."""

import math

import pandas as pd
import pytest
from pytest import approx

import mndp_kit as mk

TURNS = {(9, 10, 15): math.inf, (5, 6, 8): 0.02, (10, 11, 15): math.inf}


def turns_of(problem):
    return {tuple(row[:3]): row[3] for row in problem.turns.itertuples(index=False)}


@pytest.mark.parametrize("form", ["folder", "a.zip", "a.xlsx", "a.json"])
def test_turns_are_stored(sioux, tmp_path, form):
    problem = sioux.with_turns(TURNS)
    mk.save(problem, tmp_path / form)
    assert mk.load(tmp_path / form) == problem
    mk.save(sioux, tmp_path / form)  # None of the earlier turns may stay behind.
    assert mk.load(tmp_path / form) == sioux


def test_turns_are_kept_by_results_graphs_and_their_own_table(sioux, tmp_path):
    problem = sioux.with_turns(TURNS)
    mk.save(mk.evaluate(problem), tmp_path / "result.json")
    assert mk.load_result(tmp_path / "result.json").problem == problem
    assert mk.load(mk.to_networkx(problem)) == problem
    assert mk.load("sioux-falls", turns=problem.turns) == problem


@pytest.mark.parametrize(
    "text",
    [
        "from,via,to,time\n9,10,15,ban\n5,6,8,0.02\n10,11,15,inf\n",
        "Turns\n\nFrom Node;Via Node;To Node;Penalty\n9;10;15;Prohibited\n5;6;8;0,02\n10;11;15;∞\n",
        "from,via,to,time (seconds)\n9,10,15,ban\n5,6,8,72\n10,11,15,ban\n9,10,15,ban\n1,2,6,0\n",
    ],
)
def test_a_table_of_turns(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    assert turns_of(mk.load("sioux-falls", turns=tmp_path / "t.csv")) == approx(TURNS)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("9,10,15,-1", "column 'time'.*write 'ban'.*row 2"),
        ("9,10,15,", "column 'time'.*write 'ban'"),
        ("9,10,24,1", "column 'to'.*no link runs"),
        ("99,10,15,1", "column 'from'.*no link runs"),
        ("9,10,15,1\n9,10,15,2", "another time.*row 3"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, words):
    (tmp_path / "t.csv").write_text(f"from,via,to,time\n{rows}\n")
    with pytest.raises(mk.InputError, match=f"(?s)t.csv.*{words}"):
        mk.load("sioux-falls", turns=tmp_path / "t.csv")


def crossing(folder, movements):
    """Four two-way arms of 1 minute that meet at node 0, with a way round from 2 to 3."""
    ends = [(arm, arm, 0) for arm in (1, 2, 3, 4)] + [(5, 2, 3)]
    links = pd.DataFrame(ends, columns=["link_id", "from_node_id", "to_node_id"])
    links = links.assign(directed=False, length=1, free_speed=60, lanes=1, capacity=1e6)
    links.to_csv(folder / "link.csv", index=False)
    (folder / "config.csv").write_text("long_length,speed\nkilometer,kph\n")
    (folder / "demand.csv").write_text("origin,destination,trips\n1,3,10\n4,3,1\n")
    header = "mvmt_id,node_id,ib_link_id,ob_link_id,type,penalty,allowed_uses\n"
    (folder / "movement.csv").write_text(header + movements)
    return folder


def test_movements_allow_what_they_list_and_ban_the_other_turns_from_that_link(tmp_path):
    rows = "1,0,1,2,left,30,\n2,0,1,2,left,45,\n3,0,1,4,right,,auto\n"
    rows += "4,0,1,3,thru,,bus\n5,0,9,1,thru,,\n"
    problem = mk.load(crossing(tmp_path, rows))
    assert turns_of(problem) == {(1, 0, 2): 0.5, (1, 0, 3): math.inf, (1, 0, 1): math.inf}
    assert mk.assign(problem).travel_time == approx(10 * 3.5 + 2)
    said = " ".join(problem.warnings)
    assert "2 turns that it does not list" in said and "row 6: left out" in said
    free = mk.load(tmp_path, turns=pd.DataFrame(columns=["from", "via", "to", "time"]))
    assert mk.assign(free).travel_time == approx(10 * 2 + 2)


def test_movements_that_strand_trips_are_refused(tmp_path):
    with pytest.raises(mk.InputError, match="no route"):
        mk.load(crossing(tmp_path, "1,0,1,1,uturn,,\n"))


def test_another_programs_file_of_that_name_survives_saving(sioux, tmp_path):
    (tmp_path / "turns.csv").write_text("shift,driver\nearly,A\n")
    mk.save(sioux, tmp_path)
    assert mk.load(tmp_path) == sioux
    with pytest.raises(mk.InputError, match="another folder"):
        mk.save(sioux.with_turns(TURNS), tmp_path)
    assert (tmp_path / "turns.csv").read_text() == "shift,driver\nearly,A\n"
