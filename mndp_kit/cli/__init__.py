"""The `mndp` command. Each module of `_MODULES` registers its own commands."""

import argparse
import sys
from collections.abc import Sequence

import mndp_kit as mk
from mndp_kit.cli import design, flows, reading, serving, sweeps
from mndp_kit.cli.console import forgiving_console

_MODULES = (serving, design, sweeps, flows, reading)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mndp", description="Which roads to build and widen, on a budget.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"mndp-kit {mk.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _MODULES:
        module.register(commands)
    return parser


def _run(args: argparse.Namespace) -> int:
    try:
        args.run(args)
    except (mk.InputError, mk.ConvergenceError) as error:
        print(f"mndp: {error}", file=sys.stderr)
        return 2 if isinstance(error, mk.InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    with forgiving_console() as output:
        status = _run(_parser().parse_args(argv))
        output.flush()
        if output.failure:
            print(f"mndp: cannot print: {output.failure}.", file=sys.stderr)
        return status or int(bool(output.failure))
