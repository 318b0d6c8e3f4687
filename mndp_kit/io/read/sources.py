"""Sorts whatever the user gave into the parts of a problem: links, trips, nodes and so on."""

import functools
import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mndp_kit.io.read import formats
from mndp_kit.io.read.backdrop import kind_named, layers_in
from mndp_kit.io.read.files import (
    File,
    archive_names,
    bundled_folder,
    folder_files,
    read_file,
    zipped_files,
)
from mndp_kit.io.read.formats.frames import frame_grid
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.settings import TABLES
from mndp_kit.io.read.tables.columns import normalised
from mndp_kit.io.read.tables.finding import evident_role
from mndp_kit.io.read.tables.grid import Grid, Part, ready
from mndp_kit.io.town_tables import TOWN_ROLES
from mndp_kit.solver.model.errors import InputError, listed, python_error
from mndp_kit.solver.model.periods import BASE, period_name

BUNDLED = (
    "sioux-falls",
    "six-node",
    "braess",
    "harker-friesz-low",
    "harker-friesz-high",
    "sioux-falls-continuous",
)
SUFFIXES = (*formats.SUFFIXES, *formats.SIDECARS, ".zip")

Parts = dict[str, Part]  # by role


class Gathered(NamedTuple):
    name: str
    parts: Parts
    backdrop: Sequence[tuple[str, Part]] = ()  # layers to draw, each with its kind


_ROLES = {
    **dict.fromkeys(["links", "link", "net", "network", "edges"], "links"),
    **dict.fromkeys(["trips", "demand", "od", "matrix"], "trips"),
    **dict.fromkeys(["nodes", "node"], "nodes"),
    **dict.fromkeys(["projects", "project"], "projects"),
    **dict.fromkeys(["problem", "settings"], "settings"),
    **dict.fromkeys(["turns", "turn", "turn_penalties"], "turns"),
    **dict.fromkeys(["movement", "movements"], "movement"),
    **{role: role for role in ("changes", "rules", "config", "geometry", "use_group", *TOWN_ROLES)},
}
_TABULAR = (".csv", ".tsv", ".txt", ".tntp", ".toml", ".xlsx", ".xlsm")
_SAVED = ("problem.toml", *(f"{role}.csv" for role in TABLES))
_ZONES = re.compile("zone|taz|centroid|place")  # in the name of a layer that may stand for nodes
_TRIPS = "(?:trips|demand|od|matrix)"
_OF_A_PERIOD = re.compile(rf"(?i){_TRIPS}[ _-]+(.+)|(.+?)[ _-]+{_TRIPS}")
_NEVER_INPUT = re.compile(r"(?i)readme|licen[cs]e|_flow\.tntp")


def gather(source: Any, given: Mapping[str, Any], reading: Reading) -> Gathered:
    """`given` parts replace those in `source`."""
    sorter = _Sorter(given, reading)
    networkx = sys.modules.get("networkx")
    if isinstance(source, pd.DataFrame):
        sorter.parts["links"] = sorter.table("links", source)
    elif networkx is not None and isinstance(source, networkx.Graph):
        sorter.graph(source)
    elif isinstance(source, Mapping) and source:
        if not all(isinstance(data, bytes) for data in source.values()):
            raise InputError("A dict must map file names to bytes; give DataFrames as arguments.")
        files = [File(str(name), data) for name, data in source.items()]
        if len(files) == 1:
            sorter.file(files[0])
        else:
            sorter.files("", files)
    elif isinstance(source, str | os.PathLike):
        if (path := _locate(source)).is_dir():
            sorter.files(str(path), folder_files(path, reading.report))
        else:
            sorter.file(read_file(path))
    else:
        raise InputError(
            f"Cannot load {source!r:.80}; give a name, a path, a DataFrame or a graph."
        )
    parts = sorter.parts | {role: sorter.table(role, value) for role, value in given.items()}
    return Gathered("".join(c for c in sorter.name if c.isprintable()), parts, sorter.backdrop)


def table_part(role: str, value: Any, reading: Reading) -> Part:
    return _Sorter({}, reading).table(role, value)


