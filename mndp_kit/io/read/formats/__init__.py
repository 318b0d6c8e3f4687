"""One reader for each format. It turns a file into raw tables, and knows nothing of problems.

A reader is a module with `recognises(file)` and `parts(file, reading)`. It is imported when it is
first asked about a file.
"""

import re
from importlib import import_module

from mndp_kit.io.read.files import File
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.grid import Part

# With their usual suffixes. The first that recognises a file reads it, whatever its name.
READERS = {
    "xlsx": (".xlsx", ".xlsm"),
    "ods": (".ods",),
    "layers": (".gpkg", ".shp", ".fgb"),
    "omx": (".omx",),
    "osm": (".osm", ".pbf", ".osm.gz", ".osm.bz2"),
    "graphml": (".graphml",),
    "geojson": (".geojson",),
    "unread": (),
    "stored": (".json",),
    "toml": (".toml",),
    "tntp": (".tntp",),
    "csv": (".csv", ".tsv", ".txt"),
}
SUFFIXES = tuple(suffix for suffixes in READERS.values() for suffix in suffixes)
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")  # the other files of a shapefile

# No other format starts like these, so no other reader need be asked about such a file.
_PLAIN_STARTS = {".csv": rb"\w+,\w", ".toml": rb"\w+ = "}


def parts_of(file: File, reading: Reading) -> list[Part]:
    reading.report.note_path(file.name)
    suffix = file.path.suffix
    is_plain = suffix in _PLAIN_STARTS and re.match(_PLAIN_STARTS[suffix], file.data)
    names = [suffix[1:]] if is_plain else READERS
    readers = (import_module(f"{__name__}.{name}") for name in names)
    found: list[Part] = next(each for each in readers if each.recognises(file)).parts(file, reading)
    return found
