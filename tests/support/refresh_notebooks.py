"""Runs notebooks in place, keeping still pictures of widgets. `make notebooks` calls it."""

import sys

import nbformat
from nbclient import NotebookClient

from mndp_kit.solver.precompile import compile_solvers

WIDGET = "application/vnd.jupyter.widget-view+json"


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False, store_widget_state=False).execute()
    notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            # Without its kernel a widget shows an error, and would hide the picture.
            output.get("data", {}).pop(WIDGET, None)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    compile_solvers()  # so that no notebook prints the notice.
    for path in sys.argv[1:]:
        refresh(path)
