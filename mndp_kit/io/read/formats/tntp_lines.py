"""What all TNTP files share: metadata in angle brackets, and comments after a tilde."""

import math
import re

from mndp_kit.io.read.report import Reading, shown
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.read.tables.text import read_number
from mndp_kit.solver.model.errors import InputError, listed

Lines = list[tuple[int, str]]

_TAG = re.compile(r"<([^<>]*)>(.*)")


def split(text: str, first_line: int = 1) -> tuple[dict[str, str], Lines, Lines]:
    """The metadata, the comment lines and the other lines."""
    metadata: dict[str, str] = {}
    comments, lines = [], []
    for number, raw in enumerate(text.split("\n"), first_line):
        line = raw.strip()
        if line.startswith("<") and (tag := _TAG.match(line)):
            metadata[" ".join(tag[1].upper().split())] = tag[2].strip()
        elif line.startswith("~"):
            comments.append((number, line[1:]))
        elif line.strip("; \t"):
            lines.append((number, raw.partition("~")[0]))
    return metadata, comments, lines


def declared(source: str, metadata: dict[str, str], tag: str) -> float | None:
    if tag not in metadata:
        return None
    value = read_number((metadata[tag].split() or [""])[0].rstrip(";"), ".")
    if value is None or not 0 <= value < math.inf:
        raise InputError(f"{source}: <{tag}> is {shown(metadata[tag])}; give a number.")
    return value


def compare(table: Table, metadata: dict[str, str], tag: str, found: float) -> None:
    stated = declared(table.source, metadata, tag)
    if stated is not None and abs(stated - found) > 1e-6 * found + 0.05:
        table.report.warn(
            f"<{tag}> is {stated:,.10g}, but the file has {found:,.10g}; what the file has was "
            "used.",
            source=table.source,
        )


def note_text(source: str, lines: Lines, reading: Reading) -> None:
    if lines:
        text = listed([f"line {number}: {shown(line.strip())}" for number, line in lines], 3)
        reading.report.warn(f"text before the data was not read ({text}).", source=source)
