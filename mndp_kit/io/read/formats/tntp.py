"""TNTP network, trips and node files, as they are found in public collections."""

import bisect
import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from mndp_kit.io import limits
from mndp_kit.io.read.files import File
from mndp_kit.io.read.formats.csv import text_of
from mndp_kit.io.read.measures import METRES, unit_named
from mndp_kit.io.read.report import Reading, shown
from mndp_kit.io.read.tables.columns import LINKS, NODES, TRIPS, claims, normalised
from mndp_kit.io.read.tables.delimited import after_line, refuse_too_many_rows, slices
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.finding import swapped
from mndp_kit.io.read.tables.grid import Columns, Grid, Part, as_cells
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.read.tables.text import ZEROS, read_number
from mndp_kit.solver.model.errors import InputError, listed

Lines = list[tuple[int, str]]

_TAG = re.compile(r"<([^<>]*)>(.*)")


def split(text: str, first_line: int = 1) -> tuple[dict[str, str], Lines, Lines]:
    """The metadata, the comment lines and the other lines."""
    metadata: dict[str, str] = {}
    comments, lines = [], []
    for number, raw in enumerate(text.split("\n"), first_line):
        line = raw.strip()
        if line.startswith("<") and (tag := _TAG.match(line)):
            metadata[" ".join(tag[1].upper().split())] = tag[2].strip()
        elif line.startswith("~"):
            comments.append((number, line[1:]))
        elif line.strip("; \t"):
            lines.append((number, raw.partition("~")[0]))
    return metadata, comments, lines


def declared(source: str, metadata: dict[str, str], tag: str) -> float | None:
    if tag not in metadata:
        return None
    value = read_number((metadata[tag].split() or [""])[0].rstrip(";"), ".")
    if value is None or not 0 <= value < math.inf:
        raise InputError(f"{source}: <{tag}> is {shown(metadata[tag])}; give a number.")
    return value


def compare(table: Table, metadata: dict[str, str], tag: str, found: float) -> None:
    stated = declared(table.source, metadata, tag)
    if stated is not None and abs(stated - found) > 1e-6 * found + 0.05:
        finding = f"<{tag}> is {stated:,.10g}, but the file has {found:,.10g}"
        table.warn(f"{finding}; what the file has was used.")


def note_text(source: str, lines: Lines, reading: Reading) -> None:
    if lines:
        text = listed([f"line {number}: {shown(line.strip())}" for number, line in lines], 3)
        reading.report.warn(f"text before the data was not read ({text}).", source=source)


_CORE = ("from", "to", "capacity", "length", "free_flow_time", "b", "power")
_STANDARD = (*_CORE, "speed", "toll", "link_type", "cost")
_CUSTOMARY = ("length", "speed", "speed_limit", "toll", "link_type")
_OWN_NAMES = {"init": "from", "term": "to", "alpha": "b", "beta": "power", "type": "link_type"}
_PHRASES = re.compile(
    r"(?i)(?:init|term|tail|head|from|to) node|free[ -]flow time|speed limit|link type"
)
_NETWORK = re.compile(r"(?im)^[ \t]*(<NUMBER OF|<END OF METADATA>|~\s+init)")
_NODE_LIST = re.compile(r"(?i)(~?\s*node\w*\s+x\w*\s+y\w*[\s;]+)?([-\d.]+[ \t]+){2}[-+\d.e\s;]*")


def recognises(file: File) -> bool:
    head = file.head
    is_tntp = _NETWORK.search(head[:20_000]) or is_trips(head) or _NODE_LIST.fullmatch(head)
    return bool(is_tntp) or file.path.suffix == ".tntp"


