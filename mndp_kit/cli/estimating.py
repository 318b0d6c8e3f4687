"""The flags that estimate a problem's trips, for every command that loads one."""

import argparse
from typing import Any

from mndp_kit.editing.assumptions import ASSUMPTIONS, SETTABLE

# `--zones` is a flag for reading too, and `--total` and `--seed` belong to some commands.
_FLAGS = {
    **{name: name for name in SETTABLE if name != "zones"},
    **{"total": "total_trips", "scale": "trip_scale", "seed": "zone_seed"},
}
ZONES_HELP = (
    "how many zones to make for --population, or a file of your own; with a table of trips, "
    "zone_id or node_id"
)


def estimate_flags() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    add = parser.add_argument_group("estimating the trips").add_argument
    for name, flag in _FLAGS.items():
        default, _, meaning = ASSUMPTIONS[name]
        usual = "" if default is None else f" ({default:g})"
        text = meaning[0].lower() + meaning[1:] + usual
        add(f"--{flag.replace('_', '-')}", type=float, metavar="NUMBER", help=text)
    add("--counts", metavar="FILE", help="traffic counts to adjust the trips to")
    return parser


def estimate_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load` that these flags, and `--zones`, stand for."""
    values = {name: getattr(args, flag) for name, flag in _FLAGS.items()}
    options = {
        "assumptions": {name: value for name, value in values.items() if value is not None},
        "counts": args.counts,
    }
    if args.zones is not None:
        options["zones"] = int(args.zones) if args.zones.isdecimal() else args.zones
    return options
