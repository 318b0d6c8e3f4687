"""The courses of all links, straight or curved, in flat arrays."""

from typing import Any

import numpy as np

from mndp_kit.solver.model.network import Floats, Ints

_LONGEST_MITRE = 2.0


class Courses:
    """Link k runs through `vertices[start[k]:start[k + 1]]`."""

    def __init__(self, vertices: Floats, start: Ints) -> None:
        self._vertices, self._first, self._last = vertices, start[:-1], start[1:] - 1
        ahead = np.diff(vertices, axis=0, append=vertices[-1:])
        ahead[self._last] = 0.0
        lengths = np.maximum(np.hypot(*ahead.T), 1e-9)
        self._ahead = ahead / lengths[:, None]
        self._distance = np.cumsum(lengths) - lengths
        # At a bend, two unit vectors v and w meet in the mitre (v + w) / (1 + v·w).
        behind = np.roll(self._ahead, 1, axis=0)
        turn = np.maximum(1 + (self._ahead * behind).sum(axis=1), 2 / _LONGEST_MITRE**2)
        self.lengths: Floats = self._distance[self._last] - self._distance[self._first]
        self._right = ((self._ahead + behind) / turn[:, None])[:, ::-1] * (1, -1)

    def shifted(self, links: Ints, offsets: Floats) -> list[Floats]:
        """The points of these links, each moved to its right."""
        by_link = np.zeros(len(self._first))
        by_link[links] = offsets
        by_vertex = np.repeat(by_link, self._last - self._first + 1)
        moved = self._vertices + self._right * by_vertex[:, None]
        ends = zip(self._first[links].tolist(), self._last[links].tolist(), strict=True)
        return [moved[first : last + 1] for first, last in ends]

    def every(self, step: float, links: Any) -> Floats:
        """Points along these links, about a step apart, and at most a few hundred on each."""
        counts = np.minimum(self.lengths[links] // step + 1, 300).astype(int)
        places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return self.at(np.repeat(links, counts), (places + 0.5) / np.repeat(counts, counts))[0]

    def at(self, links: Any, share: Any) -> tuple[Floats, Floats]:
        """The point at this share of each link's length, and the direction there."""
        first, last = self._first[links], self._last[links]
        distance = self._distance[first] * (1 - share) + self._distance[last] * share
        vertex = np.clip(np.searchsorted(self._distance, distance, "right") - 1, first, last - 1)
        along = self._ahead[vertex]
        return self._vertices[vertex] + along * (distance - self._distance[vertex])[:, None], along
