"""Problems under each traffic model."""

import numpy as np

MODELS = ["periods", "background", "tolls", "elasticity", "together", "logit", "logit together"]
TOLLED = [25, 32, 43, 48, 51]


def sioux_under(sioux, model):
    """The paper's Sioux Falls, with a budget, so that money is no part of Z."""
    trips = sioux.trips.query("origin <= 12")
    back = trips.rename(columns={"origin": "destination", "destination": "origin"})
    periods = {"AM": 1, "PM": back.assign(trips=back["trips"] * 1.1), "Night": 0.4}
    changes = {
        "periods": lambda p: p.with_periods(periods, {"AM": 2, "PM": 3, "Night": 8}),
        "background": lambda p: p.with_links([16, 19, 29, 48], background=1.5),
        "tolls": lambda p: p.with_costs(value_of_time=20).with_links(TOLLED, toll=1),
        "elasticity": lambda p: p.with_drivers(elasticity=-0.5),
        "logit": lambda p: p.with_drivers(dispersion=30),
    }
    return _changed(sioux.with_budget(4000), model, changes)


def randomly_under(problem, model, seed):
    """Put a problem from `random_problem` under a model. Tolls also come as a project."""
    random = np.random.default_rng([seed, 2])
    existing = problem.links.query("project.isna()")["link"].to_numpy()

    def some(count):
        return random.choice(existing, count, replace=False).tolist()

    def tolls(problem):
        problem = problem.with_costs(value_of_time=2)
        problem = problem.with_links(some(2), toll=random.uniform(0, 8))
        return problem.with_upgrade("toll", some(1), cost=0.2, toll=random.uniform(0, 12))

    other = {(0, 4): random.uniform(1, 6), (2, 3): random.uniform(1, 3)}
    weights = dict(zip("abc", random.uniform(0.2, 2, 3), strict=True))
    changes = {
        "periods": lambda p: p.with_periods({"a": 1, "b": other, "c": 0.4}, weights),
        "background": lambda p: p.with_links(some(2), background=random.uniform(0, 3)),
        "tolls": tolls,
        "elasticity": lambda p: p.with_drivers(elasticity=random.choice([-0.2, -1.0, -4.0])),
        "logit": lambda p: p.with_drivers(dispersion=random.choice([1.0, 5.0, 200.0])),
    }
    return _changed(problem, model, changes)


def _changed(problem, model, changes):
    shared = ["periods", "background", "tolls"]
    names = {"together": [*shared, "elasticity"], "logit together": [*shared, "logit"], "plain": []}
    for name in names.get(model, [model]):
        problem = changes[name](problem)
    return problem
