"""Formats that are not read, named as what they are, with a way to one that is."""

import re

from mndp_kit.io.read.files import File, archive_names
from mndp_kit.io.read.formats import SIDECARS
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.grid import Part
from mndp_kit.solver.model.errors import InputError

_AS_FRAME = "read it with pandas, and give the DataFrame"
_UNPACK = "unpack it, or pack it as a zip"
_EXPORT = "export its tables as CSV, or its roads as a GeoPackage"
_AS_XLSX = "save it as .xlsx"
_TABLES = "give the tables themselves, as CSV or a workbook"

_BY_START = [
    (rb"\xd0\xcf\x11\xe0", "an .xls file or has a password", _AS_XLSX),
    (rb"SQLite format 3", "an SQLite database, and not a GeoPackage", _EXPORT),
    (rb"\x00\x01\x00\x00Standard (?:Jet|ACE)", "an Access database", _EXPORT),
    (rb"PAR1\x15", "a Parquet file", _AS_FRAME),
    (rb"ARROW1|FEA1", "a Feather file", _AS_FRAME),
    (rb"\x93NUMPY", "a NumPy array", "give it as a DataFrame, with the zones' ids as labels"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", _TABLES),
    (rb"MATLAB \d", "a MATLAB file", _TABLES),
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh[1-9]1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"%PDF", "a PDF document", _TABLES),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", _TABLES),
]
_XML = r"(?:<\?xml.*?)?<"
_BY_TEXT = [
    (rf"{_XML}osmChange\b", "a list of changes to OpenStreetMap", "give an extract of the map"),
    (rf"{_XML}(?:!DOCTYPE )?network\b", "a MATSim network (XML)", _EXPORT),
    (rf"{_XML}net\b", "a SUMO network (XML)", _EXPORT),
    (rf"{_XML}kml\b", "a KML file", _EXPORT),
    (rf"{_XML}gexf\b", "a GEXF graph", "read it with networkx, and give the graph"),
    (rf"{_XML}(?:Workbook|office:document)\b", "a spreadsheet in XML", _AS_XLSX),
    (rf"{_XML}(?:!DOCTYPE )?(?:html|table)\b", "a web page (HTML)", "download the raw file itself"),
    (r"<\?xml", "an XML file of a kind that is not read", _EXPORT),
    (r"\$VISION", "a PTV Visum file", _EXPORT),
    (r'\{\s*"type"\s*:\s*"Topology"', "TopoJSON", "convert it to GeoJSON"),
    (r'\{\s*"version"\s*:\s*"?0\.6.*"elements"', "OpenStreetMap data as JSON", "get it as XML"),
    (r"version https://git-lfs", "a Git LFS pointer, not the data", "run `git lfs pull`"),
]
_BY_MEMBER = [
    ("xl/workbook.bin", "a binary Excel workbook (.xlsb)", _AS_XLSX),
    ("word/document.xml", "a Word document", _TABLES),
    ("content.xml", "an OpenDocument file, and not a spreadsheet", _TABLES),
    ("Index/Document.iwa", "an Apple Numbers file", "export it as .xlsx"),
    ("doc.kml", "a KMZ file", _EXPORT),
]
_BY_SUFFIX = {
    **dict.fromkeys(SIDECARS, ("part of a shapefile", "give the .shp file")),
    ".aem": ("an AequilibraE matrix", "export it as OMX"),
    ".mtx": ("a TransCAD, Visum or Matrix Market matrix", "export it as OMX or CSV"),
    ".mat": ("a Cube or MATLAB matrix", "export it as OMX or CSV"),
}


def _identified(file: File) -> tuple[str, str] | None:
    start, text, members = file.data[:300], file.head[:2000], archive_names(file)
    kinds = [kind[1:] for kind in _BY_START if re.match(kind[0], start, re.DOTALL)]
    kinds += [kind[1:] for kind in _BY_TEXT if re.match(kind[0], text, re.DOTALL | re.IGNORECASE)]
    kinds += [kind[1:] for kind in _BY_MEMBER if kind[0] in members]
    return kinds[0] if kinds else _BY_SUFFIX.get(file.path.suffix)


def recognises(file: File) -> bool:
    return _identified(file) is not None


def parts(file: File, reading: Reading) -> list[Part]:
    what, remedy = _identified(file) or ("", "")
    raise InputError(f"{file.name} is {what}; {remedy}.")