@functools.cache
def stored_records() -> dict[str, dict[str, Any]]:
    """By name, each record's bundled `network`, the `edits` that make it, and its figures."""
    return dict(json.loads((bundled_folder("data") / "records.json").read_text("utf-8")))


def _locate(source: Any) -> Path:
    if isinstance(source, str) and source in BUNDLED:
        return bundled_folder("data") / source
    if not os.path.exists(path := os.path.expanduser(source)):
        raise InputError(
            f"There is no file or folder {str(source)!r}. Check the path, or choose a bundled "
            f"problem: {listed(BUNDLED)}."
        )
    return Path(path)


def _role(title: str) -> tuple[str | None, int]:
    """The role that a name gives, and how surely: `link`, then `result_link`, then `link_2031`."""
    name = normalised(title)
    if name in _ROLES:
        return _ROLES[name], 0
    undated = re.sub(r"(_\d+)+$", "", name)
    role = _ROLES.get(undated.rpartition("_")[2])
    if undated != name:
        return role if role in ("links", "trips", "nodes") else None, 2
    return None if role == "geometry" else role, 1


def _stem(name: str) -> str:
    return re.sub(r"(?i)[_ -]net$|(-latest)?\.osm$", "", Path(name).stem)


def _is_layer(file: File) -> bool:
    return file.path.suffix in formats.READERS["layers"] + formats.READERS["geojson"]


def _is_scenery(title: str) -> bool:
    """Whether it says nothing but "rivers" or the like; "river_road" may be the roads."""
    kinds = {kind_named(word) for word in re.findall("[a-z]+", title)}
    return bool(kinds) and kinds <= {"water", "park", "railway"}


def is_zip(file: File) -> bool:
    """A zip of files, where a workbook is a zip too."""
    is_archive = file.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    marks = {"[Content_Types].xml", "mimetype", "Index/Document.iwa", "doc.kml"}
    return is_archive and not marks & {*archive_names(file)}