def parts(file: File, reading: Reading) -> list[Part]:
    has_links = _NETWORK.search(file.head[:20_000]) and not is_trips(file.head)
    holds = "trips" if is_trips(file.head) else "links" if "OF LINKS>" in file.head else None

    def read(role: str) -> Grid:
        text = text_of(file, reading)
        if holds not in (None, role) and role in ("links", "trips"):
            raise swapped(file.name, str(holds), "network" if role == "links" else role)
        if role == "links":
            return _network(file.name, text, reading)
        if role == "trips" and (holds or has_links):
            return trips_grid(file.name, text, reading)
        if role == "nodes" and _is_node_list(text):
            return _nodes(file.name, text, reading)
        return Grid(file.name, text)

    return [Part(file.base.stem, file.name, read, holds)]


def _is_record(line: str) -> bool:
    words = line.replace(";", " ").split()
    numeric = [read_number(word, ".") is not None for word in words[:20]]
    return len(words) > 2 and 2 * sum(numeric) > len(numeric)


def _header(candidates: list[str], reading: Reading) -> list[str] | None:
    """The titles in the first line that names the nodes, with ours for TNTP's own."""
    for line in candidates:
        bare = re.sub(r"\([^()]*\)", "", line).replace(";", " ").replace("~", " ").strip()
        joined = _PHRASES.sub(lambda phrase: phrase[0].replace(" ", "_"), bare)
        titles = re.split(r"\s*\t\s*|  +", joined) if "\t" in joined else joined.split()
        names = [normalised(title) for title in titles]
        names = [name if name in reading.renames else _OWN_NAMES.get(name, name) for name in names]
        if {"from", "to"} <= {*claims(names, LINKS, reading.renames)}:
            return [n if n not in names[:at] else f"column {at + 1}" for at, n in enumerate(names)]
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


def _records(source: str, lines: Lines, titles: list[str], reading: Reading) -> Columns:
    records = [(n, record) for n, line in lines for record in line.split(";") if record.strip()]
    rows = [(number, _fields(record, len(titles))) for number, record in records]
    usual = Counter(len(fields) for _, fields in rows).most_common(1)[0][0] if rows else 0
    numbers, good = [], []
    for (number, fields), (_, record) in zip(rows, records, strict=True):
        if len(fields) == usual and (usual <= len(titles) or "" not in fields):
            numbers.append(number)
            good.append(fields)
        else:
            remedy = f"most lines have {usual} fields, and these do not; restore what is missing."
            reading.report.fault(source, remedy, f"line {number}: {shown(record.strip())}")
    if not good or usual < 2:
        reading.report.fault(source, "no line is whole; give a TNTP file.")
        reading.report.raise_faults()
    header = [*titles, *[""] * usual][:usual]
    return Columns(header, [as_cells(cells) for cells in zip(*good, strict=True)], numbers)


def _network(source: str, text: str, reading: Reading) -> Grid:
    """The links of a network file. Its header is often a comment, and may be missing."""
    refuse_too_many_rows(source, text, after_line(text, limits.ROWS_ABOVE_DATA), "links")
    metadata, comments, lines = split(text)
    first = next((place for place, (_, line) in enumerate(lines) if _is_record(line)), len(lines))
    if first == len(lines):
        raise InputError(f"{source} has no link lines; give a TNTP network file.")
    limits.enforce_rows(len(lines) - first, "links", source)
    above = sorted((c for c in comments + lines[:first] if c[0] < lines[first][0]), reverse=True)
    headers = [*(line for _, line in above), metadata.get("ORIGINAL HEADER", "")]
    titles = _header(headers, reading)
    note_text(source, [line for line in lines[:first] if not _header([line[1]], reading)], reading)
    if titles is None:
        width = Counter(len(line.replace(";", " ").split()) for _, line in lines[first:])
        titles = list(_STANDARD[: max(width.most_common(1)[0][0], len(_CORE))])
        reading.report.warn(
            f"{source} has no header; its columns were read as {listed(titles, 11)}."
        )
    names = claims(titles, LINKS, reading.renames)
    for place, name in enumerate(_CORE):
        if name not in names and names[place : place + 1] == [None]:
            titles[place] = name
            reading.report.warn(
                f"column {place + 1} was read as {name}, as is usual.", source=source
            )
    columns = _records(source, lines[first:], titles, reading)
    adapt = partial(_apply_metadata, metadata, " ".join(headers))
    return Grid(source, columns, row_word="line", customary=_CUSTOMARY, adapt=adapt)


