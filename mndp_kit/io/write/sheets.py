"""Tables as the bytes of a CSV file or a workbook, with text kept as text."""

import csv
import io
import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.io import limits
from mndp_kit.io.read.tables.text import guarded
from mndp_kit.solver.model.errors import InputError

_LARGEST_EXACT = 10**15
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_USE_CSV = "Use CSV files."
# A row that began with [ or * would be read as an option of the \\ that ends the row before it.
_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    rows: list[list[Any]] = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return rows


def csv_bytes(table: pd.DataFrame) -> bytes:
    def cell(value: Any) -> Any:
        return value if value is None or isinstance(value, numbers.Number) else guarded(str(value))

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in [list(table.columns), *_rows(table)]:
        writer.writerow(map(cell, row))
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    return text.getvalue().encode(encoding, "backslashreplace")


def latex_bytes(table: pd.DataFrame) -> bytes:
    """A `tabular` that needs no package. Text is escaped, so that it cannot act as a command."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return np.format_float_positional(value, 7, fractional=False, trim="-")
        text = "" if value is None else " ".join(_ILLEGAL.sub(" ", str(value)).split())
        return "".join(_LATEX.get(sign, sign) for sign in text)

    sides = "".join("r" if kind.kind in "iuf" else "l" for kind in table.dtypes)
    head, *body = (" & ".join(map(cell, row)) + r" \\" for row in [[*table], *_rows(table)])
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""]).encode()


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], choices: Mapping[str, tuple[str, ...]] | None = None
) -> bytes:
    """Columns named in `choices` get a drop-down list."""
    # openpyxl is slow to import.
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    def cell(sheet: Any, value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        # Numbers go in as text with a numeric type, since openpyxl would round them to 16 digits.
        written = WriteOnlyCell(sheet, str(value))
        written.data_type = "n" if _is_number(value) else "s"
        return written

    sheets = {title: _fitting(title, table) for title, table in tables.items()}
    book = Workbook(write_only=True)
    for title, (names, *rows) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        header = [cell(sheet, name) for name in names]
        for place, (name, written) in enumerate(zip(names, header, strict=True), 1):
            written.font, letter = Font(bold=True), get_column_letter(place)
            sheet.column_dimensions[letter].width = min(max(len(name) + 3, 20), 80)
            if choices and name in choices:
                menu = DataValidation(
                    type="list", formula1=f'"{",".join(choices[name])}"', allow_blank=True
                )
                menu.add(f"{letter}2:{letter}{len(rows) + 1000}")
                sheet.data_validations.append(menu)
        sheet.append(header)
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _is_number(value: Any) -> bool:
    if isinstance(value, numbers.Integral):
        return abs(int(value)) < _LARGEST_EXACT
    return isinstance(value, float | np.floating) and math.isfinite(value)


def _fitting(title: str, table: pd.DataFrame) -> list[list[Any]]:
    """The header and the rows, unless a sheet would cut or refuse them."""
    where = f"for the sheet {title!r}"
    limits.enforce(len(table), limits.SHEET_ROWS - 1, f"Rows {where}", _USE_CSV)
    limits.enforce(table.shape[1], limits.SHEET_COLUMNS, f"Columns {where}", _USE_CSV)
    rows = [[str(name) for name in table.columns], *_rows(table)]
    for number, row in enumerate(rows, 1):
        for name, value in zip(rows[0], row, strict=True):
            if value is not None and not isinstance(value, int | float):
                place = f"row {number}, column {name[:40]!r}, {where}"
                text = str(value)
                limits.enforce(
                    len(text), limits.CELL_CHARACTERS, f"Characters in {place}", _USE_CSV
                )
                if illegal := _ILLEGAL.search(text):
                    raise InputError(
                        f"A workbook cannot hold {illegal[0]!r}, in {place}. {_USE_CSV}"
                    )
    return rows
