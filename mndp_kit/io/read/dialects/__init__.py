"""What columns mean where another program wrote them, in whichever kind of file.

A dialect is a module with `applies(draft)` and `adapt(draft)`.
"""

from mndp_kit.io.read.dialects import gmns, matsim
from mndp_kit.io.read.tables.draft import Draft


def apply_dialects(draft: Draft) -> None:
    dialects = [gmns, matsim]
    if "highway" in draft.links:  # Other problems need not import OpenStreetMap's rules.
        from mndp_kit.io.read.dialects import osm

        dialects.append(osm)
    for dialect in dialects:
        if dialect.applies(draft):
            dialect.adapt(draft)
