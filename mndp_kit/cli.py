"""The `mndp` command."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import mndp_kit as mk
from mndp_kit.io.documents import plain
from mndp_kit.io.loading import load_quietly
from mndp_kit.io.saving import csv_bytes, for_people
from mndp_kit.io.sources import BUNDLED
from mndp_kit.io.template import template
from mndp_kit.lab import launch
from mndp_kit.model.display import figure, vector
from mndp_kit.studies.methods import METHODS, run_method

_LOAD_OPTIONS = (
    *("trips", "nodes", "projects", "toll_weight", "distance_weight", "decimal", "encoding"),
    *("drop_unroutable", "b", "power"),
)


def _numbers(texts: Sequence[str] | None, flag: str) -> list[float] | None:
    """Values given one by one, or in one string with commas or spaces."""
    if texts is None:
        return None
    try:
        return [float(word) for word in " ".join(texts).replace(",", " ").strip("[]()").split()]
    except ValueError:
        raise mk.InputError(
            f"{flag} is {' '.join(texts)!r}; give numbers, such as 0,0,1."
        ) from None


def _choice(texts: Sequence[str] | None, flag: str) -> Any:
    if texts and len(texts) == 1 and set(texts[0]) <= {"0", "1"}:
        texts = list(texts[0])
    return _numbers(texts, flag)


def _pair(text: str) -> tuple[str, str]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"{text!r} has no '='")
    name, _, value = text.rpartition("=")
    return name, value


def _problem_flags() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("problem", help=f"{', '.join(BUNDLED)}, or a folder, zip, workbook or file")
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    add = parser.add_argument_group("reading the problem").add_argument
    for table in ("trips", "nodes", "projects"):
        add(f"--{table}", metavar="FILE", help=f"the {table}, if they are in a file of their own")
    add("--toll-weight", type=float, default=0.0, help="time per unit of toll")
    add("--distance-weight", type=float, default=0.0, help="time per unit of length")
    add("--b", type=float, help="BPR's b for links that have none")
    add("--power", type=float, help="the power for links that have none")
    pairs: dict[str, Any] = {"type": _pair, "action": "extend", "nargs": "+", "default": []}
    add("--columns", metavar="YOURS=OURS", help="what your columns mean", **pairs)
    add("--units", metavar="KIND=NAME", help="units of time, flow and money", **pairs)
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark, where it is ambiguous")
    add("--encoding", help="the files' encoding, such as cp1250")
    add("--drop-unroutable", action="store_true", help="warn of trips with no route, and go on")
    return parser


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mndp", description="Which roads to build and widen, on a budget.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"mndp-kit {mk.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, text: str, reads: bool = True) -> Any:
        parents = [_problem_flags()] if reads else []
        sub = commands.add_parser(
            name, help=text, description=text, parents=parents, allow_abbrev=False
        )
        sub.set_defaults(run=run)
        return sub.add_argument

    add = command("lab", _lab, "open the notebooks in JupyterLab", reads=False)
    add("folder", nargs="?", default="mndp-notebooks", help="where the notebooks are copied")
    add("--no-browser", action="store_true", help="only print the address")
    add("--port", type=int, help="the port to listen on")

    solve = command("solve", _solve, "find a design")
    solve("--start", nargs="+", help="DDIA's first u, such as 0,0,0,0,1")
    solve("--b1", type=float, help="the budget for building")
    solve("--b2", type=float, help="the budget for widening")
    solve("--save", metavar="FILE", help="store the result as JSON, to reopen or rerun")

    sweep = command("sweep", _sweep, "solve for many budgets, demands or sets of projects")
    sweep("--total", type=float, help="split this total into b1 and b2")
    sweep("--step", type=float, help="between values of b1; by default every sum of project costs")
    sweep("--b1", nargs="+", help="with --b2, the values of a grid")
    sweep("--b2", nargs="+", help="with --b1, the values of a grid")
    sweep("--totals", nargs="+", help="total budgets")
    sweep("--scales", nargs="+", help="demand scales")
    sweep("--every-u", action="store_true", help="every affordable u with its best y")
    sweep("--workers", type=int, help="processes; by default one per core")
    sweep("--csv", action="store_true", help="print CSV in place of a table")
    sweep("-o", "--output", metavar="FILE", help="write the table as .csv or .xlsx")
    for add in (solve, sweep):
        add("--budget", type=float, help="a total budget")
        add("--method", choices=METHODS, help="solve (default), the paper's ddia, or gradient DDIA")
        add("--time-limit", type=float, metavar="SECONDS", help="for each solve")

    assign = command("assign", _assign, "find the equilibrium flows of a design")
    assign("--gap", type=float, default=1e-10, help="the relative gap to reach")
    assign("--u", nargs="+", help="projects built, such as 0,0,1,0,0")
    assign("--y", nargs="+", help="capacity added to each expandable link")
    assign("--system-optimal", action="store_true", help="minimise total time instead")
    for add in (solve, assign):
        add("-o", "--output", metavar="FILE", help="write the links as .csv, .xlsx or .geojson")

    command("show", _show, "say what was read from a problem's files")
    add = command("template", _template, "write an example problem to start from", reads=False)
    add("path", help="a new folder, or an .xlsx or .zip file")
    return parser


def _load(args: argparse.Namespace) -> mk.Problem:
    options = {name: getattr(args, name) for name in _LOAD_OPTIONS}
    problem = load_quietly(
        args.problem, columns=dict(args.columns), units=dict(args.units), **options
    )
    for warning in problem.warnings if args.run is not _show else ():
        print(f"warning: {warning}", file=sys.stderr)
    return problem


def _print_json(problem: mk.Problem, **fields: Any) -> None:
    print(json.dumps(plain({**fields, "units": vars(problem.units)})))


def _print_table(table: pd.DataFrame) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, tuple):
            return ", ".join(value) if value and isinstance(value[0], str) else vector(value)
        return "" if pd.isna(value) else figure(value) if isinstance(value, float) else str(value)

    print(table.astype(object).map(cell).to_string(index=False))
    by_unit: dict[str, list[str]] = {}
    for column, unit in table.attrs.get("units", {}).items():
        if column in table:
            by_unit.setdefault(unit, []).append(column)
    for unit, columns in by_unit.items():
        print(f"{', '.join(columns)}: {unit}")


def _solve(args: argparse.Namespace) -> None:
    problem = _load(args)
    if (args.budget, args.b1, args.b2) != (None, None, None):
        problem = problem.with_budget(args.budget, b1=args.b1, b2=args.b2)
    start = _choice(args.start, "--start")
    method = args.method or ("solve" if start is None else "ddia")
    result = run_method(problem, method, start, time_limit=args.time_limit)
    if args.json:
        names = (
            "design objective travel_time lower_bound gap status built building_cost widening_cost"
        )
        fields = {name: getattr(result, name) for name in names.split()}
        _print_json(
            problem, **plain(result.design), **fields, trace=result.trace.to_dict("records")
        )
    else:
        print(result)
        if method != "solve":
            print()
            _print_table(result.trace[["step", "kind", "u", "objective"]])
    if args.save:
        mk.save(result, args.save)
    if args.output:
        mk.export(result, args.output)


def _sweep(args: argparse.Namespace) -> None:
    kinds = [args.total is not None, args.b1 or args.b2, args.totals, args.scales, args.every_u]
    if sum(map(bool, kinds)) != 1 or bool(args.b1) != bool(args.b2):
        raise mk.InputError("Give one of --total, --b1 with --b2, --totals, --scales or --every-u.")
    if args.step is not None and args.total is None:
        raise mk.InputError("--step divides --total; give both, or leave --step out.")
    if args.budget is not None and not (args.scales or args.every_u):
        raise mk.InputError("This sweep sets the budgets itself; leave --budget out.")
    if args.output and Path(args.output).suffix.casefold() not in (".csv", ".xlsx"):
        raise mk.InputError(f"--output is {args.output!r}; give a .csv or .xlsx file.")
    problem = _load(args)
    if args.budget is not None:
        problem = problem.with_budget(args.budget)
    options = {
        "method": args.method or "solve",
        "time_limit": args.time_limit,
        "workers": args.workers,
    }
    if args.total is not None:
        table = mk.sweep_splits(problem, args.total, args.step, **options)
    elif args.b1:
        b1, b2 = _numbers(args.b1, "--b1") or [], _numbers(args.b2, "--b2") or []
        table = mk.sweep_grid(problem, b1, b2, **options)
    elif args.totals:
        table = mk.sweep_budgets(problem, _numbers(args.totals, "--totals") or [], **options)
    elif args.scales:
        table = mk.sweep_demand(problem, _numbers(args.scales, "--scales") or [], **options)
    else:
        table = mk.sweep_projects(problem, **options)
    if args.json:
        print(json.dumps(plain(table.to_dict("records"))))
    elif args.csv:
        print(csv_bytes(for_people(table)).decode("utf-8-sig"), end="")
    else:
        hidden = ["y", "travel_time", "building_cost", "widening_cost"]
        _print_table(table.drop(columns=hidden + ["error"] * (not any(table["error"]))))
    if args.output:
        mk.export(table, args.output)
    if (table["status"] == "failed").all():
        raise mk.InputError(f"Every point failed. The first: {table['error'].iloc[0]}")


def _assign(args: argparse.Namespace) -> None:
    problem = _load(args)
    design = mk.Design(_choice(args.u, "--u") or (), _numbers(args.y, "--y") or ())
    flow = mk.assign(problem, design, gap=args.gap, system_optimal=args.system_optimal)
    if args.json:
        names = ("flows", "travel_time", "beckmann", "gap")
        _print_json(problem, **{name: getattr(flow, name) for name in names})
    else:
        print(flow, "\n\nThe most congested links:")
        links = flow.links.sort_values("flow_to_capacity", ascending=False, kind="stable")
        _print_table(links[["link", "from", "to", "flow", "time", "flow_to_capacity"]].head(10))
    if args.output:
        mk.export(flow, args.output)


def _show(args: argparse.Namespace) -> None:
    problem = _load(args)
    if args.json:
        sizes = {table: len(getattr(problem, table)) for table in ("nodes", "links", "projects")}
        trips = problem.trips["trips"].sum()
        _print_json(problem, name=problem.name, **sizes, trips=trips, warnings=problem.warnings)
    else:
        print(problem)


def _template(args: argparse.Namespace) -> None:
    template(args.path)
    print(f"Wrote {args.path}. Try: mndp sweep {args.path} --total 6000")


def _lab(args: argparse.Namespace) -> None:
    launch(Path(args.folder), not args.no_browser, args.port)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        args.run(args)
    except (mk.InputError, mk.ConvergenceError) as error:
        print(f"mndp: {error}", file=sys.stderr)
        return 2 if isinstance(error, mk.InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