def _apply_metadata(metadata: dict[str, str], headers: str, draft: Draft) -> None:
    links, source = draft.links, draft.links.source
    new = int(declared(source, metadata, "NUMBER OF NEW LINKS") or 0)
    compare(links, metadata, "NUMBER OF LINKS", len(links) - new)
    compare(links, metadata, "NUMBER OF NODES", len({*links.cells("from"), *links.cells("to")}))
    mark_candidates(draft, new)
    if (first_through := declared(source, metadata, "FIRST THRU NODE") or 1) > 1:
        draft.first_through_node = int(first_through)
    if re.search(r"(?i)(time|fftt) ?\(min", headers):
        draft.settings.setdefault("units.time", "minutes")
    if titled := re.search(r"(?i)length ?\((\w+)\)", headers):
        draft.length_unit = unit_named(titled[1], METRES)
    if re.search(r"(?i)capacity ?\([^()]*(lane|/ln|phpl)", headers):
        draft.capacity_per_lane = True
    for tag in ("TOLL FACTOR", "DISTANCE FACTOR"):
        option = f"{tag.split()[0].lower()}_weight"
        factor = declared(source, metadata, tag)
        if factor and not getattr(draft.reading.options, option):
            links.warn(f"<{tag}> counts only if you give {option}={factor:g}.")


def _is_node_list(text: str) -> bool:
    """Whether the nodes are separated by white space, and so are not CSV."""
    lines = split(text[:10_000])[2]
    return len(lines) > 1 and all(
        len(line.partition(";")[0].split()) >= 3 and "," not in line for _, line in lines[:3]
    )


def _nodes(source: str, text: str, reading: Reading) -> Grid:
    refuse_too_many_rows(source, text, after_line(text, limits.ROWS_ABOVE_DATA), "nodes")
    lines, titles = split(text)[2], ["node", "x", "y"]
    if not _is_record(lines[0][1]):
        words, lines = lines[0][1].replace(";", " ").split(), lines[1:]
        titles = words if {*titles} <= {*claims(words, NODES, reading.renames)} else titles
    return Grid(source, _records(source, lines, titles, reading), row_word="line")


_TRIPS = re.compile(r"(?im)^[ \t]*(<TOTAL OD FLOW>|origin[ \t]*-?[0-9.]+\s+[0-9.]+[ \t]*[:,])")
_ORIGIN = re.compile(r"\n[ \t]*(?i:origin)[ \t]*([^\s;:,]+)")
_COMMA = re.compile(r"(?m)((?:^|;)[ \t]*[^\s,;:]+)[ \t]*,")
_REMEDY = "write 'Origin 1' on a line, then entries like '2 : 100.0;'."


def is_trips(head: str) -> bool:
    return bool(_TRIPS.search(head[:20_000]))


class _LineNumbers:
    """Finds an entry's line on demand, since there may be millions."""

    def __init__(self) -> None:
        self.firsts: list[int] = []  # each block's first entry
        self.blocks: list[tuple[int, str]] = []  # its first line, and its text

    def __getitem__(self, entry: int) -> int:
        block = bisect.bisect_right(self.firsts, entry) - 1
        line, text = self.blocks[block]
        after = text.split(":", entry - self.firsts[block] + 1)[-1]
        return line + text.count("\n", 0, len(text) - len(after))


