"""Runs SCIP in a child process, which can crash without harm and be killed at once."""

import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

_COMMAND = (sys.executable, str(Path(__file__).with_name("formulation.py")))
_POLL_SECONDS = 0.05

Reports = Iterator[dict[str, Any]]


@contextmanager
def scip_reports(job: dict[str, Any], check: Callable[[], None]) -> Iterator[Reports]:
    """Start SCIP on a job, and yield an iterator over its reports. Leaving the block kills it.

    `check` runs many times a second while the iterator waits, and may raise.
    """
    request = json.dumps({**job, "parent": os.getpid()}).encode() + b"\n"
    try:
        child = subprocess.Popen(
            _COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # Only the parent may act on Ctrl-C.
        )
    except OSError:
        yield iter(())
        return
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    talk = threading.Thread(
        target=_talk, args=(child.stdin, child.stdout, request, lines), daemon=True
    )
    try:
        talk.start()
        yield _parsed(lines, check)
    finally:
        child.kill()
        child.wait()


def _talk(
    to_child: IO[bytes], from_child: IO[bytes], request: bytes, lines: queue.SimpleQueue[bytes]
) -> None:
    """Send the request, then queue each line that the child writes, and b"" at the end."""
    # The child exits when its input closes, so that stays open until its output has ended.
    with suppress(OSError), to_child, from_child:
        to_child.write(request)
        to_child.flush()
        for line in from_child:
            lines.put(line)
    lines.put(b"")


def _parsed(lines: queue.SimpleQueue[bytes], check: Callable[[], None]) -> Reports:
    while True:
        check()
        try:
            line = lines.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        if not line.endswith(b"\n"):  # the end, perhaps in the middle of a report
            return
        if line.startswith(b"{"):
            yield json.loads(line)
