"""OpenStreetMap's own files: .osm, .osm.gz, .osm.bz2 and .pbf."""

import re
import zlib
from contextlib import suppress

from mndp_kit.io import limits
from mndp_kit.io.read.files import File
from mndp_kit.io.read.osm import CREDIT, surroundings
from mndp_kit.io.read.osm.extract import USE_A_BOX, read_extract, unpacked
from mndp_kit.io.read.osm.road_types import RoadTypes
from mndp_kit.io.read.osm.roads import Roads
from mndp_kit.io.read.osm.tags import currency
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.geometry import DEGREES
from mndp_kit.io.read.tables.grid import Columns, Grid, Part
from mndp_kit.solver.model.town import LinkLayout

WHOLE_BYTES = 50_000_000  # of a packed file that is read with no bounding box
_START = 8000  # bytes, within which the XML must say what it is
# The atomic group never gives a comment back, which would take exponential time on many of them.
_XML = re.compile(
    rb"(?s)(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?(?>\s*<\?.*?\?>|\s*<!--.*?-->)*\s*<osm[\s>]"
)


def _kind(file: File) -> str | None:
    """pyosmium's name for the format, by the content."""
    start = file.data[:_START]
    if re.match(rb"(?s)\0\0\0.\n\tOSMHeader", start):
        return "pbf"
    kind = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(start[:2], "osm")
    with suppress(zlib.error, OSError, EOFError):
        start = unpacked(file, kind, _START)
    return kind if _XML.match(start.replace(b"\0", b"")) else None  # UTF-16 has zeros.


def recognises(file: File) -> bool:
    return _kind(file) is not None


def parts(file: File, reading: Reading) -> list[Part]:
    name = file.name
    return [Part(file.base.stem, name, lambda _: _grid(file, reading), "links", is_read_last=True)]


def _grid(file: File, reading: Reading) -> Grid:
    kind, box, road_types = _kind(file) or "", reading.use("bbox"), RoadTypes(reading)
    if box is None and kind != "osm":
        limits.enforce(len(file.data), WHOLE_BYTES, f"Bytes in {file.name}", USE_A_BOX)
    extract = read_extract(file, kind, box, road_types.why_left_out)
    roads = Roads(file.name, extract, road_types, reading)
    links = roads.rows()
    for note in roads.notes(len(links)):
        reading.report.warn(note, source=file.name)
    extent = roads.extent()
    # These two are in the capacity and the time already, so they are no columns.
    layouts = [LinkLayout(link["link"], link.pop("lanes"), link.pop("seconds")) for link in links]
    town = {
        "layouts": tuple(layouts),
        "exits": roads.exits(),
        "backdrop": tuple(surroundings.backdrop(extract.features, extent)),
        "activity": surroundings.activity(extract.features, extent),
    }

    def adapt(draft: Draft) -> None:
        draft.town |= town
        draft.turns = roads.turns()
        draft.times_from_speeds = draft.is_cut_from_a_map = True
        draft.settings |= {"credit": CREDIT, "units.time": "minutes", "units.flow": "vehicles"}
        if money := currency([w.tags for w in extract.roads] + [f.tags for f in extract.features]):
            draft.settings["units.money"] = money

    columns = Columns.of(links, [link["link"] for link in links])
    return Grid(file.name, columns, row_word="link", settings={"crs": DEGREES}, adapt=adapt)
