"""Changes and rules, as a planner fills them in and as they are stored."""

import math
from dataclasses import fields, replace

import openpyxl
import pandas as pd
import pytest
from builders import ROOT
from pytest import approx
from samples import BPR, every_kind, load, said

import mndp_kit as mk

FILES = {
    "links.csv": "link,from,to,free_flow_time,capacity,directed,project\n"
    "ab,A,B,5,900,false,\nbc,B,C,5,900,,\ncb,C,B,5,900,,\nnew,A,C,4,900,,Bridge\n",
    "trips.csv": "origin,destination,trips\nA,C,100\n",
    "projects.csv": "project,cost\nBridge,9\nLane,3\n",
}
HEADER = "project,link,from,to,change,capacity,free_flow_time,directed\n"


def town(changes="Lane,bc,,,upgrade,1800,,", rules="", **files):
    tables = {"changes.csv": HEADER + changes, "rules.csv": "project,rule,other\n" + rules}
    return load(FILES | tables | {f"{role}.csv": text for role, text in files.items()}, **BPR)


@pytest.mark.parametrize(
    ("rows", "links", "note"),
    [
        ("Lane,bc,,,,1800,,", ["bc"], ""),
        ("Lane,bc,B,C,Upgrade,1800,,", ["bc"], ""),
        ("Lane,,B,C,,1800,,", ["bc"], "row 2: the way back stays"),
        ("Lane,,B,C,,1800,,true", ["bc"], ""),
        ("Lane,,B,C,,1800,,false", ["bc", "cb"], ""),
        ("Lane,,B,C,,1800,,\nLane,,C,B,,1800,,", ["bc", "cb"], ""),
        ("Lane,ab,,,,1800,,", ["ab", "ab-reverse"], "row 2: both ways"),
        ("Lane,ab,,,,1800,,true", ["ab"], ""),
        ("Lane,ab,B,A,,1800,,", ["ab-reverse"], "row 2: the way back stays"),
        ("Lane,ab,,,,1800,,\nLane,ab-reverse,,,,1800,,", ["ab", "ab-reverse"], ""),
    ],
)
def test_which_directions_a_row_changes(rows, links, note):
    problem = town(rows)
    assert problem.changes["link"].tolist() == links
    assert set(problem.changes["capacity"]) == {1800}
    assert note in said(problem) if note else problem.warnings == ()


@pytest.mark.parametrize(
    ("changes", "rules", "message"),
    [
        (
            "Lane,zz,,,close,,,",
            "",
            "changes.csv: there is no such link.*row 2: Lane changes link 'zz'",
        ),
        ("Lane,,C,A,close,,,", "", "no link runs that way.*row 2: Lane changes C → A"),
        ("Lane,bc,A,B,close,,,", "", "row 2: Lane changes link bc as A → B, but it runs B → C"),
        ("Lane,,A,,close,,,", "", "row 2: Lane names no link"),
        ("Lane,new,,,close,,,", "", "row 2: Lane changes link new .A → C., a new link of Bridge"),
        ("Lane,bc,,,close,,,\nLane,,B,C,,5,,", "", "row 3: Lane changes link bc .B → C. twice"),
        ("Lane,bc,,,upgrade,,,", "", "row 2: Lane changes nothing"),
        ("Lane,bc,,,close,900,,", "", "takes no capacity.*row 2: Lane"),
        ("Lane,bc,,,widen,900,,", "", "upgrade or close.*row 2: 'widen'"),
        ("Lane,bc,,,,0,,", "", "'capacity': give a finite number above 0.*row 2"),
        ("Lain,bc,,,close,,,", "", "It has Bridge, Lane.*row 2: 'Lain'"),
        ("", "", "projects.csv.*no link belongs.*row 3: 'Lane'"),
        (
            "Lane,bc,,,close,,,",
            "Lane,requires,Tunnel",
            "rules.csv, column 'other'.*row 2: 'Tunnel'",
        ),
        ("Lane,bc,,,close,,,", "Lane,likes,Bridge", "requires or excludes.*row 2: 'likes'"),
        ("Lane,bc,,,close,,,", "Lane,requires,Lane", "rules.csv, row 2: .*Lane"),
        (
            "Lane,bc,,,close,,,",
            "Lane,requires,Bridge\nBridge,excludes,Lane\nLane,requires,Bridge",
            "rules.csv, rows 2, 3: .*Lane requires Bridge; Bridge and Lane exclude",
        ),
    ],
)
def test_faults_name_file_row_and_projects(changes, rules, message):
    with pytest.raises(mk.InputError, match=f"(?s){message}"):
        town(changes, rules)


def test_forced_project_that_a_rule_forbids():
    projects = "project,cost,decision\nBridge,9,skip\nLane,3,build\n"
    with pytest.raises(mk.InputError, match="rules.csv, row 2: Lane is forced in and Bridge"):
        town(rules="Lane,requires,Bridge", projects=projects)


def test_parallel_links_need_an_id():
    with pytest.raises(mk.InputError, match="row 2: Lane changes B → C, which is links bc, two"):
        town("Lane,,B,C,close,,,", links=FILES["links.csv"] + "two,B,C,6,900,,\n")


