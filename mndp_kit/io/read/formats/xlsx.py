"""Excel workbooks. Formulas give the values that Excel last calculated."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from mndp_kit.io import limits
from mndp_kit.io.read.files import File, archive_names, opened_archive
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.grid import BrokenCell, Grid, Merge, Part, Row

_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')


def recognises(file: File) -> bool:
    names = archive_names(file)
    is_binary = "xl/workbook.bin" in names
    return any(name.startswith("xl/") for name in names) and not is_binary


def parts(file: File, reading: Reading) -> list[Part]:
    """A part for each sheet. A sheet's cells are only read when it is used."""
    # openpyxl is slow to import.
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader

    @cache
    def book(data_only: bool) -> Any:
        return load_workbook(io.BytesIO(file.data), read_only=True, data_only=data_only)

    def read(title: str, role: str) -> Grid:
        source = f"{file.name}, sheet {title!r}"
        # openpyxl warns about styles and extensions, which do not matter here.
        with opened_archive(file) as archive, warnings.catch_warnings(action="ignore"):
            merges, has_formulas = _surveyed(archive, members[title], source, role)
            rows = _rows(book(True)[title], source)
            if has_formulas:
                _mark_uncalculated(_rows(book(False)[title], source), rows)
        return Grid(source, rows, usual_decimal=None, merges=merges)

    with opened_archive(file), warnings.catch_warnings(action="ignore"):
        reader = ExcelReader(io.BytesIO(file.data), read_only=True)
        reader.read_manifest()
        reader.read_workbook()
        sheets = reader.parser.find_sheets()
        members = {sheet.name: at.target for sheet, at in sheets if "chartsheet" not in at.Type}
    return [Part(title, f"{file.name}, sheet {title!r}", partial(read, title)) for title in members]


def _whole_rows(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """The sheet's XML in pieces that end where a row or, failing that, a tag does."""
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(4_000_000):
            text = rest + block
            end = text.rfind(b"row>") + 4 if b"row>" in text else text.rfind(b">") + 1 or len(text)
            yield text[:end]
            rest = text[end:]
    yield rest


def _surveyed(
    archive: zipfile.ZipFile, member: str, source: str, role: str
) -> tuple[list[Merge], bool]:
    """A quick pass for the limits, and for what openpyxl does not tell while it streams."""
    from openpyxl.utils import range_boundaries

    merges, has_formulas, cells, rows, values = [], False, 0, 0, 0
    for piece in _whole_rows(archive, member):
        cells += piece.count(b"<c ") + piece.count(b"<c>")
        rows += sum(b"</v>" in row or b"</is>" in row for row in piece.split(b"</row>"))
        limits.enforce(cells, limits.WORKBOOK_CELLS, f"Cells in {source}", "Use CSV files.")
        limits.enforce_rows(rows - 1, role, source)
        if role == "trips":  # Beyond a hundred values, a row must be one of a matrix.
            values += piece.count(b"<v>") - piece.count(b"<v>0</v>")
            limits.enforce_pairs(values - 100 * rows, source)
        has_formulas |= b"f>" in piece
        for name in map(bytes.decode, _MERGE.findall(piece)):
            left, top, right, bottom = range_boundaries(name)
            if left <= right and top <= bottom:
                merges.append(Merge(name, range(top, bottom + 1), range(left, right + 1)))
    return merges, has_formulas


def _rows(sheet: Any, source: str) -> list[Row]:
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    rows: list[Row] = []
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) + 1
        limits.enforce(count, limits.WORKBOOK_CELLS, f"Cells in {source}", "Use CSV files.")
        rows.append((number, [_value(cell) for cell in cells]))
    return rows


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return BrokenCell(cell.value or "#N/A")
    # A formula that gave "" is stored as text without a value.
    return "" if cell.value is None and cell.data_type == "str" else cell.value


def _mark_uncalculated(written: list[Row], calculated: list[Any]) -> None:
    for (_, formulas), (_, values) in zip(written, calculated, strict=True):
        for place, (formula, value) in enumerate(zip(formulas, values, strict=True)):
            if value is None and formula is not None:
                values[place] = BrokenCell(formula)
