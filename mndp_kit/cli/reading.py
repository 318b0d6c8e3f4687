"""The flags that read a problem, estimate its trips and set its traffic; `show` and `template`."""

import argparse
import math
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mndp_kit as mk
from mndp_kit.cli.arguments import AddFlag, Commands, add_command
from mndp_kit.cli.output import TABLE_FILES, check_files, print_json, print_table
from mndp_kit.editing.assumptions import ASSUMPTIONS, SETTABLE
from mndp_kit.io.read.options import DELAYS, FILLABLE, OPTIONS, Option
from mndp_kit.io.read.report import respelled
from mndp_kit.io.read.settings import TABLES
from mndp_kit.io.read.sources import BUNDLED
from mndp_kit.io.write.saving import require_coordinates
from mndp_kit.loading import load_quietly

_TABLES = [table for table in TABLES if table != "links"]
_PAIRS: dict[str, Any] = {"action": "extend", "nargs": "+"}
_KINDS: dict[str, dict[str, Any]] = {
    "number": {"type": float, "metavar": "NUMBER"},
    "text": {"metavar": "NAME"},
    "choice": {"metavar": "CHOICE"},
    "switch": {"action": argparse.BooleanOptionalAction},
    "box": {"nargs": "+", "metavar": "DEGREES"},
    "pairs": _PAIRS | {"metavar": "KEY=VALUE"},
}
_ANY_PAIRS: dict[str, Any] = _KINDS["pairs"] | {"nargs": "*"}


def register(commands: Commands) -> None:
    add_command(
        commands, "show", _show, "say what was read from a problem's files", problem_flags()
    )
    add = add_command(commands, "template", _template, "write an example problem to start from")
    add("path", help="a new folder, or an .xlsx or .zip file")


def reading_flags() -> argparse.ArgumentParser:
    """A flag for each table and option of `load`."""
    parser = argparse.ArgumentParser(add_help=False)
    _add_estimate_flags(parser.add_argument_group("estimating the trips").add_argument)
    _add_traffic_flags(parser.add_argument_group("how traffic behaves").add_argument)
    add = parser.add_argument_group("reading the problem").add_argument
    for table in _TABLES:
        add(f"--{table}", metavar="FILE", help=f"the {table}, if they are in a file of their own")
    add("--backdrop", metavar="FILE", action="append", help="a GIS layer to draw under the roads")
    for option in OPTIONS:
        example = f", such as {option.example.replace(', ', ' ')}" if option.example else ""
        choices = f": {' or '.join(option.choices)}" if option.choices else ""
        flag = f"--{option.name.replace('_', '-')}"
        text = ZONES_HELP if option.name == "zones" else option.help + example + choices
        if option.name == "periods":
            add(flag, help=f"{text}; alone, all of them", **_ANY_PAIRS)
        else:
            add(flag, help=text, **_KINDS[option.kind])
    return parser


def problem_flags() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False, parents=[reading_flags()])
    parser.add_argument("problem", help=f"{', '.join(BUNDLED)}, or a folder, zip, workbook or file")
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    return parser


def load_problem(args: argparse.Namespace) -> mk.Problem:
    options = {table: getattr(args, table) for table in (*_TABLES, "backdrop")}
    for option in OPTIONS:
        if (value := getattr(args, option.name)) is not None:
            parse: Any = {"pairs": option.from_pairs, "box": " ".join}.get(option.kind)
            options[option.name] = parse(value) if parse else value
    if "periods" in options:
        options["periods"] = periods_to_read(args, options["periods"])
    try:
        problem = load_quietly(args.problem, **options | _estimate_options(args))
    except mk.InputError as error:
        raise mk.InputError(respelled(str(error), _with_flag)) from None
    warnings = tuple(respelled(warning, _with_flag) for warning in problem.warnings)
    if args.run is _show:  # It lists them itself. Other commands may save the problem's own.
        problem = replace(problem, warnings=warnings)
    else:
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
    return with_traffic_flags(problem, args)


def problem_to_run(args: argparse.Namespace, suffixes: Sequence[str] = TABLE_FILES) -> mk.Problem:
    """Load the problem with any `--budget`, once it is sure that the outputs can be written."""
    check_files(args, suffixes)
    problem = load_problem(args)
    if Path(args.output or "").suffix.casefold() == ".geojson":
        require_coordinates(problem.network, "give --output a .csv file")
    budget = getattr(args, "budget", None)
    return problem if budget is None else problem.with_budget(budget)


def _with_flag(name: str, value: Any, keyword: str) -> str:
    """Add the flag to a keyword that a message names: `b=0.15` is `--b 0.15` here."""
    flag = name.replace("_", "-")
    if value is ... or isinstance(value, bool):  # A bare --periods means True, as a switch does.
        return f"{keyword} [--{'' if value else 'no-'}{flag}]"
    values = value if isinstance(value, tuple) else [value]
    words = _pairs(value) if isinstance(value, dict) else map(str, values)
    return f"{keyword} [--{flag} {shlex.join(words)}]"


