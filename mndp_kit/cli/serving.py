"""The command `lab`."""

import argparse
from pathlib import Path

from mndp_kit.cli.arguments import Commands, add_command
from mndp_kit.lab import launch


def register(commands: Commands) -> None:
    add = add_command(commands, "lab", _lab, "open the notebooks in JupyterLab")
    add("folder", nargs="?", default="mndp-notebooks", help="where the notebooks are copied")
    add("--no-browser", action="store_true", help="only print the address")
    add("--port", type=int, help="the port to listen on")


def _lab(args: argparse.Namespace) -> None:
    launch(Path(args.folder), not args.no_browser, args.port)
