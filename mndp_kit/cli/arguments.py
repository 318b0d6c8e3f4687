"""Adding a command, and reading the values of its flags."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import mndp_kit as mk
from mndp_kit.analysis.methods import METHODS
from mndp_kit.analysis.terms import OPTIONAL_TERMS, TERMS

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001
Run = Callable[[argparse.Namespace], None]
AddFlag = Callable[..., object]


def add_command(
    commands: Commands, name: str, run: Run, text: str, *shared_flags: argparse.ArgumentParser
) -> AddFlag:
    """Add a command, and return the function that adds a flag to it."""
    parser = commands.add_parser(
        name, help=text, description=text, parents=shared_flags, allow_abbrev=False
    )
    parser.set_defaults(run=run)
    return parser.add_argument


def add_solver_flags(add: AddFlag) -> None:
    add("--budget", type=float, help="a total budget")
    add("--method", choices=METHODS, help="solve (default), or a kind of DDIA; ddia is the paper's")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")


def add_terms(add: AddFlag) -> None:
    """The flags for the terms of an appraisal, beside the --value-of-time of every command."""
    add("--periods-per-year", type=float, help="how often a year these trips are made")
    add("--years", type=int, help="how long the benefits last")
    add("--discount-rate", type=float, help="0.04 for 4%% a year")
    add("--upkeep", type=float, help="each year, as a share of the cost: 0.01 for 1%%")
    add("--construction-years", type=int, help="the years until the opening")


def given_terms(args: argparse.Namespace, problem: mk.Problem) -> dict[str, Any]:
    terms = {name: getattr(args, name) for name in (*TERMS, *OPTIONAL_TERMS)}
    terms = {name: value for name, value in terms.items() if value is not None}
    is_for_tolls = [*terms] == ["value_of_time"] and problem.value_of_time == args.value_of_time
    if terms and problem.value_of_time:
        terms.setdefault("value_of_time", problem.value_of_time)
    return {} if is_for_tolls else terms


def numbers(texts: Sequence[str] | None, flag: str) -> list[float]:
    """Values given one by one, or in one string with commas or spaces."""
    text = " ".join(texts or ())
    try:
        return [float(word) for word in text.replace(",", " ").strip("[]()").split()]
    except ValueError:
        raise mk.InputError(f"{flag} is {text!r}; give numbers, such as 0,0,1.") from None


def choice(texts: Sequence[str] | None, flag: str) -> Any:
    """A vector u, as `numbers` reads it or as one word such as 00101."""
    if texts and len(texts) == 1 and set(texts[0]) <= {"0", "1"}:
        texts = list(texts[0])
    return None if texts is None else numbers(texts, flag)
