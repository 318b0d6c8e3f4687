"""The commands that ask a question about one design, such as `appraise` and `skim`."""

import argparse
import json
import sys
import textwrap
from pathlib import Path

import pandas as pd

import mndp_kit as mk
from mndp_kit.analysis import choices, winners
from mndp_kit.analysis.terms import OPTIONAL_TERMS, TERMS
from mndp_kit.cli import arguments
from mndp_kit.cli.arguments import AddFlag, Commands, Run, add_command
from mndp_kit.cli.output import files_first, print_csv, print_json, print_table
from mndp_kit.cli.reading import problem_flags, problem_to_run
from mndp_kit.solver.model.display import rounded
from mndp_kit.solver.model.errors import listed

_MOST_ROWS, _MOST_ZONES = 30, 12


def register(commands: Commands) -> None:
    """Add the commands that ask a question about one design."""

    def command(name: str, run: Run, text: str) -> AddFlag:
        add = add_command(commands, name, run, text, problem_flags())
        add("--build", nargs="+", metavar="PROJECT", help="the projects built, by name")
        add("--u", nargs="+", help="or as a vector, such as 0,0,1; a saved result has its own")
        add("--y", nargs="+", help="capacity added to each expandable link")
        add("--csv", action="store_true", help="print CSV in place of a table")
        add("-o", "--output", metavar="FILE", help="write the table as .csv or .xlsx")
        return add

    add = command("appraise", _appraise, "say whether a saved result or a design pays")
    arguments.add_terms(add)
    add("--baseline", metavar="RESULT", help="a saved result to compare with, not doing nothing")
    add("--gap", type=float, default=1e-10, help="the relative gap of each equilibrium")

    add = command("uncertainty", _uncertainty, "give each project's saving as a range")
    arguments.add_terms(add)
    add("--spread", type=float, help="how far out your own trips may be: 0.1 for 10%%")
    add("--draws", type=int, default=20, help="how many tables of trips to try (%(default)s)")
    add("--seed", type=int, default=0, help="for the draws (%(default)s)")
    add("--workers", type=int, help="processes; by default one per core")

    add = command("gains", _gains, "say who gains and who loses by a saved result or a design")
    add("--by", choices=winners.GROUPS, default="pair", help="what a row is; by default a pair")
    add("--baseline", metavar="RESULT", help="a saved result to compare with, not doing nothing")

    command("marginal-tolls", _marginal_tolls, "give the tolls that bring about the system optimum")

    add = command("regret", _regret, "set a design against the best one for each period alone")
    add("--budget", type=float, help="a total budget")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")

    add = command("skim", _skim, "give the travel times between all zones")
    add("--among", nargs="+", metavar="NODE", help="these nodes in place of the zones")
    add("--free-flow", action="store_true", help="on empty roads")

    add = command("select-link", _select_link, "say whose trips use a link")
    add("--link", nargs="+", action="extend", default=[], metavar="ID", help="links, by id")
    ends = {"nargs": 2, "action": "append", "default": [], "metavar": ("FROM", "TO")}
    add("--between", help="a link, by its nodes; may be repeated", **ends)
    add(
        "--by", choices=choices.USER_GROUPS, default="pair", help="what a row is; by default a pair"
    )


def _subject(args: argparse.Namespace) -> tuple[mk.Problem, mk.Design | None]:
    """The problem, and the design that the flags give or else the one that was saved with it."""
    problem = problem_to_run(args)
    if args.build and args.u:
        raise mk.InputError("--build and --u both say what is built; give one of them.")
    if not (args.build or args.u or args.y):
        return problem, mk.load_result(args.problem).design if _is_result(args.problem) else None
    u = arguments.choice(args.u, "--u") or ()
    if args.build:
        names = problem.project_names
        if unknown := [name for name in args.build if name not in names]:
            raise mk.InputError(
                f"--build has {unknown[0]!r}, which is not a project; the projects are "
                f"{listed(names) or 'none'}. Put a name with spaces in quotes."
            )
        u = [int(name in args.build) for name in names]
    return problem, mk.Design(u, arguments.numbers(args.y, "--y"))


def _is_result(source: str) -> bool:
    try:
        with Path(source).expanduser().open("rb") as file:
            start = file.read(64)
            return b"{" in start and json.loads(start + file.read())["kind"] == "result"
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _subject_with_design(args: argparse.Namespace) -> tuple[mk.Problem, mk.Design]:
    problem, design = _subject(args)
    if design is None:
        raise mk.InputError(
            f"{args.problem} has no design. Give --build, --u or --y, or give the file that "
            "`mndp solve --save run.json` writes."
        )
    return problem, design


