"""Warnings keep their parts, and are saved with the problem."""

import copy
import pickle
import shutil
import warnings

import pytest
from builders import ROOT

import mndp_kit as mk
from mndp_kit.loading import load_quietly
from mndp_kit.scenario.files import first_scenario, scenario_bytes
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.errors import Message

FORMS = ["problem", "problem.xlsx", "problem.zip", "problem.json"]
STORED = ROOT / "tests" / "formats" / "4"
LINKS = "from,to,free_flow_time,capacity,b,power,toll,colour\n1,2,1,10,0.15,4,2,red\n"


def doubtful(trips=900):
    """Only the first reading can tell of the columns. Any reading can tell of the trips."""
    table = f"origin,destination,trips\n1,2,{trips}\n1,1,5\n"
    return load_quietly({"links.csv": LINKS.encode(), "trips.csv": table.encode()})


def parts(problem):
    return [(str.__str__(warning), vars(warning)) for warning in problem.warnings]


def test_a_warning_has_its_parts_also_in_a_copy():
    problem = doubtful()
    jam = problem.warnings[0]
    assert (jam.kind, jam.source) == ("doubt", "trips.csv")
    assert jam == f"trips.csv: {jam.finding} {jam.remedy}"
    assert "with_demand" in jam.remedy and "with_demand" not in jam.plain
    assert parts(pickle.loads(pickle.dumps(problem))) == parts(problem)
    assert str(jam) is jam and jam.kind == "doubt"
    assert vars(copy.deepcopy(jam)) == vars(jam)
    assert vars(Message.of(pickle.loads(pickle.dumps(mk.InputError(jam))))) == vars(jam)


@pytest.mark.parametrize("form", FORMS)
def test_warnings_are_neither_lost_nor_doubled(tmp_path, form):
    again = problem = doubtful()
    assert len(problem.warnings) == 4
    for _ in range(2):
        mk.save(again, tmp_path / form)
        again = load_quietly(tmp_path / form)
        assert parts(again) == parts(problem)
    mk.save(mk.load("braess"), tmp_path / form)
    assert mk.load(tmp_path / form).warnings == ()


def test_results_scenarios_and_graphs_keep_them(tmp_path):
    problem = doubtful()
    mk.save(mk.evaluate(problem), tmp_path / "result.json")
    (tmp_path / "scenario.json").write_bytes(scenario_bytes(Scenario.of(problem)))
    assert parts(mk.load_result(tmp_path / "result.json").problem) == parts(problem)
    assert parts(first_scenario(tmp_path / "scenario.json").problem) == parts(problem)
    assert parts(load_quietly(mk.to_networkx(problem))) == parts(problem)


def test_only_what_this_reading_finds_is_raised(tmp_path):
    mk.save(problem := doubtful(trips=9), tmp_path)
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n1,2,900\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        again = mk.load(tmp_path)
    assert [Message.of(each.message).kind for each in caught] == ["doubt"]
    assert again.warnings == (*problem.warnings, str(caught[0].message))


def test_files_of_format_4_still_open():
    problems = [load_quietly(STORED / form) for form in FORMS]
    problems.append(mk.load_result(STORED / "result.json").problem)
    problems.append(first_scenario(STORED / "scenario.json").problem)
    for problem in problems:
        assert problem == doubtful() and parts(problem) == parts(problems[0])
    assert [warning.kind for warning in problem.warnings] == ["doubt", "note", "note", "note"]
    assert "problem.with_demand(0.1)" in problem.warnings[0].remedy


@pytest.mark.parametrize("form", ["folder", "zip", "files"])
def test_a_saved_problem_does_not_show_the_users_folders(tmp_path, form):
    folder = tmp_path / "secret client" / "town"
    folder.mkdir(parents=True)
    (folder / "links.csv").write_bytes(LINKS.replace("red", "grün").encode("cp1252"))
    (folder / "trips.csv").write_text("origin,destination,trips\n1,2,900\n")
    (folder / "notes.csv").write_text("a,b\n1,2\n")
    if form == "files":
        problem = load_quietly(folder / "links.csv", trips=folder / "trips.csv")
    else:
        problem = load_quietly(
            shutil.make_archive(folder, form, folder) if form == "zip" else folder
        )
    assert problem.warnings[0].source == "trips.csv"
    assert any(warning.startswith("links.csv is not UTF-8") for warning in problem.warnings)
    mk.save(problem, tmp_path / "shared.json")
    assert "secret" not in (tmp_path / "shared.json").read_text("utf-8")
