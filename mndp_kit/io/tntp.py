"""TNTP network, trips and node files, as they are found in public collections."""

import math
import re
from collections import Counter
from typing import Any

from mndp_kit.io.build import Tables
from mndp_kit.io.columns import LINKS, NODES, normalised
from mndp_kit.io.grids import Reading
from mndp_kit.io.report import Report, shown
from mndp_kit.io.table import Table
from mndp_kit.io.text import read_number
from mndp_kit.model.errors import InputError, listed

Lines = list[tuple[int, str]]

_CORE = ("from", "to", "capacity", "length", "free_flow_time", "b", "power")
_STANDARD = (*_CORE, "speed", "toll", "type", "cost")
_NAMES = {
    **{alias: name for alias, name in LINKS.names.items() if name in _STANDARD},
    **{"init": "from", "term": "to", "alpha": "b", "beta": "power", "cost": "cost"},
}
_PHRASES = re.compile(
    r"(?i)(?:init|term|tail|head|from|to) node|free[ -]flow time|speed limit|link type"
)
_TAG = re.compile(r"<([^<>]*)>(.*)")
_TRIPS = re.compile(r"(?im)^[ \t]*(<TOTAL OD FLOW>|origin[ \t]*-?[0-9.]+\s+[0-9.]+[ \t]*:)")


def is_trips(text: str) -> bool:
    return bool(_TRIPS.search(text[:100_000]))


