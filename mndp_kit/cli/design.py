"""The commands that seek projects and designs: `suggest`, `solve`, `sweep` and the like."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import mndp_kit as mk
from mndp_kit.analysis.comparison import compare_methods
from mndp_kit.analysis.methods import decode, implied_method, run_method
from mndp_kit.analysis.terms import OPTIONAL_TERMS, TERMS
from mndp_kit.cli import arguments, output
from mndp_kit.cli.arguments import AddFlag, Commands, add_command, choice, numbers
from mndp_kit.cli.output import LINK_FILES, TABLE_FILES, files_first, print_records, print_table
from mndp_kit.cli.reading import problem_flags, problem_to_run
from mndp_kit.io.documents import plain
from mndp_kit.io.write.atomic import write_file
from mndp_kit.solver.prove import prove
from mndp_kit.solver.search.steps.named import CONTINUOUS, DISCRETE
from mndp_kit.town.ideas.idea import KINDS

_FIELDS = (
    "design objective travel_time lower_bound gap secured status message built building_cost "
    "widening_cost"
)
_START = "DDIA's first u, such as 0,0,0,0,1"


def register(commands: Commands) -> None:
    """Add the commands that run the solver."""
    _register_suggest(commands)
    add = add_command(commands, "solve", _solve, "find a design", problem_flags())
    arguments.add_solver_flags(add)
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

    text = "find the plan that pays best within the budget, and the order in which to build it"
    add = add_command(commands, "recommend", _recommend, text, problem_flags())
    add("--budget", type=float, help="a total budget")
    add("--time-limit", type=float, default=120, metavar="SECONDS", help="to search (%(default)s)")
    add("--report", metavar="FILE", help="write a report for printing, as .html")
    add("--spread", type=float, help="for the report: how far out your own trips may be, as 0.1")
    arguments.add_terms(add)
    _add_shared_flags(add)
    _add_result_flags(add)

    add = add_command(commands, "compare", _compare, "compare methods", problem_flags())
    add("--methods", nargs="+", metavar="NAME", help="such as solve ddia gradient+genetic (all)")
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for each (%(default)s)")
    add("--budget", type=float, help="a total budget")
    _add_shared_flags(add)
    add("--start", nargs="+", help=_START)
    add("-o", "--output", metavar="FILE", help="write the table as .csv or .xlsx")
    _register_sweep(commands)
    _register_assign(commands)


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
    limits = {"time_limit": args.time_limit, "workers": args.workers}
    result = run_method(problem, method, start, seed=args.seed, **limits, **own)
    with files_first(args, result):
        _print_result(result, args.json, with_trace=decode(method).takes_start)


def _recommend(args: argparse.Namespace) -> None:
    """Recommend a plan. A town that has no projects first gets those of `suggest`."""
    if args.report and Path(args.report).suffix.casefold() not in (".html", ".htm"):
        raise mk.InputError(f"--report is {args.report!r}; give an .html file.")
    problem = _budgeted(args, LINK_FILES)
    if problem.town.has_gravity_trips and not (problem.candidates or problem.expandable_links):
        ideas = mk.suggest(problem, progress=sys.stderr.isatty())
        problem = problem.with_ideas(ideas).with_budget(**problem.budget.arguments)
    terms = {name: getattr(args, name) for name in (*TERMS, *OPTIONAL_TERMS)}
    plan = mk.recommend(problem, time_limit=args.time_limit, seed=args.seed, **terms)
    with files_first(args, plan):
        _print_result(plan, args.json, with_trace=False)
        if args.report:
            from mndp_kit.widgets.export.report import recommendation_report  # loads matplotlib

            page = recommendation_report(plan, args.spread, partial(print, file=sys.stderr))
            write_file(Path(args.report).expanduser(), page)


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
            output.print_records(table)
        else:
            above_best = table["above_best"].map("{:.3%}".format)
            shown = table.assign(above_best=above_best, seconds=table["seconds"].round(2))
            output.print_table(shown.drop(columns="y"))


def _print_result(result: mk.Result, as_json: bool, with_trace: bool) -> None:
    if as_json:
        fields = output.traffic_fields(result, *_FIELDS.split())
        if result.method == "recommend":
            fields["order"] = result.order.to_dict("records")
        trace = result.trace.to_dict("records")
        output.print_json(result.problem, **plain(result.design), **fields, trace=trace)
        return
    print(result)
    if with_trace:
        print()
        output.print_table(result.trace.filter(items=["step", "kind", "u", "objective", "price"]))


def _register_sweep(commands: Commands) -> None:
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
    arguments.add_solver_flags(add)
    arguments.add_terms(add)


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
    if (terms := arguments.given_terms(args, problem)) and not args.totals:
        flag = next(iter(terms)).replace("_", "-")
        raise mk.InputError(f"--{flag} appraises a sweep of --totals; give both, or leave it out.")
    method = args.method or "solve"
    options = {"method": method, "time_limit": args.time_limit, "workers": args.workers}
    if args.total is not None:
        table = mk.sweep_splits(problem, args.total, args.step, **options)
    elif args.b1:
        b1, b2 = numbers(args.b1, "--b1"), numbers(args.b2, "--b2")
        table = mk.sweep_grid(problem, b1, b2, **options)
    elif args.totals:
        table = mk.sweep_budgets(problem, numbers(args.totals, "--totals"), **terms, **options)
    elif args.scales:
        table = mk.sweep_demand(problem, numbers(args.scales, "--scales"), **options)
    else:
        table = mk.sweep_projects(problem, **options)
    with files_first(args, table):
        if args.json:
            output.print_records(table)
        elif args.csv:
            output.print_csv(table)
        else:
            hidden = ["y", "travel_time", "building_cost", "widening_cost"]
            hidden += [*terms] if any(table["error"]) else [*terms, "error"]
            output.print_table(table.drop(columns=hidden, errors="ignore"))
            for caveat in problem.caveats:
                print(caveat)
    if (table["status"] == "failed").all():
        raise mk.InputError(f"Every point failed. The first: {table['error'].iloc[0]}")
    if table["objective"].isna().all():
        raise KeyboardInterrupt  # It was stopped before there was anything to keep.


def _register_assign(commands: Commands) -> None:
    text = "find the equilibrium flows of a design"
    add = add_command(commands, "assign", _assign, text, problem_flags())
    add("--gap", type=float, default=1e-10, help="the relative gap to reach")
    add("--u", nargs="+", help="projects built, such as 0,0,1,0,0")
    add("--y", nargs="+", help="capacity added to each expandable link")
    add("--system-optimal", action="store_true", help="minimise total time instead")
    add("-o", "--output", metavar="FILE", help="write the links as .csv, .xlsx or .geojson")


def _assign(args: argparse.Namespace) -> None:
    problem = problem_to_run(args, LINK_FILES)
    design = mk.Design(choice(args.u, "--u") or (), numbers(args.y, "--y"))
    flow = mk.assign(problem, design, gap=args.gap, system_optimal=args.system_optimal)
    with files_first(args, flow):
        if args.json:
            output.print_json(
                problem, **output.traffic_fields(flow, "flows", "travel_time", "beckmann", "gap")
            )
        else:
            mean = ", as a mean of the periods; --period NAME shows one"
            print(flow, f"\n\nThe most congested links{mean if problem.period_names else ''}:")
            links = flow.links.sort_values("flow_to_capacity", ascending=False, kind="stable")
            shown = ["link", "from", "to", "flow", "time", "flow_to_capacity"]
            if "name" in links:
                network = problem.network
                links = links.head(10).assign(road=list(map(network.link_name, links.index[:10])))
                shown[1:3] = ["road"]
            output.print_table(links[shown].head(10))


_RATES = {
    "widen": "widening, which also prices junctions",
    "new": "a new road",
    "bridge": "a bridge, on top of its road",
    "close": "closing a road, or changing its rules",
}


def _register_suggest(commands: Commands) -> None:
    text = "rank ideas for roads, junctions and traffic rules"
    add = add_command(commands, "suggest", _suggest, text, problem_flags())
    add("--count", type=int, default=10, help="the most ideas to list (%(default)s)")
    add("--kinds", nargs="+", choices=KINDS, default=KINDS, help="what to seek (all)")
    add("--widening", type=float, default=0.5, help="the share of capacity added (%(default)s)")
    for work, what in _RATES.items():
        add(f"--{work}-rate", type=float, metavar="MONEY", help=f"the cost per km of {what}")
    add("--budget", type=float, help="a total budget for the saved problem")
    text = "store the problem with the ideas as candidates: .zip, .xlsx, .json or a folder"
    add("--save", dest="save_problem", metavar="PATH", help=text)
    add("-o", "--output", metavar="FILE", help="write the ideas as .csv or .xlsx")


def _suggest(args: argparse.Namespace) -> None:
    """List ideas for projects, and save the problem with them on offer if that is asked for."""
    problem = problem_to_run(args)
    rates = {work: rate for work in _RATES if (rate := getattr(args, f"{work}_rate")) is not None}
    ideas = mk.suggest(
        problem,
        count=args.count,
        rates=rates,
        kinds=args.kinds,
        widening=args.widening,
        progress=sys.stderr.isatty(),
    )
    with files_first(args, ideas, problem.with_ideas(ideas) if args.save_problem else None):
        if args.json:
            print_records(ideas)
        elif not len(ideas):
            print("No idea that was tried saves time.", *problem.caveats)
        else:
            shown = ideas.assign(
                saving=ideas["saving"].map("{:.3g}".format).astype(float),
                share=ideas["saving_share"].map("{:.2%}".format),
                cost=ideas["cost"].map("{:.3g}".format).astype(float),
                length=ideas["length"].round(2),
            )
            width = ideas["idea"].str.len().max()
            shown["idea"] = ideas["idea"].str.ljust(width)
            print_table(shown[["idea", "saving", "share", "cost", "length", "remark"]])
            print(f"Best for their cost first. Costs are in {problem.units.money}.")
            print(ideas.attrs["note"], *ideas.attrs["caveats"], problem.credit)
            if args.save_problem:
                print(f"Next: mndp solve {shlex.quote(args.save_problem)}")
