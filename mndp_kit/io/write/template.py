"""A filled-in problem to start from."""

from pathlib import Path

from mndp_kit.io.loading import PathLike, load
from mndp_kit.io.read.files import bundled_folder
from mndp_kit.io.write.saving import save
from mndp_kit.model.errors import InputError


def template(path: PathLike) -> None:
    """Write the made-up town of Wrenford to a new folder, workbook or zip, to be edited.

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
    save(load(bundled_folder("data") / "wrenford"), path)