def _report(
    args: argparse.Namespace, problem: mk.Problem, table: pd.DataFrame, shown: pd.DataFrame
) -> None:
    """`shown` is as much of the table as suits a terminal."""
    note = table.attrs.get("note", "")
    with files_first(args, table):
        if args.json:
            rows, units = table.to_dict("records"), table.attrs["units"]
            print_json(problem, rows=rows, column_units=units, note=note)
        elif args.csv:
            print_csv(table)
        else:
            print_table(shown)
            if len(shown) < len(table):
                print(f"These are {len(shown)} of {len(table):,} rows; --csv or -o gives all.")
        if note and not args.json:
            print(textwrap.fill(note, 100), file=sys.stderr if args.csv else sys.stdout)


def _baseline(args: argparse.Namespace) -> mk.Result | None:
    result = mk.load_result(args.baseline) if args.baseline else None
    return result.in_period(args.period) if result and args.period else result


def _appraise(args: argparse.Namespace) -> None:
    problem, design = _subject_with_design(args)
    baseline, terms = _baseline(args), arguments.given_terms(args, problem)
    table = mk.appraise(problem, design, baseline=baseline, gap=args.gap, **terms)
    hidden = ["part", "yearly_benefit", "remark", *TERMS, *OPTIONAL_TERMS]
    _report(args, problem, table, table.drop(columns=hidden, errors="ignore"))
    if not (args.json or args.csv):
        for name, remark in zip(table["name"], table["remark"], strict=True):
            if remark:
                print(f"{name}: {remark}.")
        if "npv" not in table:
            flags = ", ".join("--" + name.replace("_", "-") for name in TERMS)
            print(f"For the net present value, give {flags}.")


def _uncertainty(args: argparse.Namespace) -> None:
    problem, design = _subject(args)
    options = arguments.given_terms(args, problem) | {"spread": args.spread}
    table = mk.uncertainty(problem, design, args.draws, args.seed, workers=args.workers, **options)
    shown = table.drop(columns=["count_at", "count_link"])
    for column in table.attrs["units"]:
        shown[column] = [rounded(value, problem.meaningful_digits) for value in table[column]]
    _report(args, problem, table, shown)


def _gains(args: argparse.Namespace) -> None:
    problem, design = _subject_with_design(args)
    before = _baseline(args) or problem
    table = mk.gains(before, mk.evaluate(problem, design), by=args.by)
    half = _MOST_ROWS // 2  # Those who gain most, and those who lose most.
    _report(args, problem, table, table.drop(index=table.index[half:-half]))


def _marginal_tolls(args: argparse.Namespace) -> None:
    problem, design = _subject(args)
    table = mk.marginal_tolls(problem, design)
    _report(args, problem, table, table.nlargest(_MOST_ROWS, "toll_as_time"))


def _regret(args: argparse.Namespace) -> None:
    problem, design = _subject(args)
    table = mk.regret(problem, design, time_limit=args.time_limit, progress=False)
    _report(args, problem, table, table.drop(columns=["own_u", "own_y"]))


def _skim(args: argparse.Namespace) -> None:
    problem, design = _subject(args)
    table = mk.skim(problem, design, zones=args.among, free_flow=args.free_flow)
    with files_first(args, table):
        if args.json:
            print_json(problem, zones=table.index.tolist(), times=table.to_numpy())
        elif args.csv:
            print_csv(table)
        else:
            print(table.iloc[:_MOST_ZONES, :_MOST_ZONES].to_string(float_format="{:.4g}".format))
            print(f"Times are in {problem.units.time}. {table.attrs.get('note', '')}".strip())
            if len(table) > _MOST_ZONES:
                print(f"These are {_MOST_ZONES} of {len(table):,} zones; --csv or -o gives all.")


def _select_link(args: argparse.Namespace) -> None:
    if not (args.link or args.between):
        raise mk.InputError("No link is selected; give --link ID or --between FROM TO.")
    problem, design = _subject(args)
    links = [*args.link, *map(tuple, args.between)]
    table = mk.select_link(problem, links, design, by=args.by)
    _report(args, problem, table, table.head(_MOST_ROWS))
