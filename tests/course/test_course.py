"""The lessons' exercises, their worked solutions and the numbers that they quote."""

import ast
import functools
import re
from itertools import pairwise

import nbformat
import pytest
from builders import ROOT
from wrong_answers import WRONG_ANSWERS

import mndp_kit as mk
from mndp_kit import course
from mndp_kit.course import algorithms
from mndp_kit.course.exercises import UNANSWERED, WRONG, exercises_of, function, is_number, number
from mndp_kit.course.lessons.lesson_01 import TOUR

LESSONS = {int(path.name[:2]): path for path in sorted((ROOT / "notebooks").glob("[0-9]*"))}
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


@functools.cache
def set_up(lesson):
    """The names that the lesson's cells tagged "setup" define."""
    names = {}
    for cell in cells(lesson, "code"):
        if "setup" in cell.metadata.get("tags", []):
            exec(cell.source, names)
    return names


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lessons")


def run(lesson, code, monkeypatch):
    """Runs code after the lesson's setup; returns the one answer that it has checked."""
    answers = []
    with monkeypatch.context() as patch:
        patch.setattr(course, "check", lambda label, answer: answers.append(answer))
        exec(code, set_up(lesson).copy())
    (answer,) = answers
    return answer


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_has_three_to_five_exercises_each_with_a_cell_and_a_solution(lesson):
    asked = [label for cell in cells(lesson, "code") for label in CHECK.findall(cell.source)]
    assert 3 <= len(asked) <= 5
    assert asked == list(solutions(lesson)) == labels(lesson)


@pytest.mark.slow
@pytest.mark.parametrize("label", [label for lesson in LESSONS for label in labels(lesson)])
def test_the_solution_passes_and_wrong_answers_fail(label, monkeypatch, folder):
    monkeypatch.chdir(folder)
    lesson, position = map(int, label.split("."))
    answer = run(lesson, solutions(lesson)[label], monkeypatch)
    verdict = course.check(label, answer)
    assert verdict, verdict

    exercise = exercises_of(lesson)[position - 1]
    wrong = [*exercise.mistakes, -12345.0] if is_number(answer) else WRONG_ANSWERS[label]
    assert wrong
    scaled = [share * answer for share in (0.93, 1.07, -1)] if is_number(answer) else []
    # Code that ignores an argument behaves as if that argument always had one value.
    ignoring = [
        with_fixed(answer, place, value)
        for case in exercise.cases
        for place, value in enumerate(case)
    ]
    for mistake in [*wrong, *scaled, *ignoring, "no idea", None, float("nan")]:
        verdict = course.check(label, mistake)
        assert not verdict and verdict.outcome == WRONG and verdict.hint, mistake


def with_fixed(answer, place, value):
    return lambda *case: answer(*case[:place], value, *case[place + 1 :])


@pytest.mark.parametrize(
    ("exact", "right", "wrong"),
    [(2500, [2500.0], [2490, 2499, 2510]), (-8 / 3, [-2.67, -2.667], [-2.66, -2.7, 2.67])],
)
def test_a_number_may_be_rounded_but_not_merely_near(exact, right, wrong):
    judge = number(exact, "hint").judge
    assert all(judge(answer) is None for answer in right) and all(map(judge, wrong))


def test_an_answer_cannot_change_the_cases():
    def emptying(costs, total):
        costs.clear()
        return [0]

    assert not course.check("5.2", emptying) and not course.check("5.2", emptying)


@pytest.mark.parametrize("lesson", LESSONS)
def test_exercises_are_stored_unanswered(lesson):
    for cell in cells(lesson, "code"):
        if CHECK.search(cell.source):
            assert UNANSWERED in cell.outputs[-1]["data"]["text/plain"]


@pytest.mark.parametrize("lesson", LESSONS)
def test_the_text_under_a_folded_prediction_is_folded_too(lesson):
    for (before, cell), (_, after) in pairwise(pairwise(nbformat.read(LESSONS[lesson], 4).cells)):
        if "**Predict" in before.source and "hide-output" in cell.metadata.get("tags", []):
            assert cell.metadata.jupyter.outputs_hidden
            assert after.source.startswith("<details><summary>The answer</summary>")


@pytest.mark.parametrize("lesson", LESSONS)
def test_confirmed_numbers_stand_in_the_text(lesson):
    tables = [cell.source for cell in cells(lesson, "code") if "course.confirm(" in cell.source]
    assert tables
    prose = text(lesson) + (str(TOUR) if lesson == 1 else "")
    written = re.findall(r"\d+(?:[.,]\d+)*", prose.replace("{,}", ","))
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
    assert [judge(answer) for answer in (10, 20, 30)] == [None, "doubled", "general"]


def test_a_function_is_told_where_it_fails():
    judge = function(abs, [(1,), (-2,)], "Mind the sign.").judge
    assert judge(lambda x: x) == "Given -2, it returns -2. Mind the sign."
    assert "return" in judge(lambda x: None)


def test_homework_has_every_exercise_and_no_solution(tmp_path):
    written = course.write_homework(tmp_path / "class")
    assert [path.name for path in written] == sorted(
        p.name for p in LESSONS[1].parent.glob("*.ipynb")
    )
    for lesson, original in LESSONS.items():
        notebook = nbformat.read(tmp_path / "class" / original.name, 4)
        nbformat.validate(notebook)
        prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
        assert "Solution" not in prose and not CHECK.search(prose)
        assert all(f"**Exercise {label}.**" in prose for label in labels(lesson))
        assert prose.splitlines()[-1] == text(lesson).splitlines()[-1]
        assert [cell for cell in notebook.cells if cell.cell_type == "code"] == cells(
            lesson, "code"
        )


def test_homework_overwrites_nothing(tmp_path):
    (tmp_path / LESSONS[5].name).write_text("my work")
    with pytest.raises(mk.InputError, match="already has 05-"):
        course.write_homework(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my work"]


@pytest.mark.parametrize("lesson", list(LESSONS)[1:])
def test_further_reading_is_in_the_bibliography(lesson):
    listed = nbformat.read(ROOT / "notebooks" / "bibliography.ipynb", 4).cells[0].source
    reading = text(lesson).partition("## Further reading")[2]
    cited = re.findall(r"^- ([\w-]+)[^(\n]*\((\d{4})\)", reading, re.M)
    assert cited and "(bibliography.ipynb)" in reading
    for author, year in cited:
        assert re.search(rf"^- {author}, [^(\n]*\({year}\)", listed, re.M), author


def test_a_ddia_that_searches_from_zero_is_told_so():
    def from_zero(objective, search, u, y):
        return algorithms.ddia(objective, lambda z, start: search(z, 0 * start), u, y)

    assert "Start the first search from the y" in course.check("10.4", from_zero).hint
