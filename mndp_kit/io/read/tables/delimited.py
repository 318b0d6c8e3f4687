"""Rows and columns of CSV text. Large text is cut into slices, so that memory stays small."""

import contextlib
import csv
import io
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.io import limits
from mndp_kit.io.read.tables.grid import Columns, Row, blanks
from mndp_kit.solver.model.errors import InputError

_SLICE = 1_000_000
_BULK = 20_000  # characters from which pandas is quicker than the csv module


def delimiters(text: str) -> list[str]:
    return [mark for mark in ",;\t|" if mark in text[:100_000]] or [","]


def slices(source: str, text: str, start: int = 0, size: int = 0) -> Iterator[str]:
    """The text in pieces that end where lines do."""
    while start < len(text):
        end = text.find("\n", start + (size or _SLICE)) + 1 or len(text)
        if end - start > limits.ROW_BYTES:
            last = end - max(text.rfind("\n", start, end - 1), start)
            remedy = "Write each item on a line of its own."
            limits.enforce(last, limits.ROW_BYTES, f"Characters in a row of {source}", remedy)
        yield text[start:end]
        start = end


def rows(source: str, text: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    """The rows that have something in them."""
    ended: list[bool] = []
    lines = itertools.chain.from_iterable(map(io.StringIO, slices(source, text, size=20_000)))

    def all_lines() -> Iterator[str]:
        yield from lines
        ended.append(True)

    reader = csv.reader(all_lines(), delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            # A stray quote would swallow the rest of the file into one cell.
            if strict and ended and reader.line_num > line + 1:
                raise csv.Error("a quotation mark is never closed")
            if "".join(cells).strip():
                yield line + 1, cells
            line = reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"{source}, row {line + 1}: {error}; check its quotes.") from None


def after_line(text: str, line: int) -> int:
    """Where the next line starts."""
    start = 0
    for _ in range(line):
        start = text.find("\n", start) + 1 or len(text)
    return start


def refuse_too_many_rows(source: str, text: str, start: int, role: str) -> None:
    """Count before parsing. Spreadsheets pad files with rows of delimiters, which do not count."""
    if text.count("\n", start) >= limits.most_rows(role):
        pieces = (piece.encode(errors="replace") for piece in slices(source, text, start))
        count = sum(len(piece.translate(None, b' \t,;|"').split()) for piece in pieces)
        limits.enforce_rows(count, role, source)


def refuse_too_many_pairs(
    source: str, text: str, start: int, delimiter: str, places: list[int]
) -> None:
    """A rough, quick count of the pairs in the columns at `places`, if there may be too many."""
    if text.count("\n", start) < limits.PAIRS:
        return
    keys = [np.zeros(0, dtype=np.uint64)]
    for piece in slices(source, text, start):
        with contextlib.suppress(ValueError):
            frame = _parsed(piece, delimiter, usecols=places)
            trips = frame[places[2]]
            some = trips > 0 if trips.dtype.kind in "iuf" else trips.str.contains("[1-9]")
            ends = frame.loc[some.to_numpy(dtype=bool), places[:2]]
            keys.append(pd.util.hash_pandas_object(ends, index=False).to_numpy())
    ordered = np.sort(np.concatenate(keys))
    limits.enforce_pairs(int(np.count_nonzero(np.diff(ordered))) + 1, source)


def _parsed(text: str, delimiter: str, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        stream = io.BytesIO(text.encode())
        plain = {"header": None, "na_filter": False, "low_memory": False}
        return pd.read_csv(stream, sep=delimiter, skipinitialspace=True, **plain, **options)


def _sample(cells: Any) -> Any:
    return np.array([cell.strip()[:30] for cell in [*dict.fromkeys(cells)][:8]], dtype=object)


def bulk_columns(
    source: str, text: str, header: Row, delimiter: str, wanted: list[bool]
) -> Columns | None:
    """The columns below the header; None if the text is small, or a row is not one plain line.

    Of a column that is not `wanted`, only a few different cells are kept.
    """
    number, titles = header
    start = after_line(text, number)
    if len(text) - start < _BULK or any("\n" in title for title in titles):
        return None
    ruler = delimiter.join("x" * len(titles)) + "\n"  # so that a longer row is an error
    pieces: list[list[Any]] = [[] for _ in titles]
    numbers = []
    for piece in slices(source, text, start):
        count = piece.count("\n") + (not piece.endswith("\n"))
        try:
            frame = _parsed(ruler + piece, delimiter, dtype=object, skip_blank_lines=False)
        except ValueError:
            return None
        if len(frame) != count + 1:
            return None
        block = frame.to_numpy()[1:]
        filled = np.ones(count, dtype=bool)
        doubtful = np.flatnonzero(blanks(block[:, wanted.index(True)]))
        filled[doubtful] = [bool("".join(row).strip()) for row in block[doubtful].tolist()]
        for place, kept in enumerate(pieces):
            cells = block[filled, place]
            kept.append(cells if wanted[place] else _sample(cells))
        numbers.append(number + 1 + np.flatnonzero(filled))
        number += count
    return Columns(list(titles), [np.concatenate(kept) for kept in pieces], np.concatenate(numbers))
