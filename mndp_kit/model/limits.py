"""Sizes beyond which the package refuses at once. docs/formats.md lists them."""

from mndp_kit.model.errors import InputError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
UPLOAD_BYTES = 200_000_000
ARCHIVE_MEMBERS = 1_000
WORKBOOK_CELLS = 20_000_000
LINKS = 500_000
PAIRS = 5_000_000
ENUMERATED_PROJECTS = 20
SWEEP_POINTS = 10_000


def enforce(count: float, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is over the limit of {limit:,}. {remedy}")