class _Sorter:
    def __init__(self, given: Mapping[str, Any], reading: Reading) -> None:
        self.given, self.reading = given, reading
        self.name = "Untitled"
        self.parts: Parts = {}
        self.backdrop: list[tuple[str, Part]] = []

    def graph(self, graph: Any) -> None:
        from mndp_kit.io.graphs import GRAPH_TABLES
        from mndp_kit.io.read.formats.graphml import graph_parts

        self.parts = {part.title: part for part in graph_parts(graph)}
        for role in GRAPH_TABLES:
            if role in graph.graph:
                self.parts[role] = self.table(role, graph.graph[role])
        if isinstance(stored := graph.graph.get("settings"), dict):
            self.parts["settings"] = ready("settings", Grid("The settings", [], settings=stored))

    def table(self, role: str, value: Any) -> Part:
        """A DataFrame or a path that stands for one table."""
        if isinstance(value, pd.DataFrame):
            return ready(role, frame_grid(role, value))
        if not isinstance(value, str | os.PathLike):
            raise InputError(
                f"{role} is a {type(value).__name__}; give a path or a DataFrame. Zones are "
                "matched by id, so a matrix needs them: "
                "pd.DataFrame(matrix, index=zones, columns=zones)."
            )
        return self._one(role, read_file(Path(value).expanduser()))

    def _one(self, role: str, file: File) -> Part:
        """Of a file with several tables, the aptly named one."""
        found = formats.parts_of(file, self.reading)
        apt = [part for part in found if (part.role or _role(part.title)[0]) == role]
        if role == "trips" and self.reading.options.periods and len(found) > 1:
            spare = [p for p in found if p in apt or not (p.role or _role(p.title)[0])]
            spare = [p for p in spare if normalised(p.title) != "periods"]
            named = [(self._period(p.title, any_name=True), p) for p in spare]
            if any(name not in (None, BASE) for name, _ in named):
                self._name_unread(file.name, [p.title for name, p in named if name is None])
                return self._stack(file.name, named)
        if len(found) != 1 and len(apt) != 1:
            titles = listed([part.title for part in found])
            each = ", or give periods=True if each is a period" if role == "trips" else ""
            raise InputError(f"{file.name} has the tables {titles}; name one {role!r}{each}.")
        return (apt or found)[0]

    def _period(self, title: str, any_name: bool = False) -> str | None:
        """The period that a table's title names, as "AM", "trips_AM" and "AM trips" do."""
        asked, match = self.reading.options.periods, _OF_A_PERIOD.fullmatch(title.strip())
        if _role(title) == ("trips", 0):
            return BASE
        bare = match[1] or match[2] if match else title
        if isinstance(asked, dict):
            spellings = {normalised(name): name for name in asked}
            return spellings.get(normalised(title)) or spellings.get(normalised(bare))
        return period_name(bare) if match or any_name else None

    def _stack(self, source: str, named: Sequence[tuple[str | None, Part]]) -> Part:
        by_period: dict[str, Part] = {}
        for name, part in named:
            if name and by_period.setdefault(name, part) is not part:
                raise _either(by_period[name], part, f"trips of {name}")
        first = next(iter(by_period.values()))
        return Part("trips", source, first.read, "trips", by_period=[*by_period.items()])

    def _without_periods(self, source: str, titled: Sequence[tuple[str, Any]]) -> list[Any]:
        """Take the tables of periods from these files or parts, and return the others."""
        is_open = "trips" not in self.given and "trips" not in self.parts
        asked = is_open and self.reading.options.periods
        named = [(self._period(title) if asked else None, each) for title, each in titled]
        if not any(name not in (None, BASE) for name, _ in named):
            return [each for _, each in titled]
        parts = [(n, self._one("trips", e) if isinstance(e, File) else e) for n, e in named if n]
        self.parts["trips"] = self._stack(source, parts)
        return [each for name, each in named if name is None]

    def file(self, file: File) -> None:
        """A file that holds the links, and perhaps more."""
        if is_zip(file):
            self.files(file.name, zipped_files(file))
            return
        self.name = _stem(file.base.name)
        found = formats.parts_of(file, self.reading)
        if len(found) == 1 and (found[0].role == "nodes" or "Polygon" in found[0].geometry):
            raise InputError(
                f"{file.name} has no lines; give a layer of roads, and this as nodes=."
            )
        if len(found) == 1:
            self.parts.setdefault("links", found[0])
            return
        found = self._without_periods(file.name, [(part.title, part) for part in found])
        claims = [(part, *((part.role, -1) if part.role else _role(part.title))) for part in found]
        chosen = self._choose(claims)
        self.parts |= chosen
        if "links" not in self.parts:
            raise _no_links(file.name, [part.title for part in found])
        unread = []
        for part in (part for part in found if part not in chosen.values()):
            if part.geometry and (kind := kind_named(part.title)) != "layer":
                self.backdrop.append((kind, part))
            elif normalised(part.title) == "periods":
                self.parts.setdefault("periods", part)
            elif not part.is_declined:
                unread.append(part.title)
        self._name_unread(file.name, unread)

    def files(self, folder: str, everything: list[File]) -> None:
        """Give each file of a folder or zip its role: by its name, or else by its header."""
        everything = [file for file in everything if not file.is_hidden]
        for file in everything:
            file.beside = everything
        known = [file for file in everything if file.path.name.endswith(formats.SUFFIXES)]
        known = [file for file in known if not _NEVER_INPUT.search(file.path.name)]
        files = [file for file in known if file.path.suffix != ".json"] or known
        scenery = [f for f in files if _is_layer(f) and _is_scenery(f.path.stem)]
        if len(scenery) < len(files):
            files = [file for file in files if file not in scenery]
            self.backdrop += [
                (kind_named(file.path.stem), part)
                for file in scenery
                for part in layers_in(file, self.reading)
            ]
        is_saved = any(file.path.name == "problem.toml" for file in files)
        files = self._without_periods(folder or "The files", [(f.base.stem, f) for f in files])
        claims = []
        for file in files:
            role, rank = _role(file.path.stem)
            # What was saved into a folder outdates its link.csv and its settings.csv.
            rank -= is_saved and file.path.name in _SAVED
            claims.append((file, role, rank + 3 * (file.path.suffix not in _TABULAR)))
        chosen = self._choose(claims)
        if len(files) == 1 and "trips" not in chosen:
            chosen = {"links": files[0]}
        for role in ("trips", "links", "nodes"):
            # The lines of a map need points to name their ends; a table has names of its own.
            is_idle = role == "nodes" and not ("links" in chosen and _is_layer(chosen["links"]))
            if role not in {*chosen, *self.given, *self.parts} and not is_idle:
                rest = [file for file in files if file not in chosen.values()]
                chosen |= self._by_content(role, rest, everything)
        if "links" not in chosen:
            raise _no_links(folder or "The files", [file.base.name for file in files])
        for file in files:
            if file.path.name == "periods.csv" and file not in chosen.values():
                chosen["periods"] = file
        self.parts |= {r: self._one(r, file) for r, file in chosen.items() if r != "links"}
        self.file(chosen["links"])
        if folder and len(files) > 1:
            self.name = _stem(Path(folder).resolve().name)
        unread = [file.base.name for file in files if file not in chosen.values()]
        self._name_unread(folder or "The files", unread)

    def _choose(self, claims: Sequence[tuple[Any, str | None, int]]) -> dict[str, Any]:
        """For each open role, the file or table with the surest claim to it."""
        chosen: dict[str, tuple[Any, int]] = {}
        for claimant, role, rank in sorted(claims, key=lambda claim: claim[2]):
            if role is None or role in self.given or role in self.parts:
                continue
            if role in chosen and chosen[role][1] == rank:
                raise _either(chosen[role][0], claimant, role)
            chosen.setdefault(role, (claimant, rank))
        return {role: claimant for role, (claimant, _) in chosen.items()}

    def _by_content(self, role: str, rest: list[File], everything: list[File]) -> dict[str, File]:
        from mndp_kit.io.read.formats import unread

        apt = [file for file in rest if self._holds(role, file)]
        if role == "nodes":  # They are optional, so only a clear case counts.
            return {role: apt[0]} if len(apt) == 1 else {}
        if len(apt) > 1:
            raise _either(apt[0], apt[1], role)
        # A file that is aptly named, but of a format that is not read, gets to say so.
        named = (f for f in everything if _role(f.path.stem)[0] == role)
        apt += [f for f in named if f.path.suffix not in SUFFIXES and unread.recognises(f)]
        return {role: apt[0]} if apt else {}

    def _holds(self, role: str, file: File) -> bool:
        if _is_layer(file) and role != "trips":
            with suppress(InputError):
                found = formats.parts_of(file, Reading(self.reading.options))
                has_roads = any(p.role == "links" or not (p.geometry or p.role) for p in found)
                if role == "links":
                    return has_roads
                return not has_roads and len(found) == 1 and bool(_ZONES.search(file.path.stem))
        if file.path.suffix not in (*_TABULAR, ".ods"):
            return role == ("trips" if file.path.suffix == ".omx" else "links")
        trial = Reading(self.reading.options)  # Its warnings may be of files that go unread.
        with suppress(InputError):
            found = formats.parts_of(file, trial)
            if len(found) == 1:
                return (found[0].role or evident_role(found[0].read(""), trial)) == role
            return role == "links" and any(_role(part.title)[0] == role for part in found)
        return False

    def _name_unread(self, where: str, titles: list[str]) -> None:
        if unread := listed([title for title in titles if not _NEVER_INPUT.search(title)], 30):
            self.reading.report.warn(f"these tables were not read: {unread}.", source=where)


def _either(first: File | Part, second: File | Part, role: str) -> InputError:
    names = (each.name if isinstance(each, File) else each.source for each in (first, second))
    by_name = "give each file by name: load(links, trips=..., nodes=..., projects=...)."
    periods = " If each is a period, give periods=True." if role == "trips" else ""
    finding = f"Both {' and '.join(names)} could be the {role};"
    return python_error(finding, f"remove one, or {by_name}{periods}", f"remove one.{periods}")


def _no_links(where: str, titles: list[str]) -> InputError:
    remedy = "Name it links.csv, link.csv, NAME_net.tntp or, as a sheet, links"
    return python_error(
        f"{where}: no table of links among {listed(titles) or 'no files'}.",
        f"{remedy}; or give each file by name: load(links, trips=...). `mndp template` writes an "
        "example.",
        f"{remedy}.",
    )