def trips_grid(source: str, text: str, reading: Reading) -> Grid:
    """The blocks of a trips file, one for each origin, as a row for each pair."""
    limits.enforce_rows(text.count(":") - limits.ROWS_ABOVE_DATA, "trips", source)
    preamble, *pieces = _ORIGIN.split("\n" + text)
    metadata, _, lines = split(preamble, 0)
    for number, line in lines:
        if (words := _entries(line)) and words[0].isdigit():
            reading.report.fault(source, _REMEDY, f"line {number}: {shown(line.strip())}")
    note_text(source, [line for line in lines if not _entries(line[1])], reading)
    origins, sizes, rows, known = [], [], _LineNumbers(), dict[str, str]()
    destinations: list[str] = []
    trips: list[str] = []
    pairs, number = 0, preamble.count("\n") + 1
    for origin, block in zip(pieces[::2], pieces[1::2], strict=True):
        for first, part, words in _parts(source, block, number, metadata, reading):
            rows.firsts.append(len(trips))
            rows.blocks.append((first, part))
            origins.append(origin)
            sizes.append(len(words) // 3)
            destinations += map(known.setdefault, words[::3], words[::3])
            trips += words[2::3]
            pairs += sizes[-1] - sum(map(ZEROS.__contains__, words[2::3]))
            limits.enforce_pairs(pairs, source)
        number += block.count("\n") + 1
    cells = [np.repeat(as_cells(origins), sizes), as_cells(destinations), as_cells(trips)]
    columns = Columns(list(TRIPS.identifying), cells, rows)
    return Grid(source, columns, row_word="line", adapt=partial(_check_total, metadata))


def _parts(
    source: str, block: str, number: int, metadata: dict[str, str], reading: Reading
) -> Iterator[tuple[int, str, list[str]]]:
    """An origin's entries at one go or, if anything else stands among them, line by line."""
    for piece in slices(source, block):
        text = piece if ":" in piece else _COMMA.sub(r"\1 :", piece)
        if "~" not in text and "<" not in text and (words := _entries(text)) is not None:
            yield number, text, words
        else:
            tags, _, lines = split(piece, number)
            metadata |= tags
            for at, line in lines:
                text = line if ":" in line else _COMMA.sub(r"\1 :", line)
                if (words := _entries(text)) is None:
                    reading.report.fault(source, _REMEDY, f"line {at}: {shown(line.strip())}")
                else:
                    yield at, text, words
        number += piece.count("\n")


def _entries(text: str) -> list[str] | None:
    words = text.replace(";", " ").replace(":", " : ").split()
    count = len(words) // 3
    is_whole = len(words) == 3 * count == 3 * text.count(":") and words[1::3] == [":"] * count
    return words if is_whole else None


def _check_total(metadata: dict[str, str], draft: Draft) -> None:
    if math.isfinite(total := float(draft.trips.peek("trips").sum())):
        compare(draft.trips, metadata, "TOTAL OD FLOW", total)


def mark_candidates(draft: Draft, new: int) -> None:
    """Make a project of each of the last `new` links, as TNTP's design instances mean them."""
    links = draft.links
    if new > len(links):
        raise InputError(f"{links.source}: <NUMBER OF NEW LINKS> is {new}, more than it has links.")
    if new:
        links.require("cost", "Add it, with the cost of each new link.")
    elif "expansion_cost" in links:
        # TNTP has no empty cells, so 0 stands for a link that cannot be widened.
        links.blank("expansion_cost", links.peek("expansion_cost") == 0)
    existing = len(links) - new
    if (stray := links.numbers("cost", blank=0.0)[:existing] > 0).any():
        links.warn(
            f"the cost on {links.where(stray)} was not used, since only the last <NUMBER OF NEW "
            "LINKS> rows are candidates."
            if new
            else "the column 'cost' was not used. If it is the price of a unit of capacity, give "
            "columns={'cost': 'expansion_cost'}; if the last rows are candidates, add the tag "
            "<NUMBER OF NEW LINKS>."
        )
    if not new:
        return
    names, seen = [], Counter[str]()
    tails, heads = links.cells("from")[existing:], links.cells("to")[existing:]
    for name in map("Link {}-{}".format, tails, heads):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    links.put("project", [*[None] * existing, *names])
    costs = links.cells("cost")[existing:] if "cost" in links else np.zeros(new)
    columns = {"project": as_cells(names), "cost": costs}
    rows = links.rows[existing:]
    projects = Table(links.source, columns, rows, new, links.report, row_word="line")
    draft.others.setdefault("projects", projects)
