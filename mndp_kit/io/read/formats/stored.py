"""The problem in a JSON document that mndp-kit saved."""

from mndp_kit.io import limits
from mndp_kit.io.documents import Document, intact, is_document, parse_document
from mndp_kit.io.read.files import File
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.settings import TABLES_OF_FORMAT_1, TABLES_OF_FORMAT_2
from mndp_kit.io.read.tables.grid import Columns, Grid, Part, as_cells, ready
from mndp_kit.io.town_tables import TOWN_ROLES


def recognises(file: File) -> bool:
    return is_document(file)


def parts(file: File, reading: Reading) -> list[Part]:
    return document_parts(file.name, parse_document(file))


def document_parts(source: str, document: Document) -> list[Part]:
    with intact(source):
        stored = document["problem"]
        limits.enforce_pairs(len(stored["trips"].get("trips", ())), "its trips")
        found = [ready("settings", Grid(source, [], settings=dict(stored["settings"])))]
        required = TABLES_OF_FORMAT_1 if document["format"] == 1 else TABLES_OF_FORMAT_2
        optional = [role for role in ("turns", "periods", *TOWN_ROLES) if role in stored]
        for role in (*required, *optional):
            cells = [as_cells([*column]) for column in stored[role].values()]
            (size,) = {len(column) for column in cells}
            columns = Columns(list(stored[role]), cells, range(1, size + 1))
            found.append(ready(role, Grid(f"{source}, {role}", columns)))
    return found
