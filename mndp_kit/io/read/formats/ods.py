"""OpenDocument spreadsheets, as LibreOffice saves them.

They are streamed here, since odfpy holds a whole document in memory and pandas hides its errors.
"""

import io
import re
from collections.abc import Iterator
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from mndp_kit.io import limits
from mndp_kit.io.read.files import File, archive_names, opened_archive
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.grid import BrokenCell, Grid, Merge, Part, Row, ready
from mndp_kit.io.read.tables.text import is_error_text

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_LINKS_SHEET = re.compile(rb'<table:table [^<>]{0,500}?table:name="((?i:links?))"')
_FILLED_ROW = re.compile(rb"<table:table-row[^<>]*+>\s*+<table:table-cell[^<>]{0,500}?value-type")


def recognises(file: File) -> bool:
    if "mimetype" not in archive_names(file):
        return False
    with opened_archive(file) as archive:
        return b"opendocument.spreadsheet" in archive.open("mimetype").read(100)


def parts(file: File, reading: Reading) -> list[Part]:
    with opened_archive(file) as archive:
        limits.enforce_markup(archive.getinfo("content.xml").file_size, f"{file.name}, unpacked")
        content = archive.read("content.xml")
        _refuse_too_many_links(file.name, content)
        sheets = _sheets(file.name, io.BytesIO(content))
        return [ready(title, grid)._replace(role=None) for title, grid in sheets]


def _refuse_too_many_links(name: str, content: bytes) -> None:
    """A low count from the bare text, which is many times quicker than parsing it."""
    if sheet := _LINKS_SHEET.search(content):
        end = content.find(b"</table:table>", sheet.end())
        rows = sum(1 for _ in _FILLED_ROW.finditer(content, sheet.end(), end))
        if rows - limits.ROWS_ABOVE_DATA > limits.LINKS:
            limits.enforce_rows(rows - 1, "links", f"{name}, sheet {sheet[1].decode()!r}")


def _sheets(name: str, content: IO[bytes]) -> Iterator[tuple[str, Grid]]:
    rows: list[Row] = []
    merges: list[Merge] = []
    number, count = 1, 0
    for _, element in iterparse(content):
        if element.tag == f"{_TABLE}table-row":
            repeats = _count(element, "rows-repeated")
            if cells := _cells(element, number, merges, name):
                count += repeats * len(cells)
                limits.enforce(count, limits.WORKBOOK_CELLS, f"Cells in {name}", "Use CSV files.")
                limits.enforce(
                    len(rows) + repeats, limits.SHEET_ROWS, f"Rows in {name}", "Use CSV."
                )
                rows += [(number + repeat, cells) for repeat in range(repeats)]
            number += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            title = element.get(f"{_TABLE}name", "")
            yield title, Grid(f"{name}, sheet {title!r}", rows, usual_decimal=None, merges=merges)
            rows, merges, number = [], [], 1
            element.clear()


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _cells(row: Element, number: int, merges: list[Merge], name: str) -> list[Any]:
    """Up to the last filled cell, since a sheet is padded with thousands of empty ones."""
    cells: list[Any] = []
    column = 0
    for cell in row:
        repeats = _count(cell, "columns-repeated")
        if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)) is not None:
            down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            last = column + repeats + across - 1
            limits.enforce(last, limits.SHEET_COLUMNS, f"Columns in {name}", "Use CSV files.")
            cells += [None] * (column - len(cells)) + [value] * repeats
            for first in range(column + 1, column + repeats + 1) if down * across > 1 else ():
                spans = range(number, number + down), range(first, first + across)
                merges.append(Merge(f"from row {number}, column {first}", *spans))
        column += repeats
    return cells


def _value(cell: Element) -> Any:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    text = "\n".join(map(_text, cell.iterfind(f"{_TEXT}p")))
    if cell.get(_CALC_TYPE) == "error" or (formula and is_error_text(text)):
        return BrokenCell(text or "#N/A")
    if kind in ("float", "percentage", "currency"):
        digits = cell.attrib[f"{_OFFICE}value"]
        return int(digits) if digits.isdigit() else float(digits)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind in ("date", "time"):
        return cell.get(f"{_OFFICE}{kind}-value")
    if formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return BrokenCell(formula)
    return text or cell.get(f"{_OFFICE}string-value") or None


def _text(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
