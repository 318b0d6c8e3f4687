"""Gets the bytes of a file, a folder or a zip. Nothing is ever unpacked to disk."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from mndp_kit.model import limits
from mndp_kit.model.errors import InputError

DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".tntp", ".toml", ".xlsx", ".xlsm")

_SMALLER = "Merge small zones, or cut the network down to the study area."


class File(NamedTuple):
    name: str
    data: bytes

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.name.replace("\\", "/").casefold())


def bundled_folder(name: str) -> Path:
    """`data` or `notebooks`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


def read_file(path: Path) -> File:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file; give the path of one.")
        limits.enforce(path.stat().st_size, limits.FILE_BYTES, f"Bytes in {path}", _SMALLER)
        return File(str(path), path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def folder_files(folder: Path) -> list[File]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check the path.") from None
    return [read_file(path) for path in paths if path.is_file() and _is_data(path.name)]


def _is_data(name: str) -> bool:
    # Hidden files are an archiver's notes, and ~$ marks Excel's lock files.
    base = PurePosixPath(name.replace("\\", "/")).name
    return base.casefold().endswith(DATA_SUFFIXES) and not base.startswith((".", "~$"))


@contextmanager
def opened_archive(file: File) -> Iterator[zipfile.ZipFile]:
    """A zip within the limits. Damage met while it is open becomes an `InputError`."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            members = archive.infolist()
            remedy = "Pack only the problem's tables."
            limits.enforce(len(members), limits.ARCHIVE_MEMBERS, f"Files in {file.name}", remedy)
            size = sum(member.file_size for member in members)
            limits.enforce(
                size, limits.UNPACKED_BYTES, f"Bytes unpacked from {file.name}", _SMALLER
            )
            yield archive
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, XML and openpyxl share no error type.
        raise InputError(
            f"{file.name} is damaged or has a password ({error}); save or pack it again."
        ) from None


def is_workbook(file: File) -> bool:
    if not file.data.startswith(b"PK"):
        return False
    with opened_archive(file) as archive:
        return "[Content_Types].xml" in archive.namelist()


def zipped_files(file: File) -> list[File]:
    with opened_archive(file) as archive:
        return [
            File(f"{file.name}/{member.filename}", archive.open(member).read(member.file_size))
            for member in archive.infolist()
            if _is_data(member.filename)
        ]