def is_network(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*(<NUMBER OF|<END OF METADATA>|~\s+init)", text[:100_000]))


def _split(text: str) -> tuple[dict[str, str], Lines, Lines]:
    """The metadata, the comment lines and the other lines."""
    metadata: dict[str, str] = {}
    comments, lines = [], []
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if line.startswith("<") and (tag := _TAG.match(line)):
            metadata[" ".join(tag[1].upper().split())] = tag[2].strip()
        elif line.startswith("~"):
            comments.append((number, line[1:]))
        elif line.strip("; \t"):
            lines.append((number, raw.partition("~")[0]))
    return metadata, comments, lines


def _declared(source: str, metadata: dict[str, str], tag: str) -> float | None:
    if tag not in metadata:
        return None
    value = read_number((metadata[tag].split() or [""])[0].rstrip(";"), ".")
    if value is None or not 0 <= value < math.inf:
        raise InputError(f"{source}: <{tag}> is {shown(metadata[tag])}; give a number.")
    return value


def _compare(table: Table, metadata: dict[str, str], tag: str, found: float) -> None:
    declared = _declared(table.source, metadata, tag)
    if declared is not None and abs(declared - found) > 1e-6 * found + 0.05:
        table.report.warn(
            f"{table.source}: <{tag}> is {declared:,.10g}, but the file has {found:,.10g}; "
            "what the file has was used."
        )


def _is_record(line: str) -> bool:
    words = line.replace(";", " ").split()
    numeric = [read_number(word, ".") is not None for word in words[:20]]
    return len(words) > 2 and 2 * sum(numeric) > len(numeric)


def _note_text(source: str, lines: Lines, report: Report) -> None:
    if lines:
        text = listed([f"line {number}: {shown(line.strip())}" for number, line in lines], 3)
        report.warn(f"{source}: text before the data was not read ({text}).")


def _header(candidates: list[str]) -> list[str | None] | None:
    for line in candidates:
        bare = re.sub(r"\([^()]*\)", "", line).replace(";", " ").replace("~", " ").strip()
        joined = _PHRASES.sub(lambda phrase: phrase[0].replace(" ", "_"), bare)
        titles = re.split(r"\s*\t\s*|  +", joined) if "\t" in joined else joined.split()
        names = [_NAMES.get(normalised(title)) for title in titles]
        if "from" in names and "to" in names:
            return names
    return None


def _fields(record: str, width: int) -> list[str]:
    """Between tabs an empty field keeps its place, unless the row is full without it."""
    words = record.split()
    if len(words) >= width or "\t" not in record:
        return words
    parts = record.split("\t")
    # One tab may indent the row, and one may stand before the semicolon.
    parts = parts[not parts[0].strip() : len(parts) - (not parts[-1].strip())]
    fields = [word for part in parts for word in part.split() or [""]]
    while len(fields) > width and not fields[-1]:
        fields.pop()
    return fields


def _records(source: str, lines: Lines, names: list[str | None], reading: Reading) -> Table:
    records = [(n, record) for n, line in lines for record in line.split(";") if record.strip()]
    rows = [(number, _fields(record, len(names))) for number, record in records]
    usual = Counter(len(fields) for _, fields in rows).most_common(1)[0][0] if rows else 0
    table = Table(source, {}, [], reading.report, decimal=reading.decimal, row_word="line")
    good = []
    for (number, fields), (_, record) in zip(rows, records, strict=True):
        if len(fields) == usual and (usual <= len(names) or "" not in fields):
            good.append((number, fields))
        else:
            remedy = f"most lines have {usual} fields, and these do not; restore what is missing."
            reading.report.fault(source, remedy, f"line {number}: {shown(record.strip())}")
    table.rows = [number for number, _ in good]
    for place, name in enumerate(names[:usual]):
        if name is not None:
            table.columns.setdefault(name, [fields[place] for _, fields in good])
    return table


def read_network(source: str, text: str, trips: Table, reading: Reading) -> Tables:
    metadata, comments, lines = _split(text)
    first = next((place for place, (_, line) in enumerate(lines) if _is_record(line)), len(lines))
    if first == len(lines):
        raise InputError(f"{source} has no link lines; give a TNTP network file.")
    above = sorted((c for c in comments + lines[:first] if c[0] < lines[first][0]), reverse=True)
    names = _header([line for _, line in above] + [metadata.get("ORIGINAL HEADER", "")])
    _note_text(source, [line for line in lines[:first] if not _header([line[1]])], reading.report)
    if names is None:
        width = Counter(len(line.replace(";", " ").split()) for _, line in lines[first:])
        names = list(_STANDARD[: max(width.most_common(1)[0][0], len(_CORE))])
        reading.report.warn(
            f"{source} has no header; its columns were read as {listed(names, 11)}."
        )
    for place, name in enumerate(_CORE):
        if name not in names and names[place : place + 1] == [None]:
            names[place] = name
            reading.report.warn(f"{source}: column {place + 1} was read as {name}, as is usual.")
    links = _records(source, lines[first:], names, reading)
    links.headers = {name: name for name in links.columns}
    if not (links.require("from") and links.require("to")):
        reading.report.raise_faults()

    new = int(_declared(source, metadata, "NUMBER OF NEW LINKS") or 0)
    _compare(links, metadata, "NUMBER OF LINKS", len(links) - new)
    _compare(
        links, metadata, "NUMBER OF NODES", len({*links.columns["from"], *links.columns["to"]})
    )
    first_through = _declared(source, metadata, "FIRST THRU NODE") or 1
    tables = Tables(links, trips, projects=_candidates(links, new))
    if first_through > 1:
        tables.first_through_node = int(first_through)
    headers = " ".join([metadata.get("ORIGINAL HEADER", ""), *(line for _, line in above)])
    if re.search(r"(?i)(time|fftt) ?\(min", headers):
        tables.settings["units.time"] = "minutes"
    for tag in ("TOLL FACTOR", "DISTANCE FACTOR"):
        if factor := _declared(source, metadata, tag):
            option = f"{tag.split()[0].lower()}_weight"
            reading.report.warn(f"{source}: <{tag}> counts only if you give {option}={factor:g}.")
    return tables


def _candidates(links: Table, new: int) -> Table | None:
    """In a design instance the last rows are candidates, each its own project."""
    if not new and "cost" not in links:
        return None
    if new > len(links):
        raise InputError(f"{links.source}: <NUMBER OF NEW LINKS> is {new}, more than it has links.")
    links.require("cost", "Add it, with the cost of each new link.")
    priced = [row for row, cost in enumerate(links.numbers("cost", blank=0.0)) if cost > 0]
    rows = list(range(len(links) - new, len(links))) if new else []
    if stray := [links.rows[row] for row in priced if row < len(links) - new]:
        links.report.warn(
            f"{links.source}: the cost on lines {listed(stray)} was not used, since only the last "
            "<NUMBER OF NEW LINKS> rows are candidates."
        )
    project: list[Any] = [None] * len(links)
    seen: Counter[str] = Counter()
    for row in rows:
        name = f"Link {links.columns['from'][row]}-{links.columns['to'][row]}"
        seen[name] += 1
        project[row] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    links.columns["project"] = project
    costs = links.columns.get("cost", [0] * len(links))
    columns = {"project": [project[row] for row in rows], "cost": [costs[row] for row in rows]}
    return Table(
        links.source, columns, [links.rows[r] for r in rows], links.report, row_word="line"
    )


def read_trips(source: str, text: str, reading: Reading) -> Table:
    metadata, _, lines = _split(text)
    origins: list[str] = []
    destinations: list[str] = []
    trips: list[str] = []
    rows: list[int] = []
    origin, preamble = None, []
    for number, line in lines:
        entries = line
        if line.lstrip()[:1] in "Oo" and (start := re.match(r"(?i)\s*origin\s*([^\s;:]+)", line)):
            origin, entries = start[1], line[start.end() :]
        words = entries.replace(";", " ").replace(":", " : ").split()
        count = len(words) // 3
        is_entries = len(words) % 3 == 0 and words[1::3] == [":"] * count
        if origin is None and not (is_entries and count and words[0].isdigit()):
            preamble.append((number, line))
        elif origin is None or not is_entries:
            remedy = "write 'Origin 1' on a line, then entries like '2 : 100.0;'."
            reading.report.fault(source, remedy, f"line {number}: {shown(line.strip())}")
        else:
            origins += [origin] * count
            destinations += words[::3]
            trips += words[2::3]
            rows += [number] * count
    _note_text(source, preamble, reading.report)
    columns = {"origin": origins, "destination": destinations, "trips": trips}
    table = Table(source, columns, rows, reading.report, decimal=reading.decimal, row_word="line")
    unreported = Table(source, columns, rows, Report(), decimal=reading.decimal)
    if math.isfinite(total := float(unreported.numbers("trips").sum())):
        _compare(table, metadata, "TOTAL OD FLOW", total)
    return table


def is_node_list(text: str) -> bool:
    """Whether the nodes are separated by white space, and so are not CSV."""
    lines = _split(text[:10_000])[2]
    return len(lines) > 1 and all(
        len(line.partition(";")[0].split()) >= 3 and "," not in line for _, line in lines[:3]
    )


def read_nodes(source: str, text: str, reading: Reading) -> Table:
    lines = _split(text)[2]
    names: list[str | None] = ["node", "x", "y"]
    if lines and not _is_record(lines[0][1]):
        titled = [NODES.names.get(normalised(w)) for w in lines[0][1].replace(";", " ").split()]
        names, lines = titled if {*names} <= {*titled} else names, lines[1:]
    table = _records(source, lines, names, reading)
    table.require("node")
    return table
