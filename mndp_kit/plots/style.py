"""Colours and classes, for matplotlib and for the browser. This module needs no matplotlib."""

from typing import Any

import numpy as np

from mndp_kit.solver.model.network import Floats, Ints, Network

# From the palettes of Okabe and Ito and of Paul Tol, which suit the common colour blindnesses.
BUILD = "#0072B2"
WIDEN = "#009E73"
UPGRADE = "#AA4499"
MORE = "#D55E00"  # more traffic, or a longer trip
LESS = "#0072B2"
PRICE = "#A66B00"
IMPLAUSIBLE = "#F9B8E0"  # a halo, paler than any flow or project
INK = "#222222"
CLOSE = INK  # Closures are told by their crosses; every hue left would pass for congestion.
MUTED = "#6B6B6B"
ROAD = "#999999"
FAINT = "#BBBBBB"
GRID = "#E8E8E8"
# What lies under the roads is pale, so that it competes with none of the above.
LAND = "#FAF9F6"
WATER = "#BBDAEE"
WATER_NAME = "#3B77A0"
PARK = "#E2EEDA"
RAILWAY = "#8A8A99"
LAYER = "#D9CDE6"
CATEGORIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")

# Ever darker as well as redder, so that the order survives colour blindness and grey print.
CONGESTION = ("#C8C8C8", "#F2C14E", "#E8731A", "#7A0F1B")
CONGESTION_EDGES = (0.8, 1.2, 1.8)
CONGESTION_NAMES = ("under 0.8", "0.8 to 1.2", "1.2 to 1.8", "over 1.8")

# Dashes and gaps, in line widths.
ON_OFFER = (3.0, 2.0)
RULED_OUT = (1.0, 2.5)

LEAST_WIDENING = 0.005  # A link that gains a smaller share of its capacity is not marked.
LEAST_CHANGE = 0.02  # A change in flow under this share of the largest is "about the same".

FONT = 11


def congestion_classes(network: Network, flows: Floats, capacity: Floats) -> Ints:
    """Each link's place in `CONGESTION`."""
    # Capacity means nothing on a link whose time is constant.
    ratio = np.where(network.delay_at_capacity * network.power > 0, flows / capacity, 0.0)
    return np.digitize(ratio, CONGESTION_EDGES)


def change_classes(change: Floats, largest_flow: float) -> Ints:
    """1 where a link's flow grew, -1 where it shrank, and 0 where it is about the same."""
    least = max(LEAST_CHANGE * np.abs(change).max(), 1e-6 * largest_flow)
    return np.where(np.abs(change) > least, np.sign(change), 0).astype(np.int64)


def palette() -> dict[str, Any]:
    """Every constant of this module under its name in lower case, ready to be sent as JSON."""
    return {name.lower(): value for name, value in globals().items() if name.isupper()}
