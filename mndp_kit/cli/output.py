"""What a command leaves: files, checked before the run and written first, and then printed text.

Printing never ends a run, whatever the console's encoding and whoever stops reading.
"""

import argparse
import codecs
import errno
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

import mndp_kit as mk
from mndp_kit.io.documents import plain
from mndp_kit.io.write.saving import with_notes
from mndp_kit.io.write.sheets import csv_bytes
from mndp_kit.solver.model.display import figure, vector
from mndp_kit.solver.runtime.folders import check_writable
from mndp_kit.solver.runtime.interrupts import deferred_interrupts

TABLE_FILES = (".csv", ".xlsx")
LINK_FILES = (*TABLE_FILES, ".geojson")


def check_files(args: argparse.Namespace, suffixes: Sequence[str] = TABLE_FILES) -> None:
    """Refuse a `--save` or `--output` that could not be written, before time is spent on a run."""
    if save := getattr(args, "save", None):
        if Path(save).suffix.casefold() in (*LINK_FILES, ".zip"):
            raise mk.InputError(
                f"--save is {save!r}; a result is saved as .json, and --output writes its links."
            )
        _check_writable("--save", Path(save).expanduser())
    if report := getattr(args, "report", None):
        _check_writable("--report", Path(report).expanduser())
    if folder_or_file := getattr(args, "save_problem", None):
        path = Path(folder_or_file).expanduser()
        _check_writable("--save", path / "links.csv" if path.is_dir() else path)
    if output := getattr(args, "output", None):
        path = Path(output).expanduser()
        if path.suffix.casefold() not in suffixes:
            kinds = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
            raise mk.InputError(f"--output is {output!r}; give a {kinds} file.")
        _check_writable("--output", path)
        for role in ("problem", "trips", "nodes", "projects", "baseline", "zones", "counts"):
            source = getattr(args, role, None)
            if source and os.path.realpath(Path(source).expanduser()) == os.path.realpath(path):
                raise mk.InputError(f"--output would replace the input {output!r}; rename it.")


def _check_writable(flag: str, path: Path) -> None:
    try:
        if path.is_dir():
            raise mk.InputError(f"{flag} is {str(path)!r}, which is a folder; give a file's name.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        check_writable(folder)
    except OSError as error:
        raise mk.InputError(
            f"Cannot write {path} ({flag}): {error.strerror or error}. Choose another place."
        ) from None


@contextmanager
def files_first(args: argparse.Namespace, item: Any, problem: Any = None) -> Iterator[None]:
    """Write `--save` and `--output`, then let the block print, even if a write failed."""
    failures = []
    with deferred_interrupts() as watch:
        for flag, write in (("save", mk.save), ("output", mk.export), ("save_problem", mk.save)):
            if path := getattr(args, flag, None):
                try:
                    write(problem if flag == "save_problem" else item, path)
                except mk.InputError as error:
                    failures.append(str(error))
    yield
    if failures:
        raise mk.InputError(" ".join(failures))
    if watch.interrupted:
        raise KeyboardInterrupt


def print_json(problem: mk.Problem, **fields: Any) -> None:
    notes = {"caveats": problem.caveats, "credit": problem.credit}
    fields |= {name: note for name, note in notes.items() if note}
    print(json.dumps(plain({**fields, "units": vars(problem.units)})))


def traffic_fields(item: mk.Result | mk.Assignment, *always: str) -> dict[str, Any]:
    """For JSON, these figures of the item, and then those that only some problems have."""
    problem, fields = item.problem, {name: getattr(item, name) for name in always}
    if item.vehicle_km is not None:
        fields["vehicle_km"] = item.vehicle_km
    names = ["toll_revenue"] if problem.has_tolls else []
    if problem.elasticity:
        names += ["trips_added", "added_worth", "saving_eaten"]
    fields |= {name: getattr(item, name) for name in names}
    if problem.time_periods:
        rows = zip(item.periods.to_dict("records"), item.by_period, strict=True)
        fields["periods"] = [row | {"flows": traffic.flows} for row, traffic in rows]
    return fields


def print_records(table: pd.DataFrame) -> None:
    print(json.dumps(plain(table.to_dict("records"))))


def print_csv(table: pd.DataFrame) -> None:
    print(csv_bytes(with_notes(table)).decode("utf-8-sig"), end="")


def print_table(table: pd.DataFrame) -> None:
    """The table without its index, and under it the units of its columns."""

    def cell(value: Any) -> str:
        if isinstance(value, tuple):
            return ", ".join(value) if value and isinstance(value[0], str) else vector(value)
        return "" if pd.isna(value) else figure(value) if isinstance(value, float) else str(value)

    print(table.astype(object).map(cell).to_string(index=False) if len(table) else "No rows.")
    by_unit: dict[str, list[str]] = {}
    for column, unit in table.attrs.get("units", {}).items():
        if column in table:
            by_unit.setdefault(unit, []).append(column)
    for unit, columns in by_unit.items():
        print(f"{', '.join(columns)}: {unit}")


_LOOKALIKES = {"×": "x", "−": "-", "’": "'", "→": "->", "…": "...", "€": "EUR"}
_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # Windows gives the second.


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Escapes rather than question marks, so that different names stay different."""
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_LOOKALIKES.get(sign, ascii(sign)[1:-1]) for sign in signs), error.end


codecs.register_error("mndp-spell-out", _spell_out)


class ForgivingStream:
    """A text stream whose writes cannot raise. `failure` says why output was lost, if it was."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.failure = ""

    def write(self, text: str) -> int:
        if self._stream is not None:
            encoding = getattr(self._stream, "encoding", None) or "utf-8"
            with self._forgiving(self._stream):
                self._stream.write(text.encode(encoding, "mndp-spell-out").decode(encoding))
        return len(text)

    def flush(self) -> None:
        if self._stream is not None:
            with self._forgiving(self._stream):
                self._stream.flush()

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _forgiving(self, stream: TextIO) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _READER_LEFT:  # A reader such as `head` may have seen enough.
                self.failure = error.strerror or str(error)
            # Python flushes the stream once more as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def forgiving_console() -> Iterator[ForgivingStream]:
    """Put forgiving streams in place of stdout and stderr, and give the first."""
    output, messages = ForgivingStream(sys.stdout), ForgivingStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(messages):
        try:
            yield output
        finally:
            output.flush()
            messages.flush()
