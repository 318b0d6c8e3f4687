"""What columns mean where another program wrote them, in whichever kind of file.

A dialect is a module with `applies(draft)` and `adapt(draft)`.
"""

from mndp_kit.io.read.dialects import gmns, matsim, osm

DIALECTS = (gmns, matsim, osm)
