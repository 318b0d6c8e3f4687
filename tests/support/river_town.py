"""An invented town on two banks, with one bridge at its western end, as OpenStreetMap's XML.

Its junctions are 300 m apart, in 7 columns and 6 rows. The river runs between rows 2 and 3. High
Street is column 0, which holds the bridge and leaves the map at both ends.
"""

import functools
import math

from mndp_kit.loading import load_quietly

COLUMNS, ROWS, BLOCK_KM = 7, 6, 0.3
_TREES = ["Ash", "Beech", "Cedar", "Elm", "Fir", "Oak"]
_AVENUES = ["High Street", *(f"{tree} Avenue" for tree in _TREES)]
_LANES = [f"{trade} Lane" for trade in ["Baker", "Cooper", "Dyer", "Fisher", "Miller", "Potter"]]


def junction(column, row):
    return 100 + 10 * column + row


def spot(column, row):
    """Longitude and latitude."""
    degrees = BLOCK_KM / 111.195
    return 10 + column * degrees / math.cos(math.radians(50)), 50 + row * degrees


def _xml():
    places = {junction(c, r): spot(c, r) for c in range(COLUMNS) for r in range(ROWS)}
    places |= {1: spot(0, -1), 2: spot(0, ROWS)}
    places |= dict(enumerate([spot(-1, 2.4), spot(8, 2.4), spot(8, 2.6), spot(-1, 2.6)], 3))
    high = [998, 1, *(junction(0, r) for r in range(ROWS)), 2, 999]  # Clipped at both ends.
    ways = [(high, {"highway": "primary", "name": _AVENUES[0]})]
    ways.append(([3, 4, 5, 6, 3], {"natural": "water", "name": "Lathe"}))
    for c in range(1, COLUMNS):
        for bank in (range(3), range(3, ROWS)):
            tags = {"highway": "residential", "name": _AVENUES[c]}
            ways.append(([junction(c, r) for r in bank], tags))
    for r in range(ROWS):
        tags = {"highway": "tertiary" if r in (2, 3) else "residential", "name": _LANES[r]}
        ways.append(([junction(c, r) for c in range(COLUMNS)], tags))
    rows = [f'<node id="{n}" lon="{x:.7f}" lat="{y:.7f}"/>' for n, (x, y) in sorted(places.items())]
    for number, (nodes, tags) in enumerate(ways, 1):
        inner = [f'<nd ref="{node}"/>' for node in nodes]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        rows.append(f'<way id="{number}">{"".join(inner)}</way>')
    return '<?xml version="1.0"?>\n<osm version="0.6">' + "\n".join(rows) + "</osm>"


XML = _xml().encode()


@functools.cache
def roads():
    return load_quietly({"lathe.osm": XML})


@functools.cache
def town():
    return load_quietly({"lathe.osm": XML}, population=20_000, zones=12)
