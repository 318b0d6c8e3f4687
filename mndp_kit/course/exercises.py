"""Judges students' answers, and the numbers that a lesson's text quotes."""

import copy
import importlib
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.solver.model.display import figure, html_text
from mndp_kit.solver.model.errors import InputError

RIGHT, WRONG, UNANSWERED = "right", "not right yet", "not answered yet"
# Each trial of an answer: what it returned, what is right, and the hint if they differ.
Trials = Iterator[tuple[Any, Any, str]]


class EndlessError(Exception):
    """A student's program does not stop. The text is the hint."""


class UnansweredError(Exception):
    """A student's function still returns the placeholder."""


@dataclass(frozen=True)
class Exercise:
    """`judge` returns None for a right answer, or else a hint.

    `cases` are the arguments with which it calls an answer that is a function, and `mistakes` are
    the wrong numbers that have a hint of their own.
    """

    judge: Callable[[Any], str | None]
    cases: Sequence[tuple[Any, ...]] = ()
    mistakes: Sequence[float] = ()


@dataclass(frozen=True)
class Verdict:
    exercise: str
    outcome: str
    hint: str = ""

    def __bool__(self) -> bool:
        return self.outcome == RIGHT

    def __repr__(self) -> str:
        return f"Exercise {self.exercise}: {self.outcome}. {self.hint}".strip()

    def _repr_html_(self) -> str:
        colour = {RIGHT: "#009E73", WRONG: "#D55E00", UNANSWERED: "#999999"}[self.outcome]
        style = f"border-left:4px solid {colour};padding:4px 10px"
        return f'<div style="{style}">{html_text(repr(self))}</div>'


def exercises_of(lesson: int) -> Sequence[Exercise]:
    # Imported late, since the answers are written with this module.
    answers = importlib.import_module("mndp_kit.course.lessons.answers")
    return getattr(answers, f"LESSON_{lesson}", ())


def check(exercise: str, answer: Any) -> Verdict:
    """Say whether an answer solves an exercise, with a hint if it does not.

    Parameters
    ----------
    exercise : str
        Its number, such as "2.1".
    answer : object
        What the exercise asks for. The placeholder `...` counts as not answered yet.

    Returns
    -------
    Verdict
        It prints as a sentence, and is true for a right answer.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.course.check("2.1", ...)
    Exercise 2.1: not answered yet. Put your answer in place of the three dots.
    """
    exercise = str(exercise)
    parts = re.fullmatch(r"(\d+)\.(\d+)", exercise)
    known = exercises_of(int(parts[1])) if parts else ()
    if not parts or not 1 <= int(parts[2]) <= len(known):
        raise InputError(f'There is no exercise {exercise!r}; give its number, such as "2.1".')
    try:
        hint = known[int(parts[2]) - 1].judge(answered(answer))
    except UnansweredError:
        return Verdict(exercise, UNANSWERED, "Put your answer in place of the three dots.")
    return Verdict(exercise, RIGHT) if hint is None else Verdict(exercise, WRONG, hint)


def answered(answer: Any) -> Any:
    """The answer itself, unless it is the placeholder or a list that holds one."""
    if any(part is ... for part in (answer if isinstance(answer, list | tuple) else [answer])):
        raise UnansweredError
    return answer


def is_number(answer: Any) -> bool:
    return isinstance(answer, Real) and not isinstance(answer, bool) and math.isfinite(answer)


def number(
    expected: float | Callable[[], float],
    hint: str,
    *,
    within: float | None = None,
    mistakes: Mapping[float, str] | None = None,
) -> Exercise:
    """One number. Each of the `mistakes` has a hint of its own.

    It must be right to the share `within`, or else be correctly rounded to three digits or more.
    """
    slips = mistakes or {}
    right = cache(lambda: expected() if callable(expected) else expected)

    def judge(answer: Any) -> str | None:
        if not is_number(answer):
            return f"The answer is a single number. {hint}"
        rounded = [] if within else [float(f"{right():.{digits}g}") for digits in (3, 4)]
        if answer in rounded or math.isclose(answer, right(), rel_tol=within or 1e-4):
            return None
        share = within or 0.005
        near = (text for slip, text in slips.items() if math.isclose(answer, slip, rel_tol=share))
        return next(near, hint)

    return Exercise(judge, mistakes=list(slips))


def function(
    expected: Callable[..., Any],
    cases: Iterable[tuple[Any, ...]],
    hint: str,
    *,
    within: float = 0.001,
) -> Exercise:
    """A function that returns the same numbers as `expected` for each tuple of arguments."""
    given = list(cases)

    def trials(answer: Callable[..., Any]) -> Trials:
        for case in given:
            # A copy, since an answer may sort or empty a list that it is given.
            found = answer(*copy.deepcopy(case))
            shown = figure(found) if is_number(found) else repr(found)
            arguments = ", ".join(map(repr, case))
            yield found, expected(*case), f"Given {arguments}, it returns {shown}. {hint}"

    return Exercise(program(trials, within).judge, given)


def program(trials: Callable[[Any], Trials], within: float) -> Exercise:
    """A function that passes all the trials, to the share `within`."""

    def judge(answer: Any) -> str | None:
        if not callable(answer):
            return "Give the function itself: its name, with no brackets after it."
        try:
            for given, right, hint in trials(lambda *case: answered(answer(*case))):
                if given is None:
                    return "Your function returns nothing. Does it end with `return`?"
                if not _same_numbers(given, right, within):
                    return hint
        except EndlessError as error:
            return str(error)
        return None

    return Exercise(judge)


def _same_numbers(given: Any, right: Any, within: float) -> bool:
    try:
        given, right = np.asarray(given, float), np.asarray(right, float)
    except (TypeError, ValueError):
        return False
    return given.shape == right.shape and np.allclose(given, right, rtol=within, atol=1e-9)


def names(expected: Callable[[], Iterable[str]], hint: str) -> Exercise:
    """A name, or a list of names in any order."""
    right = cache(lambda: {name.casefold() for name in expected()})

    def judge(answer: Any) -> str | None:
        given = [answer] if isinstance(answer, str) else answer
        if not isinstance(given, Iterable) or not all(isinstance(name, str) for name in given):
            return f"The answer is a name in quotes, or a list of them. {hint}"
        return None if {name.strip().casefold() for name in given} == right() else hint

    return Exercise(judge)


def confirm(claims: Mapping[str, tuple[str, float] | bool]) -> pd.DataFrame:
    """Set a lesson's claims beside what was computed.

    Parameters
    ----------
    claims : dict
        By its name, each claim: a truth value, or a number as the text quotes it together with the
        computed value, which must round to the quoted digits.

    Returns
    -------
    pandas.DataFrame
        A row for each claim.

    Raises
    ------
    AssertionError
        With the table, if a claim is false.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.course.confirm({"Trip time (minutes)": ("67.5", 67.4999)})["agrees"].tolist()
    ['yes']
    """
    rows = {}
    for name, claim in claims.items():
        if isinstance(claim, tuple):
            quoted, value = claim
            digits = len(quoted.partition(".")[2])
            computed = f"{round(value, digits) + 0.0:{',' if ',' in quoted else ''}.{digits}f}"
        else:
            quoted, computed = "true", "true" if claim else "false"
        rows[name] = (quoted, computed, "yes" if quoted.replace("−", "-") == computed else "NO")
    columns = ["the text says", "computed", "agrees"]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    if (table["agrees"] == "NO").any():
        raise AssertionError(
            "The text and the computation disagree. If you changed a cell above, that is to be "
            f"expected.\n{table.to_string()}"
        )
    return table
