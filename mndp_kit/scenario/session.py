"""The work of a visit to `mndp app`, kept on disk so that it outlives the page and the server."""

import functools
import hashlib
import pickle
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mndp_kit.io.documents import document_bytes, intact, parse_document, problem_document
from mndp_kit.io.read.files import read_file
from mndp_kit.io.read.settings import FORMAT
from mndp_kit.io.write.atomic import write_files
from mndp_kit.loading import problem_in
from mndp_kit.problem import Problem
from mndp_kit.scenario.files import scenario_entries, scenario_from
from mndp_kit.scenario.replay import carried_over
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.errors import InputError, Message

_FILE = "session.json"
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

    def save(self, works: Iterable[Work], current: Scenario) -> None:
        files, entries = {}, []
        for original, latest in works:
            name, data = _stored(latest.base, latest.base.warnings)
            files[name] = data
            entries.append(
                {
                    "problem": name,
                    "is_first": latest.base == self.first.base,
                    "is_current": latest.base == current.base,
                    "original": scenario_entries(original),
                    "latest": scenario_entries(latest),
                }
            )
        document = {"format": FORMAT, "kind": "session", "works": entries}
        new = {name: data for name, data in files.items() if not (self.folder / name).exists()}
        write_files(self.folder, new | {_FILE: document_bytes(document)})
        for path in self.folder.glob("problem-*.json"):
            if path.name not in files:
                with suppress(OSError):
                    path.unlink()

    def restore(self) -> tuple[list[Work], str]:
        """The problems of the last visit, the open one last; and a notice of what happened."""
        path, afresh = self.folder / _FILE, Work(self.first, self.first)
        if not path.exists():
            return [afresh], ""
        try:
            with intact(str(path)):
                entries = parse_document(read_file(path), "session")["works"]
                entries.sort(key=lambda entry: bool(entry["is_current"]))
                works, notices = zip(*map(self._work, entries), strict=True)
        except InputError as error:
            kept = self.folder.with_name(f"{self.folder.name}-{path.stat().st_mtime_ns}")
            self.folder.rename(kept)
            notice = f"Your last work could not be opened, and is kept in {kept}."
            return [afresh], f"{notice} {Message.of(error).plain}"
        if all(work.latest.base != self.first.base for work in works):
            works = afresh, *works
        is_changed = works[-1] != afresh
        return list(works), next(filter(None, notices), _RESTORED if is_changed else "")

    def _work(self, entry: dict[str, Any]) -> tuple[Work, str]:
        first, name = self.first, Path(entry["problem"]).name
        is_same = entry["is_first"] and name == _stored(first.base, first.base.warnings)[0]
        base = first.base
        if not is_same:
            base = problem_in(name, parse_document(read_file(self.folder / name)))
            if "warnings" in entry:  # Before format 4, the problem's file left them out.
                base = replace(base, warnings=tuple(map(str, entry["warnings"])))
            if entry["is_first"] and base == first.base:  # as an earlier release saved it
                base, is_same = first.base, True
        original, latest = (scenario_from(base, entry[key]) for key in ("original", "latest"))
        if not entry["is_first"]:
            return Work(original, latest), ""
        notice = ""
        if not is_same:
            latest, notice = carried_over(latest, original, first)
        # A budget or method that is new on the command line is what the user wants now.
        for setting in ("budget", "method"):
            if getattr(first, setting) != getattr(original, setting):
                latest = replace(latest, **{setting: getattr(first, setting)})
        return Work(first, latest), notice
