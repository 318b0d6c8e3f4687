"""The project's own files agree with each other."""

import ast
import re
import tomllib

import nbformat
import pytest
import yaml
from builders import ROOT

import mndp_kit as mk

PACKAGE = ROOT / "mndp_kit"
# A package or module may import only those in earlier rows.
LAYERS = [
    ["model"],
    ["runtime"],
    ["traffic", "io"],
    ["solvers"],
    ["answers"],
    ["planning"],
    ["studies"],
    ["paper", "plots"],
    ["widgets"],
    ["course"],
    ["__init__"],
    ["lab"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}
PARTS = sorted(
    {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
)


def imports(path):
    """Each module that a file imports, and whether it does so only inside a function."""
    tree = ast.parse(path.read_text("utf-8"))
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    deferred = {inner for function in functions for inner in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node in deferred) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ((f"{node.module}.{alias.name}", node in deferred) for alias in node.names)


def test_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *packages, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    everywhere = [each for each in project["dependencies"] if ";" not in each]
    expected = [f"python{project['requires-python']}", "pip", *everywhere]
    assert sorted(packages) == sorted(expected)
    assert from_pip == {"pip": ["-e .[test]"]}


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == mk.__version__


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down(part):
    assert part in HEIGHT, "give it a row in LAYERS, and in docs/development.md"
    upward = []
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for module, is_deferred in imports(path):
            top, other, *_ = [*module.split("."), ""]
            other = other if other in PARTS else "__init__"
            # The one exception: methods such as `with_zones` are the user's way into planning/.
            is_excepted = (
                path == PACKAGE / "model/problem.py" and other == "planning" and is_deferred
            )
            if (
                top == "mndp_kit"
                and other != part
                and HEIGHT[other] >= HEIGHT[part]
                and not is_excepted
            ):
                upward.append(f"{path.relative_to(ROOT)} imports {module}")
    assert not upward


def test_no_test_module_imports_another():
    tests = [path.stem for path in (ROOT / "tests").rglob("test_*.py")]
    assert len(set(tests)) == len(tests), "pytest needs the test files' names to be unique"
    for path in (ROOT / "tests").rglob("*.py"):
        for module, _ in imports(path):
            assert not {*module.split(".")} & {*tests, "conftest"}, path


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
