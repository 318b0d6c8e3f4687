"""Bytes to text, text to numbers, and text that a spreadsheet will not run."""

import codecs
import re
from collections.abc import Iterable

from mndp_kit.io.read.report import Report
from mndp_kit.solver.model.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# What spreadsheets show where a formula failed, in English and in some other languages.
_ERROR_CELL = re.compile(r"#(N/[ABD]|NV|I/T|GETTING_DATA|[¡¿]?[A-ZÀ-Þ]{3,12}(/0)?[!?])|Err:5\d\d")
ZEROS = frozenset(
    f"0{mark}{'0' * digits}{exponent}" if digits else "0"
    for mark in ".,"
    for digits in range(25)
    for exponent in ("", "e+00", "E+00")
)
_SPACES = " '’\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are the Indian way: 1,23,456.
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+"
    grouped += rf"|[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    digits = rf"(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[+−-]?(?:{digits}){_EXPONENT}")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}


def decode(name: str, data: bytes, encoding: str | None, report: Report) -> str:
    """Trust a byte-order mark, then the user's `encoding`, then UTF-8, then say what is assumed."""
    chosen = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    head, is_stated = data[:400], chosen is not None
    if chosen is None and head.count(0) * 4 > len(head):
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; give a name such as 'cp1250'.") from None
    except UnicodeError as error:
        if chosen and not is_stated:
            raise _not_text(name) from None
        if chosen:
            raise InputError(
                f"{name} is not valid {chosen} ({error}); save it as UTF-8, or give its encoding."
            ) from None
        text = codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]
        at = getattr(error, "start", 0)
        example = re.findall(r"[\w ]*[^\x00-\x7f][\w ]*", text[max(at - 20, 0) : at + 20])[0]
        report.warn(
            f"{name} is not UTF-8 and was read as Windows-1252.",
            f"If {example!r} looks wrong, give its encoding, such as encoding='cp1250'.",
        )
    if "\x00" in text:
        raise _not_text(name)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _not_text(name: str) -> InputError:
    return InputError(
        f"{name} is not a text file, nor of any format that is known; save it as CSV or as an "
        ".xlsx workbook."
    )


_WINDOWS_1252 = "".join(bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(256))


def read_number(text: str, decimal: str) -> float | None:
    """The value of `text` with this decimal mark and any thousands separators, if it has one."""
    return float(text.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].fullmatch(text) else None


def proven_decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text cannot be read without: 0,15 proves one, 1,234 does not."""
    proven = set()
    for text in texts:
        readable = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(readable) == 1:
            proven.add(readable[0])
    return proven


def is_error_text(text: str) -> bool:
    return bool(_ERROR_CELL.fullmatch(text))


def _is_misread_by_spreadsheets(text: str) -> bool:
    bare = text.lstrip("'")
    is_number = any(pattern.fullmatch(bare) for pattern in _NUMBER.values())
    return bare.startswith(tuple("=+-@")) or is_number or is_error_text(bare)


def guarded(text: str) -> str:
    """Put an apostrophe before text that would pass for a formula, number or error in CSV."""
    return "'" + text if _is_misread_by_spreadsheets(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _is_misread_by_spreadsheets(text) else text
