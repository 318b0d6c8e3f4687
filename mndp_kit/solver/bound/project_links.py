"""What each project does to the kernel's link functions."""

from typing import NamedTuple

import numpy as np

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.traffic.wardrop.engine import Engine


class ProjectLinks(NamedTuple):
    """Arrays with an entry for each project and each link that it opens, changes or closes."""

    usual: Floats  # every link's function with nothing built
    project: Ints
    link: Ints
    after: Floats  # the function of each entry's link, once its project is built


def project_links(problem: Instance, engine: Engine) -> ProjectLinks:
    """Work out each project's effect, by building the link functions with it alone."""
    changes, count = problem.link_changes, len(problem.candidates)
    new_links = np.flatnonzero(problem.network.project >= 0)
    project = np.concatenate([problem.network.project[new_links], changes.project])
    link = np.concatenate([new_links, changes.link])
    usual = engine.bpr(changes.under(np.zeros(count, dtype=bool)))
    after = np.empty((len(usual), len(link)))
    for each in range(count):
        bpr = engine.bpr(changes.under(np.arange(count) == each))
        after[:, project == each] = bpr[:, link[project == each]]
    return ProjectLinks(usual, project, link, after)
