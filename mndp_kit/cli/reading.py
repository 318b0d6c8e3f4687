"""The flags that name and read a problem, and the commands `show` and `template`."""

import argparse
import sys
from typing import Any

import mndp_kit as mk
from mndp_kit.cli.arguments import Commands, add_command
from mndp_kit.cli.output import print_json
from mndp_kit.io.loading import load_quietly
from mndp_kit.io.sources import BUNDLED

_LOAD_OPTIONS = (
    *("trips", "nodes", "projects", "toll_weight", "distance_weight", "decimal", "encoding"),
    *("drop_unroutable", "b", "power"),
)


def register(commands: Commands) -> None:
    add_command(
        commands, "show", _show, "say what was read from a problem's files", problem_flags()
    )
    add = add_command(commands, "template", _template, "write an example problem to start from")
    add("path", help="a new folder, or an .xlsx or .zip file")


def _pair(text: str) -> tuple[str, str]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"{text!r} has no '='")
    name, _, value = text.rpartition("=")
    return name, value


def problem_flags() -> argparse.ArgumentParser:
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


def load_problem(args: argparse.Namespace) -> mk.Problem:
    options = {name: getattr(args, name) for name in _LOAD_OPTIONS}
    problem = load_quietly(
        args.problem, columns=dict(args.columns), units=dict(args.units), **options
    )
    for warning in problem.warnings if args.run is not _show else ():
        print(f"warning: {warning}", file=sys.stderr)
    return problem


def _show(args: argparse.Namespace) -> None:
    problem = load_problem(args)
    if args.json:
        sizes = {table: len(getattr(problem, table)) for table in ("nodes", "links", "projects")}
        trips = problem.trips["trips"].sum()
        print_json(problem, name=problem.name, **sizes, trips=trips, warnings=problem.warnings)
    else:
        print(problem)


def _template(args: argparse.Namespace) -> None:
    mk.template(args.path)
    print(f"Wrote {args.path}. Try: mndp sweep {args.path} --total 6000")
