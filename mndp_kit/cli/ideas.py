"""The command `suggest`."""

import argparse
import shlex
import sys

import mndp_kit as mk
from mndp_kit.cli.arguments import Commands, add_command
from mndp_kit.cli.output import files_first, print_records, print_table
from mndp_kit.cli.reading import problem_flags, problem_to_run
from mndp_kit.town.ideas.idea import KINDS

_RATES = {
    "widen": "widening, which also prices junctions",
    "new": "a new road",
    "bridge": "a bridge, on top of its road",
    "close": "closing a road, or changing its rules",
}


def register(commands: Commands) -> None:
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
