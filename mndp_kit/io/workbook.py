"""Excel workbooks, read and written cell by cell."""

import io
import math
import warnings
from collections.abc import Mapping
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mndp_kit.io.files import File, opened_archive
from mndp_kit.io.grids import Grid, Row
from mndp_kit.model import limits

_EXCEL_ROWS = 1_048_575
_LARGEST_EXACT = 10**15


class _UncalculatedFormula(str):
    """Fails as a number or an id, where None would pass for an empty cell."""

    __slots__ = ()


def workbook_grids(file: File) -> dict[str, Grid]:
    """The sheets by name. Formulas give the values that Excel last calculated."""
    with opened_archive(file) as archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        sheets = _read_sheets(file, data_only=True)
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        if any(b"f>" in archive.read(name) for name in parts):
            for title, rows in _read_sheets(file, data_only=False).items():
                for (_, formulas), (_, values) in zip(rows, sheets[title], strict=True):
                    _mark_uncalculated(formulas, values)
    return {
        title: Grid(f"{file.name}, sheet {title!r}", rows, usual_decimal=None)
        for title, rows in sheets.items()
    }


def _mark_uncalculated(formulas: Any, values: Any) -> None:
    for place, (formula, value) in enumerate(zip(formulas, values, strict=True)):
        if value is None and formula is not None:
            values[place] = _UncalculatedFormula(f"uncalculated\nformula {formula}")


def _read_sheets(file: File, data_only: bool) -> dict[str, list[Row]]:
    book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=data_only)
    sheets: dict[str, list[Row]] = {}
    count = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs declare a wrong size.
        sheets[sheet.title] = []
        for number, cells in enumerate(sheet.iter_rows(), 1):
            count += len(cells) + 1
            limits.enforce(count, limits.WORKBOOK_CELLS, f"Cells in {file.name}", "Use CSV files.")
            # A formula that gave "" is stored as text without a value.
            values = ["" if c.value is None and c.data_type == "str" else c.value for c in cells]
            sheets[sheet.title].append((number, values))
    book.close()
    return sheets


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    for title, table in tables.items():
        limits.enforce(len(table), _EXCEL_ROWS, f"Rows for the sheet {title!r}", "Use CSV files.")
    book = openpyxl.Workbook(write_only=True)
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        header = [_cell(sheet, str(name)) for name in table.columns]
        for place, cell in enumerate(header, 1):
            cell.font = Font(bold=True)
            sheet.column_dimensions[get_column_letter(place)].width = max(len(cell.value) + 3, 20)
        sheet.append(header)
        for row in table.astype(object).where(table.notna(), None).to_numpy().tolist():
            sheet.append([_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    is_number = (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int) and abs(value) < _LARGEST_EXACT
    )
    # Numbers go in as text with a numeric type, since openpyxl would round them to 16 digits.
    cell = WriteOnlyCell(sheet, str(value))
    cell.data_type = "n" if is_number else "s"
    return cell
