"""The command `sweep`."""

import argparse

import mndp_kit as mk
from mndp_kit.cli.arguments import (
    Commands,
    add_command,
    add_solver_flags,
    add_terms,
    given_terms,
    numbers,
)
from mndp_kit.cli.output import files_first, print_csv, print_records, print_table
from mndp_kit.cli.reading import problem_flags, problem_to_run


def register(commands: Commands) -> None:
    text = "solve for many budgets, demands or sets of projects"
    add = add_command(commands, "sweep", _sweep, text, problem_flags())
    add("--total", type=float, help="split this total into b1 and b2")
    add("--step", type=float, help="between values of b1; by default every sum of project costs")
    add("--b1", nargs="+", help="with --b2, the values of a grid")
    add("--b2", nargs="+", help="with --b1, the values of a grid")
    add("--totals", nargs="+", help="total budgets")
    add("--scales", nargs="+", help="demand scales")
    add("--every-u", action="store_true", help="every affordable u with its best y")
    add("--workers", type=int, help="processes; by default one per core")
    add("--csv", action="store_true", help="print CSV in place of a table")
    add("-o", "--output", metavar="FILE", help="write the table as .csv or .xlsx")
    add_solver_flags(add)
    add_terms(add)


def _sweep(args: argparse.Namespace) -> None:
    """Run the one kind of sweep that the flags choose. It fails only if every point does."""
    kinds = [args.total is not None, args.b1 or args.b2, args.totals, args.scales, args.every_u]
    if sum(map(bool, kinds)) != 1 or bool(args.b1) != bool(args.b2):
        raise mk.InputError("Give one of --total, --b1 with --b2, --totals, --scales or --every-u.")
    if args.step is not None and args.total is None:
        raise mk.InputError("--step divides --total; give both, or leave --step out.")
    if args.budget is not None and not (args.scales or args.every_u):
        raise mk.InputError("This sweep sets the budgets itself; leave --budget out.")
    problem = problem_to_run(args)
    if (terms := given_terms(args, problem)) and not args.totals:
        flag = next(iter(terms)).replace("_", "-")
        raise mk.InputError(f"--{flag} appraises a sweep of --totals; give both, or leave it out.")
    options = {
        "method": args.method or "solve",
        "time_limit": args.time_limit,
        "workers": args.workers,
    }
    if args.total is not None:
        table = mk.sweep_splits(problem, args.total, args.step, **options)
    elif args.b1:
        b1, b2 = numbers(args.b1, "--b1") or [], numbers(args.b2, "--b2") or []
        table = mk.sweep_grid(problem, b1, b2, **options)
    elif args.totals:
        table = mk.sweep_budgets(
            problem, numbers(args.totals, "--totals") or [], **terms, **options
        )
    elif args.scales:
        table = mk.sweep_demand(problem, numbers(args.scales, "--scales") or [], **options)
    else:
        table = mk.sweep_projects(problem, **options)
    with files_first(args, table):
        if args.json:
            print_records(table)
        elif args.csv:
            print_csv(table)
        else:
            hidden = ["y", "travel_time", "building_cost", "widening_cost"]
            hidden += [*terms] if any(table["error"]) else [*terms, "error"]
            print_table(table.drop(columns=hidden, errors="ignore"))
            for caveat in problem.caveats:
                print(caveat)
    if (table["status"] == "failed").all():
        raise mk.InputError(f"Every point failed. The first: {table['error'].iloc[0]}")
    if table["objective"].isna().all():
        raise KeyboardInterrupt  # It was stopped before there was anything to keep.