def test_an_upgraded_time_keeps_its_toll():
    links = "from,to,free_flow_time,capacity,toll\nA,C,5,900,10\n"
    files = FILES | {"links.csv": links, "projects.csv": "project,cost\nLane,3\n"}
    changes = pd.DataFrame({"project": ["Lane"], "link": [1], "free_flow_time": [4]})
    problem = load(files, changes=changes, toll_weight=0.5, **BPR)
    assert problem.changes["free_flow_time"].tolist() == [9]


def test_a_folder_s_own_notes_are_not_taken_for_changes():
    files = FILES | {"projects.csv": "project,cost\nBridge,9\n", "changes.txt": "Fixed a typo.\n"}
    assert "changes.txt was not read" in said(load(files, **BPR))


@pytest.mark.parametrize("form", ["folder", "a.xlsx", "a.zip", "a.json"])
def test_every_kind_survives_and_leaves_nothing_stale(tmp_path, braess, form):
    mk.save(every_kind(), tmp_path / form)
    again = mk.load(tmp_path / form)
    assert again == every_kind() and again.warnings == ()
    mk.save(braess, tmp_path / form)
    assert mk.load(tmp_path / form) == braess


def test_every_kind_survives_as_a_graph_and_as_dataframes():
    problem = every_kind()
    assert mk.load(mk.to_networkx(problem)) == problem
    tables = {r: getattr(problem, r) for r in ["trips", "nodes", "projects", "changes", "rules"]}
    again = mk.load(problem.links, **tables, crs=problem.crs, name=problem.name)
    assert again.with_budget(25) == problem


def test_saving_into_a_gmns_folder_outdates_its_tables(tmp_path, braess):
    (tmp_path / "link.csv").write_text("from_node_id,to_node_id\n1,2\n")
    (tmp_path / "settings.csv").write_text("rounds\n3\n")
    mk.save(braess, tmp_path)
    assert mk.load(tmp_path) == braess and "link.csv, settings.csv" in said(mk.load(tmp_path))


def test_files_of_format_2_still_open():
    folder = ROOT / "tests" / "formats" / "2"
    for name in ["problem", "problem.xlsx", "problem.zip", "problem.json"]:
        assert mk.load(folder / name) == every_kind()
    result = mk.load_result(folder / "result.json")
    assert (result.problem, result.built) == (every_kind(), ("Lane",))
    # All 1,000 trips take A → B → C, and 5 of the budget widen the first link by 2.5.
    expected = 1000 * (20 + 1.5 * (1000 / 2002.5) ** 4 + 1.5)
    assert result.objective == approx(expected)


def test_results_keep_every_field(tmp_path):
    result = mk.solve(every_kind())
    result = replace(result, trace=result.trace.assign(price=math.nan))
    mk.save(result, tmp_path / "run.json")
    again = mk.load_result(tmp_path / "run.json")
    for name in (field.name for field in fields(result)):
        stored, original = getattr(again, name), getattr(result, name)
        if isinstance(original, pd.DataFrame):
            pd.testing.assert_frame_equal(stored, original, check_exact=True)
        else:
            assert all(stored == original) if name == "flows" else stored == original


def test_template_has_every_kind_and_takes_a_planner_s_rows(tmp_path):
    mk.template(path := tmp_path / "town.xlsx")
    problem = mk.load(path)
    assert problem.warnings == ()
    assert set(problem.changes["change"]) == {"upgrade", "close"}
    assert set(problem.rules["rule"]) == {"requires", "excludes"}
    assert mk.solve(problem.with_budget(6000)).built == ("South bridge", "Dual Hill Road")

    book = openpyxl.load_workbook(path)
    book["projects"].append(["Dock road", 500])
    book["changes"].append(["Dock road", None, "Market", "Docks", "upgrade", 1800])
    book["rules"].append(["Dock road", "excludes", "West lane"])
    book.save(path)
    expected = problem.with_upgrade("Dock road", [("Market", "Docks")], cost=500, capacity=1800)
    expected, edited = expected.with_rules(excludes=[("Dock road", "West lane")]), mk.load(path)
    assert edited.changes.equals(expected.changes) and edited.rules.equals(expected.rules)


def test_an_increase_given_for_the_new_capacity():
    assert "row 2: the upgrade lowers" in said(town("Lane,bc,,,upgrade,600,,"))


def test_a_project_left_off_one_direction_of_its_road():
    assert "row 6: no project is named" in said(town(links=FILES["links.csv"] + "x,C,A,4,900,,\n"))
    assert town(links=FILES["links.csv"] + "x,C,A,4,900,,Bridge\n").warnings == ()


def test_slips_of_the_keyboard_get_the_likely_name():
    with pytest.raises(mk.InputError, match="Did you mean 'Bridge' for 'Brigde'"):
        town(rules="Lane,requires,Brigde")
    with pytest.raises(mk.InputError, match="Did you mean 'A' for 'a'"):
        town(trips="origin,destination,trips\na,C,100\n")
    slip = town(links=FILES["links.csv"] + "x,c,A,9,900,,\n", nodes="node\nA\nB\nC\n")
    assert "c (row 6 of the links). Did you mean 'C' for 'c'?" in said(slip)
