"""The project's own files agree with each other."""

import re
import tomllib

import nbformat
import pytest
import yaml
from builders import ROOT

import mndp_kit as mk


def test_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *packages, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    everywhere = [each for each in project["dependencies"] if ";" not in each]
    expected = [f"python{project['requires-python']}", "pip", *everywhere]
    assert sorted(packages) == sorted(expected)
    assert from_pip == {"pip": ["-e .[test]"]}


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == mk.__version__


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in (mk, mk.plots, mk.paper):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and re.search(rf"[`.]{name}\b", reference), name


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("[0-9]*.ipynb")), ids=lambda path: path.name
)
def test_notebooks_are_stored_executed_with_pictures(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    # nbval compares nothing in a cell that has no execution count.
    assert all(cell.execution_count for cell in cells)
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)
