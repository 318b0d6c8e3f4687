"""The work of a visit to `mndp app`, kept on disk so that it outlives the page and the server."""

import functools
import hashlib
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mndp_kit.io.documents import document_bytes, intact, parse_document, problem_document
from mndp_kit.io.read.files import read_file
from mndp_kit.io.read.settings import FORMAT
from mndp_kit.io.write.atomic import turn_in, write_files
from mndp_kit.loading import problem_in
from mndp_kit.problem import Problem
from mndp_kit.scenario.files import scenario_entries, scenario_from
from mndp_kit.scenario.replay import carried_over, is_same_place
from mndp_kit.scenario.state import Scenario, unused_name
from mndp_kit.solver.model.errors import InputError, Message

_FILE = "session.json"
# What takes effort to make again, unlike the position of a slider.
_EFFORT = ("edits", "decisions", "not_widened", "by_hand", "terms", "rates")
_RESTORED = "Your work from last time is back. To drop it, press Start afresh under Files."


class Work(NamedTuple):
    """One problem as it was opened, and as it was left."""

    original: Scenario
    latest: Scenario


@functools.lru_cache(maxsize=4)
def _stored(base: Problem, warnings: tuple[str, ...]) -> tuple[str, bytes]:
    """The name and content of its file. Equal problems can differ in their warnings."""
    data = document_bytes(problem_document(base))
    return f"problem-{hashlib.sha256(data).hexdigest()[:16]}.json", data


class Session(NamedTuple):
    """`folder` has session.json, which is small and written often, and a file for each problem."""

    folder: Path
    first: Scenario  # what the server was started with

    def handed_over(self) -> bytes:
        """For the server's own kernels, which then need not read or estimate anything again."""
        return pickle.dumps(self)

    def save(
        self, works: Iterable[Work], current: Scenario, seen: Mapping[Problem, Scenario]
    ) -> None:
        """Write these works. `seen` has each as this tab last read or wrote it.

        Other tabs write to the same folder, so whatever else is there stays.
        """
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with turn_in(self.folder.parent):
            stored = self._entries() if (self.folder / _FILE).exists() else []
            entries: dict[str, Any] = {it["problem"]: it | {"is_current": False} for it in stored}
            files = {}
            for original, latest in works:
                name, data = _stored(latest.base, latest.base.warnings)
                if not (self.folder / name).exists():
                    files[name] = data
                ours, before = scenario_entries(latest), seen.get(latest.base, original)
                if name in entries:
                    theirs = entries.pop(name)["latest"]
                    ours = _merged(ours, theirs, scenario_entries(before))
                entries[name] = {
                    "problem": name,
                    "is_first": latest.base == self.first.base,
                    "is_current": latest.base == current.base,
                    "original": scenario_entries(original),
                    "latest": ours,
                }
            document = {"format": FORMAT, "kind": "session", "works": list(entries.values())}
            write_files(self.folder, files | {_FILE: document_bytes(document)})

    def _entries(self) -> list[dict[str, Any]]:
        with intact(str(path := self.folder / _FILE)):
            entries = parse_document(read_file(path), "session")["works"]
            return sorted(entries, key=lambda entry: bool(entry["is_current"]))

    def restore(self) -> tuple[list[Work], str]:
        """The problems of the last visit, the open one last; and a notice of what happened."""
        path, afresh = self.folder / _FILE, Work(self.first, self.first)
        if not path.exists():
            return [afresh], ""
        try:
            with intact(str(path)):
                entries = self._entries()
                works = [self._work(entry) for entry in entries]
        except InputError as error:
            kept = self.folder.with_name(f"{self.folder.name}-{path.stat().st_mtime_ns}")
            self.folder.rename(kept)
            notice = f"Your last work could not be opened, and is kept in {kept}."
            return [afresh], f"{notice} {Message.of(error).plain}"
        first, notice = self.first, ""
        by_problem = {work.latest.base: work for work in works}
        current = works[-1].latest.base if works else first.base
        # The source may have been corrected, or read with other options. Its earlier readings stay.
        earlier = [work for work, entry in zip(works, entries, strict=True) if entry["is_first"]]
        original, latest = by_problem.get(first.base) or [afresh, *earlier][-1]
        if latest.base != first.base:
            current = first.base if current == latest.base else current
            if is_same_place(latest.base, first.base):
                latest, notice = carried_over(latest, original, first)
            else:
                original, latest = afresh
        elif entries and entries[-1]["is_first"]:
            current = first.base
        # A budget or method that is new on the command line is what the user wants now.
        for setting in ("budget", "method"):
            # "recommend" is only a town's default, which work saved without it did not ask for.
            if getattr(first, setting) not in (getattr(original, setting), "recommend"):
                latest = replace(latest, **{setting: getattr(first, setting)})
        by_problem[first.base] = Work(first, latest)
        works = sorted(by_problem.values(), key=lambda work: work.latest.base == current)
        return works, notice or ("" if works[-1] == afresh else _RESTORED)

    def _work(self, entry: dict[str, Any]) -> Work:
        base, name = self.first.base, Path(entry["problem"]).name
        if name != _stored(base, base.warnings)[0]:
            base = problem_in(name, parse_document(read_file(self.folder / name)))
            if "warnings" in entry:  # Before format 4, the problem's file left them out.
                base = replace(base, warnings=tuple(map(str, entry["warnings"])))
            if entry["is_first"] and base == self.first.base:  # as an earlier release saved it
                base = self.first.base
        return Work(*(scenario_from(base, entry[key]) for key in ("original", "latest")))


def _merged(ours: dict[str, Any], theirs: dict[str, Any], seen: dict[str, Any]) -> dict[str, Any]:
    """Merge two tabs' work on one problem, which both began from `seen`.

    The other tab's new scenarios stay. If both tabs have changed the scenario on screen, and the
    other's took some effort, that becomes a named one.
    """
    mine, other, before = (each["scenario"] for each in (ours, theirs, seen))
    kept = [each for each in theirs["named"] if each not in seen["named"] + ours["named"]]
    if mine == before:
        mine = other
    elif any(other.get(key) not in (before[key], mine[key], None) for key in _EFFORT):
        kept.append({"name": "From another tab", **other})
    named = {each["name"]: each for each in ours["named"]}
    for each in kept:
        name = unused_name(each["name"], named)
        named[name] = each | {"name": name}
    return {"scenario": mine, "named": list(named.values())}
