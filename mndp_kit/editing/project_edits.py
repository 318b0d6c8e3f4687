"""Changed lists of projects and rules, for the `with_...` methods of a problem."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mndp_kit.solver.model.checks import label, number, one_of, sequence
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.projects import Change, Project, Rule

Projects = tuple[Project, ...]


def project_name(name: Any) -> str:
    return str(label(name, "The project's name"))


def find_project(projects: Projects, name: Any) -> int:
    names = [project.name for project in projects]
    if not names:
        raise InputError(f"There is no project {name!r}, nor any other; add one first.")
    return names.index(one_of("The project", project_name(name), names))


@contextmanager
def naming(project: Any) -> Iterator[None]:
    """Say which project an error is about."""
    name = project_name(project)
    try:
        yield
    except InputError as error:
        raise InputError(f"Project {name!r}: {error}") from None


def changed(projects: Projects, place: int, **values: Any) -> Projects:
    return (*projects[:place], projects[place]._replace(**values), *projects[place + 1 :])


def offered(
    projects: Projects, name: Any, cost: Any, extend: bool, changes: Iterable[Change] = ()
) -> tuple[Projects, int]:
    """Add a project, or add to the one of that name. Returns the projects and its place."""
    name = project_name(name)
    if not extend:
        if any(project.name == name for project in projects):
            raise InputError(
                f"There is already a project named {name!r}; choose another name, or give "
                "extend=True to add to it."
            )
        projects = (*projects, Project(name, 0.0))
    place = find_project(projects, name)
    with naming(name):
        cost = number("cost", projects[place].cost + number("cost", cost))
    every_change = tuple(dict.fromkeys([*projects[place].changes, *changes]))
    return changed(projects, place, cost=cost, changes=every_change), place


def read_rules(requires: Any, excludes: Any) -> list[Rule]:
    if requires is not None and not isinstance(requires, Mapping):
        raise InputError(f"requires is {requires!r}; give a dict like {{'A': ['B']}}.")
    if isinstance(excludes, str | Mapping):
        raise InputError(f"excludes is {excludes!r}; give a list of groups, like [('A', 'B')].")
    rules = []
    for project, needs in (requires or {}).items():
        for other in [needs] if isinstance(needs, str | int) else sequence("requires", needs):
            rules.append(Rule(project_name(project), "requires", project_name(other)))
    for group in [] if excludes is None else sequence("excludes", excludes):
        names = [] if isinstance(group, str) else sequence("A group in excludes", group)
        if len(names) < 2:
            raise InputError(f"excludes holds {group!r}; give a list of groups, like [('A', 'B')].")
        names = [project_name(name) for name in names]
        # A set has no order of its own, and results must not depend on Python's hashing.
        names = sorted(names) if isinstance(group, set | frozenset) else names
        rules += [Rule(a, "excludes", b) for a, b in itertools.combinations(names, 2)]
    return rules
