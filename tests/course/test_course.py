"""The lessons' exercises, their worked solutions and the numbers that they quote."""

import ast
import functools
import re

import nbformat
import pytest
from builders import ROOT

import mndp_kit as mk
from mndp_kit import course
from mndp_kit.course.exercises import UNANSWERED, WRONG, exercises_of, function, is_number, number

LESSONS = {int(path.name[:2]): path for path in sorted((ROOT / "notebooks").glob("*.ipynb"))}
CHECK = re.compile(r'course\.check\(\s*"(\d+\.\d+)"')


def labels(lesson):
    return [f"{lesson}.{n + 1}" for n in range(len(exercises_of(lesson)))]


@functools.cache
def cells(lesson, kind):
    return [cell for cell in nbformat.read(LESSONS[lesson], 4).cells if cell.cell_type == kind]


def text(lesson):
    return "\n".join(cell.source for cell in cells(lesson, "markdown"))


def solutions(lesson):
    folded = "\n".join(re.findall(r"<details>.*?</details>", text(lesson), re.S))
    blocks = re.findall(r"```python\n(.*?)```", folded, re.S)
    return {label: block for block in blocks for label in CHECK.findall(block)}


def run(lesson, code, monkeypatch):
    """Runs code after the lesson's cells tagged "setup"; returns the one answer it has checked."""
    answers, names = [], {}
    with monkeypatch.context() as patch:
        patch.setattr(course, "check", lambda label, answer: answers.append(answer))
        for cell in cells(lesson, "code"):
            if "setup" in cell.metadata.get("tags", []):
                exec(cell.source, names)
        exec(code, names)
    (answer,) = answers
    return answer


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_has_three_to_five_exercises_each_with_a_cell_and_a_solution(lesson):
    asked = [label for cell in cells(lesson, "code") for label in CHECK.findall(cell.source)]
    assert 3 <= len(asked) <= 5
    assert asked == list(solutions(lesson)) == labels(lesson)


@pytest.mark.parametrize("label", [label for lesson in LESSONS for label in labels(lesson)])
def test_the_solution_passes_and_wrong_answers_fail(label, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    lesson, position = map(int, label.split("."))
    answer = run(lesson, solutions(lesson)[label], monkeypatch)
    verdict = course.check(label, answer)
    assert verdict, verdict

    wrong = exercises_of(lesson)[position - 1].wrong
    assert wrong
    scaled = [1.5 * answer + 1] if is_number(answer) else []
    for mistake in [*wrong, *scaled, "no idea", None, float("nan")]:
        verdict = course.check(label, mistake)
        assert not verdict and verdict.outcome == WRONG and verdict.hint, mistake


@pytest.mark.parametrize("lesson", LESSONS)
def test_exercises_are_stored_unanswered(lesson):
    for cell in cells(lesson, "code"):
        if CHECK.search(cell.source):
            assert UNANSWERED in cell.outputs[-1]["data"]["text/plain"]


@pytest.mark.parametrize("lesson", LESSONS)
def test_confirmed_numbers_stand_in_the_text(lesson):
    tables = [cell.source for cell in cells(lesson, "code") if "course.confirm(" in cell.source]
    assert tables
    written = re.findall(r"\d+(?:[.,]\d+)*", text(lesson).replace("{,}", ","))
    for node in ast.walk(ast.parse("\n".join(tables))):
        for claim in node.values if isinstance(node, ast.Dict) else []:
            if isinstance(claim, ast.Tuple):
                assert claim.elts[0].value.lstrip("-−") in written


def test_confirm_rounds_to_the_quoted_digits():
    table = course.confirm({"a": ("1,800", 1800.4), "b": ("0.0", -0.01), "c": True})
    assert list(table["computed"]) == ["1,800", "0.0", "true"]


@pytest.mark.parametrize("claim", [("67.86", 67.87), ("1", float("nan")), False])
def test_confirm_fails_loudly(claim):
    with pytest.raises(AssertionError, match="Best Z.*NO"):
        course.confirm({"Best Z": claim})


@pytest.mark.parametrize("label", ["2.0", "2.9", "77.1", "two"])
def test_an_unknown_exercise_is_an_error(label):
    with pytest.raises(mk.InputError, match="no exercise"):
        course.check(label, 1)


def test_a_known_mistake_gets_its_own_hint():
    judge = number(10, "general", mistakes={20: "doubled"}).judge
    assert [judge(answer) for answer in (10.01, 20, 30)] == [None, "doubled", "general"]


def test_a_function_is_told_where_it_fails():
    judge = function(abs, [(1,), (-2,)], "Mind the sign.", wrong=[]).judge
    assert judge(lambda x: x) == "Given -2, it returns -2. Mind the sign."
    assert "return" in judge(lambda x: None)
