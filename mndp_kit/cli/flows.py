"""The command `assign`."""

import argparse

import mndp_kit as mk
from mndp_kit.cli.arguments import Commands, add_command, choice, numbers
from mndp_kit.cli.output import (
    LINK_FILES,
    files_first,
    print_json,
    print_table,
    traffic_fields,
)
from mndp_kit.cli.reading import problem_flags, problem_to_run


def register(commands: Commands) -> None:
    text = "find the equilibrium flows of a design"
    add = add_command(commands, "assign", _assign, text, problem_flags())
    add("--gap", type=float, default=1e-10, help="the relative gap to reach")
    add("--u", nargs="+", help="projects built, such as 0,0,1,0,0")
    add("--y", nargs="+", help="capacity added to each expandable link")
    add("--system-optimal", action="store_true", help="minimise total time instead")
    add("-o", "--output", metavar="FILE", help="write the links as .csv, .xlsx or .geojson")


def _assign(args: argparse.Namespace) -> None:
    problem = problem_to_run(args, LINK_FILES)
    design = mk.Design(choice(args.u, "--u") or (), numbers(args.y, "--y") or ())
    flow = mk.assign(problem, design, gap=args.gap, system_optimal=args.system_optimal)
    with files_first(args, flow):
        if args.json:
            names = ("flows", "travel_time", "beckmann", "gap")
            print_json(
                problem, **{name: getattr(flow, name) for name in names}, **traffic_fields(flow)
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
            print_table(links[shown].head(10))
