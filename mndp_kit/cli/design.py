"""The command `solve`."""

import argparse

import mndp_kit as mk
from mndp_kit.cli.arguments import Commands, add_command, add_solver_flags, choice
from mndp_kit.cli.output import (
    LINK_FILES,
    check_files,
    check_mappable,
    files_first,
    print_json,
    print_table,
)
from mndp_kit.cli.reading import load_problem, problem_flags
from mndp_kit.io.documents import plain
from mndp_kit.studies.methods import run_method

_FIELDS = "design objective travel_time lower_bound gap status built building_cost widening_cost"


def register(commands: Commands) -> None:
    add = add_command(commands, "solve", _solve, "find a design", problem_flags())
    add("--start", nargs="+", help="DDIA's first u, such as 0,0,0,0,1")
    add("--b1", type=float, help="the budget for building")
    add("--b2", type=float, help="the budget for widening")
    add("--save", metavar="FILE", help="store the result as JSON, to reopen or rerun")
    add_solver_flags(add)
    add("-o", "--output", metavar="FILE", help="write the links as .csv, .xlsx or .geojson")


def _solve(args: argparse.Namespace) -> None:
    check_files(args, LINK_FILES)
    problem = load_problem(args)
    check_mappable(args, problem)
    if (args.budget, args.b1, args.b2) != (None, None, None):
        problem = problem.with_budget(args.budget, b1=args.b1, b2=args.b2)
    start = choice(args.start, "--start")
    method = args.method or ("solve" if start is None else "ddia")
    result = run_method(problem, method, start, time_limit=args.time_limit)
    with files_first(args, result):
        _print_result(result, args.json, with_trace=method != "solve")


def _print_result(result: mk.Result, as_json: bool, with_trace: bool) -> None:
    if as_json:
        fields = {name: getattr(result, name) for name in _FIELDS.split()}
        trace = result.trace.to_dict("records")
        print_json(result.problem, **plain(result.design), **fields, trace=trace)
        return
    print(result)
    if with_trace:
        print()
        print_table(result.trace[["step", "kind", "u", "objective"]])
