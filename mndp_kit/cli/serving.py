"""The commands `lab` and `app`."""

import argparse
from dataclasses import replace
from pathlib import Path

from mndp_kit.analysis.methods import METHODS
from mndp_kit.cli.arguments import AddFlag, Commands, add_command
from mndp_kit.cli.reading import load_problem, reading_flags
from mndp_kit.lab import LOOPBACK, Access, launch, launch_app, session_folder
from mndp_kit.scenario.files import first_scenario, is_scenario
from mndp_kit.solver.model.design import Budget


def register(commands: Commands) -> None:
    add = add_command(commands, "lab", _lab, "open the notebooks in JupyterLab")
    add("folder", nargs="?", default="mndp-notebooks", help="where the notebooks are copied")
    _add_access_flags(add)
    add = add_command(commands, "app", _app, "open the explorer, with no code", reading_flags())
    add("problem", nargs="?", help="a problem or a saved scenario; by default Sioux Falls")
    add("--budget", type=float, help="a total budget to begin with")
    add("--method", choices=METHODS, help="the method to begin with; by default priced")
    add("--dark", action="store_true", help="use the dark theme")
    _add_access_flags(add)


def _add_access_flags(add: AddFlag) -> None:
    add("--no-browser", action="store_true", help="only print the address")
    add("--port", type=int, help="the port to listen on")
    add("--ip", default=LOOPBACK, help="listen on this address, so that other machines can connect")
    add("--no-token", action="store_true", help="let every user of this machine in")


def _access(args: argparse.Namespace) -> Access:
    return Access(args.ip, args.port, not args.no_token, not args.no_browser)


def _lab(args: argparse.Namespace) -> None:
    launch(Path(args.folder), _access(args))


def _identity(source: str | None) -> str:
    """A corrected problem is the same source, but a scenario that was saved anew is another."""
    if source is None or not (path := Path(source).expanduser()).exists():
        return source or ""
    return f"{path.resolve()}\n{path.read_text('utf-8') if is_scenario(source) else ''}"


def _app(args: argparse.Namespace) -> None:
    from mndp_kit.scenario.session import Session

    source = args.problem
    if source is not None and not is_scenario(source):
        source = load_problem(args)
    scenario = first_scenario(source, args.method)
    if args.budget is not None:
        scenario = replace(scenario, budget=Budget(args.budget))
    session = Session(session_folder(_identity(args.problem)), scenario)
    launch_app(session.handed_over(), _access(args), args.dark)
