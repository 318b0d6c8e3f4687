"""A filled-in problem to start from."""

from pathlib import Path

from mndp_kit.io.read import settings
from mndp_kit.io.read.files import bundled_folder
from mndp_kit.io.read.formats import SUFFIXES
from mndp_kit.io.read.report import Reading
from mndp_kit.io.reading import PathLike, read_problem
from mndp_kit.io.write.saving import save, save_tables
from mndp_kit.solver.model.errors import InputError

_TO_FILL_IN = {"links": ("background", "toll"), "trips": ("period",), "changes": ("toll",)}


def template(path: PathLike) -> None:
    """Write the made-up town of Wrenford to a new folder, workbook or zip, to be edited.

    The places for periods, background flow and tolls are there too, and empty.

    Parameters
    ----------
    path : str or path
        A folder that is empty or does not exist yet, or a new .xlsx or .zip file.

    Returns
    -------
    None

    Examples
    --------
    >>> import mndp_kit as mk
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     mk.template(folder)
    ...     mk.load(folder).name
    'Wrenford'
    """
    path = Path(path).expanduser()
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(f"{path} already exists; give a new name for the template.")
    problem = read_problem(bundled_folder("data") / "wrenford", Reading())
    if path.suffix.casefold() in {*SUFFIXES, ".xls"} - {".xlsx"}:
        save(problem, path)  # as JSON, or not at all
        return
    tables = settings.tables_of(problem) | {"periods": problem.periods.drop(columns="trips")}
    for role, columns in _TO_FILL_IN.items():
        tables[role] = tables[role].assign(**dict.fromkeys(columns))
    save_tables(problem, tables, path, settings.TRAFFIC)