def _pairs(values: dict[str, Any]) -> list[str]:
    return [
        ":".join(filter(None, (key, road) if road in (*FILLABLE, *DELAYS) else (road, key)))
        + f"={value}"
        for key, entry in values.items()
        for road, value in (entry.items() if isinstance(entry, dict) else [("", entry)])
    ]


def _show(args: argparse.Namespace) -> None:
    problem = load_problem(args)
    if args.json:
        sizes: Any = {name: len(getattr(problem, name)) for name in ("nodes", "links", "projects")}
        trips = problem.trips["trips"].sum()
        if problem.period_names:
            sizes["periods"] = problem.periods.to_dict("records")
        print_json(problem, name=problem.name, **sizes, trips=trips, warnings=problem.warnings)
    else:
        print(problem)
        if len(problem.assumptions):
            print()
            print_table(problem.assumptions)
        if problem.has_trips and (problem.estimated or problem.town.counts):
            from mndp_kit.town.implausible import implausible_flows, implausible_note

            found = implausible_flows(problem, mk.assign(problem, gap=1e-3).flows)
            print(f"\n{implausible_note(found) or 'No flow is plainly implausible.'}")


def _template(args: argparse.Namespace) -> None:
    mk.template(args.path)
    print(f"Wrote {args.path}. Try: mndp sweep {args.path} --total 6000")


# `--zones` is a flag for reading too, and `--total` and `--seed` belong to some commands.
_FLAGS = {
    **{name: name for name in SETTABLE if name != "zones"},
    **{"total": "total_trips", "scale": "trip_scale", "seed": "zone_seed"},
}
ZONES_HELP = (
    "how many zones to make for --population, or a file of your own; with a table of trips, "
    "zone_id or node_id"
)


def _add_estimate_flags(add: AddFlag) -> None:
    for name, flag in _FLAGS.items():
        default, _, meaning = ASSUMPTIONS[name]
        usual = "" if default is None else f" ({default:g})"
        text = meaning[0].lower() + meaning[1:] + usual
        add(f"--{flag.replace('_', '-')}", type=float, metavar="NUMBER", help=text)
    add("--counts", metavar="FILE", help="traffic counts to adjust the trips to")


def _estimate_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load` that these flags, and `--zones`, stand for."""
    given = {
        name: value for name, flag in _FLAGS.items() if (value := vars(args)[flag]) is not None
    }
    zones = int(args.zones) if (args.zones or "").isdecimal() else args.zones
    return {"assumptions": given, "counts": args.counts, "zones": zones}


def _add_traffic_flags(add: AddFlag) -> None:
    number = _KINDS["number"]
    add("--value-of-time", help="of one trip-hour, in plain money; tolls need it", **number)
    add("--tolls", metavar="LINK=MONEY", help="tolls on links, by id", **_PAIRS)
    add("--elasticity", help="how trips answer to their cost, such as -0.5", **number)
    add("--dispersion", help="logit route choice, per unit of time", **number)
    text = "periods that scale the trips, such as Peak=1 Night=0.4; --periods weighs them"
    add("--period-scales", metavar="NAME=SCALE", help=text, **_PAIRS)
    add("--period", metavar="NAME", help="this one of the periods alone")


def _numbers(flag: str, texts: list[str] | None, example: str) -> dict[str, float]:
    pairs = Option(flag, "pairs", "", "", example=example).from_pairs(texts or [])
    return {
        key: Option(f"{flag} {key}", "number", "", "").parse(text) for key, text in pairs.items()
    }


def periods_to_read(args: argparse.Namespace, weights: dict[str, Any]) -> dict[str, Any] | None:
    """Those of `--periods` that `--period-scales` does not make. None at all means every one."""
    scales = _numbers("--period-scales", args.period_scales, "Night=0.4")
    rest = {name: weight for name, weight in weights.items() if name not in scales}
    return rest if rest or not weights else None


def with_traffic_flags(problem: mk.Problem, args: argparse.Namespace) -> mk.Problem:
    if tolls := _numbers("--tolls", args.tolls, "25=1.5"):
        problem = problem.with_links(list(tolls), toll=list(tolls.values()))
    # Where the flag is a term of an appraisal too, it changes only tolls that would be idle.
    is_term = hasattr(args, "discount_rate")
    if args.value_of_time is not None and (not is_term or problem.has_idle_tolls):
        problem = problem.with_costs(value_of_time=args.value_of_time)
    if (args.elasticity, args.dispersion) != (None, None):
        problem = problem.with_drivers(elasticity=args.elasticity, dispersion=args.dispersion)
    if scales := _numbers("--period-scales", args.period_scales, "Night=0.4"):
        table = problem.periods.set_index("period")
        kept = {
            name: problem.in_period(name) if math.isnan(scale) else scale
            for name, scale in zip(problem.period_names, table["scale"], strict=True)
        }
        weights = dict.fromkeys(scales, 1.0) | table["weight"].to_dict()
        weights |= _numbers("--periods", args.periods, "AM=2")
        problem = problem.with_periods(kept | scales, weights)
    return problem if args.period is None else problem.in_period(args.period)
