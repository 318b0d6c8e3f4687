"""A small place with names, lengths and a backdrop, for the tests of answers and maps."""

from dataclasses import replace

import numpy as np
from builders import network

from mndp_kit.editing.edits import with_town
from mndp_kit.solver.model.town import Shape


def square(left, bottom, side):
    return np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * side + (left, bottom)


def small_town():
    """Mill Lane and Quay feed High Street; a bypass takes Mill Lane's 600 trips. 3 km wide."""
    links = [
        (1, 3, 1, 0, 1, 1),
        (2, 3, 2, 0, 1, 1),
        (3, 4, 10, 1, 100, 1),
        (1, 4, 14, 0, 1, 1, {"project": "bypass"}),
    ]
    units = {"time": "minutes", "flow": "vehicles", "money": "thousand euros"}
    problem = network(links, [(1, 4, 600), (2, 4, 400)], {"bypass": 300}, units=units)
    where = {1: (0, 800), 2: (0, 0), 3: (1000, 400), 4: (3000, 400)}
    roads = replace(
        problem.network,
        coordinates=np.add([where[node] for node in problem.network.nodes], (500e3, 5300e3)),
        street=("Mill Lane", "Quay", "High Street", "Bypass"),
        length=np.array([1.0, 1.0, 2.0, 4.0]),
    )
    projects = (problem.candidates[0]._replace(placeholder=True),)
    problem = replace(problem, network=roads, candidates=projects, crs="EPSG:32633")
    lake = square(501_500, 5_299_700, 600), square(501_700, 5_299_900, 200)
    backdrop = (
        Shape("water", "area", lake, "Long Pond"),
        Shape("park", "area", (square(502_400, 5_300_000, 200),)),
        Shape("railway", "line", ([(400e3, 5_300_900), (600e3, 5_300_900)],)),
        Shape("layer", "point", ([(502e3, 5_300_700)],), "$chool$"),
        Shape("place", "point", ([(500_400, 5_300_400)],), "Millbrook"),
    )
    return with_town(problem, backdrop=backdrop, credit="© Mappers", estimated=True)
