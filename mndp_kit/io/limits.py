"""Sizes beyond which the package refuses at once. docs/formats/limits.md lists them."""

from mndp_kit.solver.model.errors import InputError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
UPLOAD_BYTES = 200_000_000
ARCHIVE_MEMBERS = 1_000
MARKUP_BYTES = 200_000_000  # GeoJSON and .ods, which take many times their size to read
GRAPHML_BYTES = 100_000_000
ROW_BYTES = 2_000_000
MATRIX_CELLS = 100_000_000
WORKBOOK_CELLS = 20_000_000
SHEET_ROWS = 1_048_576
SHEET_COLUMNS = 16_384
CELL_CHARACTERS = 32_767
ROWS_ABOVE_DATA = 50  # a title, notes and the header
LINKS = 500_000
PAIRS = 5_000_000
PAIRS_OF_ALL_PERIODS = 20_000_000
ZONES = 2_000  # of an estimate, whose pairs then stay within PAIRS
SWEEP_POINTS = 10_000


def enforce(count: float, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is over the limit of {limit:,}. {remedy}")


def enforce_rows(count: float, role: str, source: str) -> None:
    remedy = "Merge small zones." if role in ("trips", "zones") else "Cut out the study area."
    enforce(count, most_rows(role), f"{'Links' if role == 'links' else 'Rows'} in {source}", remedy)


def most_rows(role: str) -> int:
    """Trips may have a row of 0 for each pair that counts, and a link has up to two nodes."""
    return {"trips": 2 * PAIRS, "links": LINKS, "zones": ZONES}.get(role, 2 * LINKS)


def enforce_pairs(count: float, source: str) -> None:
    enforce(count, PAIRS, f"Origin-destination pairs in {source}", "Merge small zones.")


def enforce_periods(count: float, source: str) -> None:
    what = f"Origin-destination pairs in the periods of {source}"
    enforce(count, PAIRS_OF_ALL_PERIODS, what, "Choose fewer with periods=, or merge small zones.")


def enforce_markup(size: int, source: str, limit: int | None = None) -> None:
    enforce(size, limit or MARKUP_BYTES, f"Bytes in {source}", "Use a GeoPackage, or CSV files.")
