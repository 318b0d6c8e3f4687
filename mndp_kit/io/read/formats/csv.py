"""Delimited text, which is what any file is taken for in the end."""

from mndp_kit.io.read.files import File
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.grid import Grid, Part
from mndp_kit.io.read.tables.text import decode


def recognises(file: File) -> bool:
    return True


def parts(file: File, reading: Reading) -> list[Part]:
    return [Part(file.base.stem, file.name, lambda role: Grid(file.name, text_of(file, reading)))]


def text_of(file: File, reading: Reading) -> str:
    return decode(file.name, file.data, reading.options.encoding, reading.report)
