"""The commands `solve`, `prove` and `compare`."""

import argparse
from collections.abc import Sequence

import mndp_kit as mk
from mndp_kit.analysis.comparison import compare_methods
from mndp_kit.analysis.methods import decode, implied_method, run_method
from mndp_kit.cli.arguments import AddFlag, Commands, add_command, add_solver_flags, choice
from mndp_kit.cli.output import (
    LINK_FILES,
    TABLE_FILES,
    files_first,
    print_json,
    print_records,
    print_table,
    traffic_fields,
)
from mndp_kit.cli.reading import problem_flags, problem_to_run
from mndp_kit.io.documents import plain
from mndp_kit.solver.prove import prove
from mndp_kit.solver.search.steps.named import CONTINUOUS, DISCRETE

_FIELDS = (
    "design objective travel_time lower_bound gap secured status message built building_cost "
    "widening_cost"
)
_START = "DDIA's first u, such as 0,0,0,0,1"


def register(commands: Commands) -> None:
    """Add the commands that search for a design, prove one, or compare the methods."""
    add = add_command(commands, "solve", _solve, "find a design", problem_flags())
    add_solver_flags(add)
    _add_shared_flags(add)
    add("--start", nargs="+", help=_START)
    add("--priced", action="store_true", help="DDIA that moves money between u and y")
    add("--continuous", choices=CONTINUOUS, metavar="STEP", help="DDIA's step for y: %(choices)s")
    add("--discrete", choices=DISCRETE, metavar="STEP", help="DDIA's step for u: %(choices)s")
    add("--workers", type=int, help="1 keeps a large problem to one thread")
    _add_result_flags(add)

    text = (
        "find a design, and prove how good it is; it needs no extra, and uses SCIP only for tiny "
        "problems, if that is installed"
    )
    add = add_command(commands, "prove", _prove, text, problem_flags())
    add("--gap", type=float, default=1e-4, help="the share of Z to prove it to (%(default)s)")
    add("--time-limit", type=float, default=120, metavar="SECONDS", help="in all (%(default)s)")
    add("--budget", type=float, help="a total budget")
    _add_shared_flags(add)
    _add_result_flags(add)

    add = add_command(commands, "compare", _compare, "compare methods", problem_flags())
    add("--methods", nargs="+", metavar="NAME", help="such as solve ddia gradient+genetic (all)")
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for each (%(default)s)")
    add("--budget", type=float, help="a total budget")
    _add_shared_flags(add)
    add("--start", nargs="+", help=_START)
    add("-o", "--output", metavar="FILE", help="write the table as .csv or .xlsx")


def _add_shared_flags(add: AddFlag) -> None:
    add("--b1", type=float, help="the budget for building")
    add("--b2", type=float, help="the budget for widening")
    add("--seed", type=int, default=0, help="for the random choices (%(default)s)")


def _add_result_flags(add: AddFlag) -> None:
    add("--save", metavar="FILE", help="store the result as JSON, to reopen or rerun")
    add("-o", "--output", metavar="FILE", help="write the links as .csv, .xlsx or .geojson")


def _budgeted(args: argparse.Namespace, suffixes: Sequence[str]) -> mk.Problem:
    problem = problem_to_run(args, suffixes)
    if args.b1 is None and args.b2 is None:
        return problem
    return problem.with_budget(args.budget, b1=args.b1, b2=args.b2)


def _solve(args: argparse.Namespace) -> None:
    start = choice(args.start, "--start")
    own = {name: getattr(args, name) for name in ("priced", "continuous", "discrete")}
    own = {name: value for name, value in own.items() if value}
    method = args.method or implied_method(start, **own)
    if own and not decode(method).takes_start:
        raise mk.InputError(
            f"--{next(iter(own))} is for DDIA; leave out either it or --method solve."
        )
    problem = _budgeted(args, LINK_FILES)
    result = run_method(
        problem,
        method,
        start,
        time_limit=args.time_limit,
        seed=args.seed,
        workers=args.workers,
        **own,
    )
    with files_first(args, result):
        _print_result(result, args.json, with_trace=decode(method).takes_start)


def _prove(args: argparse.Namespace) -> None:
    problem = _budgeted(args, LINK_FILES)
    result = prove(problem, args.gap, args.time_limit, seed=args.seed)
    with files_first(args, result):
        _print_result(result, args.json, with_trace=False)


def _compare(args: argparse.Namespace) -> None:
    table = compare_methods(
        _budgeted(args, TABLE_FILES),
        args.methods and " ".join(args.methods).replace(",", " ").split(),
        start=choice(args.start, "--start"),
        seed=args.seed,
        time_limit=args.time_limit,
    )
    with files_first(args, table):
        if args.json:
            print_records(table)
        else:
            above_best = table["above_best"].map("{:.3%}".format)
            shown = table.assign(above_best=above_best, seconds=table["seconds"].round(2))
            print_table(shown.drop(columns="y"))


def _print_result(result: mk.Result, as_json: bool, with_trace: bool) -> None:
    if as_json:
        fields = {name: getattr(result, name) for name in _FIELDS.split()}
        fields |= traffic_fields(result)
        trace = result.trace.to_dict("records")
        print_json(result.problem, **plain(result.design), **fields, trace=trace)
        return
    print(result)
    if with_trace:
        print()
        print_table(result.trace.filter(items=["step", "kind", "u", "objective", "price"]))
