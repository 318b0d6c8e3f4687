"""Straight pieces of roads and shores on the plane, and what a new road would cross."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mndp_kit.editing.plane import Plane, course, norms
from mndp_kit.solver.model.network import Floats, Ints, Network


@dataclass(frozen=True)
class Segments:
    start: Floats
    step: Floats  # from the start to the end
    owner: Ints

    @classmethod
    def of_lines(cls, lines: Iterable[Floats], owners: Iterable[int]) -> "Segments":
        lines = list(lines)
        points = np.vstack([np.zeros((0, 2)), *lines])
        line = np.repeat(np.arange(len(lines)), [len(each) for each in lines])
        step = np.diff(points, axis=0)
        keep = (line[1:] == line[:-1]) & (np.hypot(*step.T) > 0)
        return cls(points[:-1][keep], step[keep], np.fromiter(owners, np.int64)[line[1:][keep]])

    @cached_property
    def headings(self) -> Floats:
        return self.step / norms(self.step)[:, None]

    def distances(self, spot: Floats) -> Floats:
        along = ((spot - self.start) * self.step).sum(axis=1) / (self.step**2).sum(axis=1)
        return norms(spot - (self.start + np.clip(along, 0, 1)[:, None] * self.step))

    def crossings(self, first: Floats, last: Floats) -> tuple[Floats, Ints]:
        """Where the endless line through two points crosses, from 0 at the first to 1 at the last.

        Also the owner of each segment that it crosses.
        """
        way, offset = last - first, self.start - first
        side = way[0] * offset[:, 1] - way[1] * offset[:, 0]
        turn = way[0] * self.step[:, 1] - way[1] * self.step[:, 0]
        hit = np.flatnonzero((side > 0) != (side + turn > 0))
        points = offset[hit] - (side[hit] / turn[hit])[:, None] * self.step[hit]
        return points @ way / (way @ way), self.owner[hit]


def link_segments(network: Network, plane: Plane, links: Ints) -> Segments:
    return Segments.of_lines((plane(course(network, link)) for link in links.tolist()), links)
