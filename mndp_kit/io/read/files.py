"""Gets the bytes of a file, a folder or a zip. No archive is ever unpacked to disk."""

import io
import stat
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path, PurePosixPath

from mndp_kit.io import limits
from mndp_kit.io.read.report import Report
from mndp_kit.solver.model.errors import InputError

JOURNAL = ".mndp-earlier"  # where `write.atomic` keeps the earlier files during a write
ABSENT = ".absent"  # marks a file that the unfinished write added

_SMALLER = "Merge small zones, or cut the network down to the study area."
_SMALLER_MAP = "Get the extract of a smaller region, and give the study area as bbox=."


class File:
    """A name, and bytes that are fetched only if they are needed."""

    def __init__(self, name: str, data: bytes | Callable[[], bytes]) -> None:
        self.name, self._data = name, data
        self.path = PurePosixPath(name.replace("\\", "/").casefold())
        self.is_on_disk = False  # whether `name` is a path that the user gave
        self.beside: list[File] = []  # the files it came with, for formats that take several

    @cached_property
    def data(self) -> bytes:
        data = self._data() if callable(self._data) else self._data
        limits.enforce(len(data), limits.FILE_BYTES, f"Bytes in {self.name}", _remedy(self.name))
        return data

    @cached_property
    def head(self) -> str:
        """The start as text, near enough in any encoding to tell formats apart."""
        text = self.data[:200_000].replace(b"\0", b"").decode("latin-1")
        return text.lstrip("\xef\xbb\xbf\xff\xfe \t\r\n").replace("\r", "\n")

    @cached_property
    def base(self) -> PurePosixPath:
        return PurePosixPath(PurePosixPath(self.name.replace("\\", "/")).name)

    @property
    def is_hidden(self) -> bool:
        # Hidden files are an archiver's notes, and ~$ marks Excel's lock files.
        return self.path.name.startswith((".", "~$"))


def _remedy(name: str) -> str:
    return _SMALLER_MAP if {"osm", "pbf"} & {*name.casefold().split(".")[1:]} else _SMALLER


def bundled_folder(name: str) -> Path:
    """`data` or `notebooks`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / name if (package / name).is_dir() else package.parent / name


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _bytes(path: Path) -> bytes:
    with _reading(path):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a file; give the path of one.")
        limits.enforce(status.st_size, limits.FILE_BYTES, f"Bytes in {path}", _remedy(path.name))
        return path.read_bytes()


def set_aside(folder: Path) -> dict[str, Path | None]:
    """By name, where a killed write left each earlier file; None if there was no such file."""
    journal = folder / JOURNAL
    if journal.is_symlink() or not journal.is_dir():
        return {}
    return {
        path.name.removesuffix(ABSENT): None if path.suffix == ABSENT else path
        for path in journal.iterdir()
    }


def read_file(path: Path) -> File:
    with _reading(path):
        file = File(str(path), _bytes(set_aside(path.parent).get(path.name) or path))
        file.is_on_disk = True
        if file.path.suffix in (".shp", ".gpkg"):
            file.beside = folder_files(path.parent, Report())
    return file


def folder_files(folder: Path, report: Report) -> list[File]:
    with _reading(folder):
        earlier = set_aside(folder)
        paths = {path.name: path for path in folder.iterdir() if path.is_file()} | earlier
    if earlier:
        report.warn(
            f"a save was cut short, so the problem from before it was read, from {JOURNAL}.",
            "Save to this folder again before you edit its files.",
            source=str(folder),
        )
    found = [(name, path) for name, path in sorted(paths.items()) if path is not None]
    return [File(str(folder / name), partial(_bytes, path)) for name, path in found]


@contextmanager
def opened_archive(file: File) -> Iterator[zipfile.ZipFile]:
    """A zip within the limits. Damage met while it is open becomes an `InputError`."""
    stream = io.BytesIO(file.data)
    with unless_damaged(file, "damaged or has a password"), zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        remedy = "Pack only the problem's tables."
        limits.enforce(len(members), limits.ARCHIVE_MEMBERS, f"Files in {file.name}", remedy)
        size = sum(member.file_size for member in members)
        what = f"Bytes unpacked from {file.name}"
        limits.enforce(size, limits.UNPACKED_BYTES, what, _SMALLER)
        yield archive


@contextmanager
def unless_damaged(file: File, state: str = "damaged") -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, XML, openpyxl, GDAL and HDF5 share no error type.
        raise InputError(f"{file.name} is {state} ({error}); save or pack it again.") from None


def archive_names(file: File) -> list[str]:
    """What a zip holds; nothing for any other file."""
    if not file.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return []
    with opened_archive(file) as archive:
        return archive.namelist()


def zipped_files(file: File) -> list[File]:
    def member(name: str) -> bytes:
        with opened_archive(file) as archive:
            size = archive.getinfo(name).file_size
            limits.enforce(size, limits.FILE_BYTES, f"Bytes in {file.name}/{name}", _SMALLER)
            return archive.open(name).read(size)

    names = [name for name in archive_names(file) if not name.endswith("/")]
    return [File(f"{file.name}/{name}", partial(member, name)) for name in names]


def zip_bytes(files: Mapping[str, bytes], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()
