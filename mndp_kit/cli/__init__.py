"""The `mndp` command. Each module of `_MODULES` registers its own commands."""

import argparse
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import mndp_kit as mk
from mndp_kit.cli import answers, design, reading, serving
from mndp_kit.cli.output import forgiving_console
from mndp_kit.solver.runtime.processes import end_idle_workers

_MODULES = (serving, design, answers, reading)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mndp", description="Which roads to build and widen, on a budget.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"mndp-kit {mk.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _MODULES:
        module.register(commands)
    return parser


def _print_warning(message: object, *place: object, **more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _run(args: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", mk.InputWarning)
            warnings.showwarning = _print_warning
            args.run(args)
    except (mk.InputError, mk.ConvergenceError) as error:
        print(f"mndp: {error}", file=sys.stderr)
        return 2 if isinstance(error, mk.InputError) else 1
    except KeyboardInterrupt:
        return 130
    finally:
        end_idle_workers()
    return 0


@contextmanager
def _terminating_gently() -> Iterator[list[int]]:
    """SIGTERM acts as Ctrl-C, so that what was found is written. The list notes its coming."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield received
        return
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield received
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    with forgiving_console() as output, _terminating_gently() as received:
        status = _run(_parser().parse_args(argv))
        output.flush()
        if output.failure:
            print(f"mndp: cannot print: {output.failure}.", file=sys.stderr)
        return 128 + received[0] if received else status or int(bool(output.failure))
