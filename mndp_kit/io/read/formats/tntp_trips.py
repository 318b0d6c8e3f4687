"""TNTP trips: a line `Origin 1`, then entries like `2 : 100.0;` or `2 , 100.0 ;`."""

import bisect
import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from mndp_kit.io import limits
from mndp_kit.io.read.formats.tntp_lines import compare, note_text, split
from mndp_kit.io.read.report import Reading, shown
from mndp_kit.io.read.tables.cells import as_cells
from mndp_kit.io.read.tables.columns import TRIPS
from mndp_kit.io.read.tables.delimited import slices
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.grid import Columns, Grid
from mndp_kit.io.read.tables.text import ZEROS

_TRIPS = re.compile(r"(?im)^[ \t]*(<TOTAL OD FLOW>|origin[ \t]*-?[0-9.]+\s+[0-9.]+[ \t]*[:,])")
_ORIGIN = re.compile(r"\n[ \t]*(?i:origin)[ \t]*([^\s;:,]+)")
_COMMA = re.compile(r"(?m)((?:^|;)[ \t]*[^\s,;:]+)[ \t]*,")
_REMEDY = "write 'Origin 1' on a line, then entries like '2 : 100.0;'."


def is_trips(head: str) -> bool:
    return bool(_TRIPS.search(head[:20_000]))


class _LineNumbers:
    """Finds an entry's line on demand, since there may be millions."""

    def __init__(self) -> None:
        self.firsts: list[int] = []  # each block's first entry
        self.blocks: list[tuple[int, str]] = []  # its first line, and its text

    def __getitem__(self, entry: int) -> int:
        block = bisect.bisect_right(self.firsts, entry) - 1
        line, text = self.blocks[block]
        after = text.split(":", entry - self.firsts[block] + 1)[-1]
        return line + text.count("\n", 0, len(text) - len(after))


def trips_grid(source: str, text: str, reading: Reading) -> Grid:
    limits.enforce_rows(text.count(":") - limits.ROWS_ABOVE_DATA, "trips", source)
    preamble, *pieces = _ORIGIN.split("\n" + text)
    metadata, _, lines = split(preamble, 0)
    for number, line in lines:
        if (words := _entries(line)) and words[0].isdigit():
            reading.report.fault(source, _REMEDY, f"line {number}: {shown(line.strip())}")
    note_text(source, [line for line in lines if not _entries(line[1])], reading)
    origins, sizes, rows, known = [], [], _LineNumbers(), dict[str, str]()
    destinations: list[str] = []
    trips: list[str] = []
    pairs, number = 0, preamble.count("\n") + 1
    for origin, block in zip(pieces[::2], pieces[1::2], strict=True):
        for first, part, words in _parts(source, block, number, metadata, reading):
            rows.firsts.append(len(trips))
            rows.blocks.append((first, part))
            origins.append(origin)
            sizes.append(len(words) // 3)
            destinations += map(known.setdefault, words[::3], words[::3])
            trips += words[2::3]
            pairs += sizes[-1] - sum(map(ZEROS.__contains__, words[2::3]))
            limits.enforce_pairs(pairs, source)
        number += block.count("\n") + 1
    cells = [np.repeat(as_cells(origins), sizes), as_cells(destinations), as_cells(trips)]
    columns = Columns(list(TRIPS.identifying), cells, rows)
    return Grid(source, columns, row_word="line", adapt=partial(_check_total, metadata))


def _parts(
    source: str, block: str, number: int, metadata: dict[str, str], reading: Reading
) -> Iterator[tuple[int, str, list[str]]]:
    """An origin's entries at one go or, if anything else stands among them, line by line."""
    for piece in slices(source, block):
        text = piece if ":" in piece else _COMMA.sub(r"\1 :", piece)
        if "~" not in text and "<" not in text and (words := _entries(text)) is not None:
            yield number, text, words
        else:
            tags, _, lines = split(piece, number)
            metadata |= tags
            for at, line in lines:
                text = line if ":" in line else _COMMA.sub(r"\1 :", line)
                if (words := _entries(text)) is None:
                    reading.report.fault(source, _REMEDY, f"line {at}: {shown(line.strip())}")
                else:
                    yield at, text, words
        number += piece.count("\n")


def _entries(text: str) -> list[str] | None:
    words = text.replace(";", " ").replace(":", " : ").split()
    count = len(words) // 3
    is_whole = len(words) == 3 * count == 3 * text.count(":") and words[1::3] == [":"] * count
    return words if is_whole else None


def _check_total(metadata: dict[str, str], draft: Draft) -> None:
    if math.isfinite(total := float(draft.trips.peek("trips").sum())):
        compare(draft.trips, metadata, "TOTAL OD FLOW", total)
