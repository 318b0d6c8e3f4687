"""One reader for each format. It turns a file into raw tables, and knows nothing of problems.

A reader is a module with `SUFFIXES`, `recognises(file)` and `parts(file, reading)`.
"""

from mndp_kit.io.read.files import File
from mndp_kit.io.read.formats import (
    csv,
    geojson,
    graphml,
    layers,
    ods,
    omx,
    osm,
    stored,
    tntp,
    toml,
    unread,
    xlsx,
)
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.grid import Part

# The first that recognises a file reads it. Content counts for more than a name.
READERS = (xlsx, ods, layers, omx, osm, graphml, geojson, unread, stored, toml, tntp, csv)
SUFFIXES = tuple(suffix for reader in READERS for suffix in reader.SUFFIXES)


def parts_of(file: File, reading: Reading) -> list[Part]:
    reader = next(reader for reader in READERS if reader.recognises(file))
    found: list[Part] = reader.parts(file, reading)
    return found
