"""Imports point down the layers, run in no circle, and load only what is used."""

import ast
import graphlib
import subprocess
import sys
import traceback

import pytest
from builders import ROOT

import mndp_kit as mk
from mndp_kit.solver.traffic.wardrop import kernel

PACKAGE = ROOT / "mndp_kit"
# A part of the package may import only itself and the parts in earlier rows.
LAYERS = [
    ["solver.model"],
    ["solver.runtime"],
    ["solver.traffic"],
    ["solver.search"],
    ["solver.bound"],
    ["solver"],
    ["extras"],
    ["editing"],
    ["io"],
    ["analysis"],
    ["town"],
    ["problem"],
    ["loading"],
    ["scenario"],
    ["paper", "plots"],
    ["widgets"],
    ["course"],
    ["__init__"],
    ["lab"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(path):
    """Every name that a file imports: at its top, inside a function, or for type checking."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def our_imports(module):
    names = (name for name in imports(MODULES[module]) if name.split(".")[0] == "mndp_kit")
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} - {module}


def layer_of(module):
    words = module.split(".")[1:] or ["__init__"]
    layer = ".".join(words[:2]) if ".".join(words[:2]) in HEIGHT else words[0]
    assert layer in HEIGHT, f"give {layer} a row in LAYERS, and in docs/development.md"
    return layer


def test_imports_point_down():
    upward = [
        f"{module} imports {other}"
        for module in MODULES
        for other in our_imports(module)
        if layer_of(other) != layer_of(module)
        and HEIGHT[layer_of(other)] >= HEIGHT[layer_of(module)]
    ]
    assert not upward


@pytest.mark.slow
def test_no_import_runs_in_a_circle():
    graph = {module: our_imports(module) for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_test_module_imports_another():
    tests = [path.stem for path in (ROOT / "tests").rglob("test_*.py")]
    assert len(set(tests)) == len(tests), "pytest needs the test files' names to be unique"
    for path in (ROOT / "tests").rglob("*.py"):
        for name in imports(path):
            assert not {*name.split(".")} & {*tests, "conftest"}, path


def loaded_by(program):
    program += "\nimport sys; print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", program], text=True).split()


def test_importing_the_package_loads_nothing_else():
    loaded = loaded_by("import mndp_kit")
    assert [name for name in loaded if name.startswith(("mndp_kit", "numpy"))] == ["mndp_kit"]


@pytest.mark.slow
def test_the_papers_ddia_loads_only_what_it_uses():
    loaded = loaded_by(
        "import mndp_kit as mk; mk.load('sioux-falls'); mk.ddia(mk.load('six-node'))"
    )
    ours = ["town", "analysis", "solver.bound", "solver.search.priced", "solver.traffic.logit"]
    ours += ["io.write", "io.documents", "io.graphs", "io.read.osm", "io.read.dialects.osm"]
    libraries = ["scipy.optimize", "scipy.spatial", "matplotlib", "loky"]
    unused = (*(f"mndp_kit.{name}" for name in ours), *libraries)
    assert [name for name in loaded if name.startswith(unused)] == []
    readers = {name.rpartition(".")[2] for name in loaded if ".io.read.formats." in name}
    assert readers == {"csv", "toml", "frames"}


@pytest.mark.slow
def test_the_solver_runs_by_itself():
    """The example of docs/solver.md, which needs nothing of ours outside the solver."""
    page = (ROOT / "docs" / "solver.md").read_text("utf-8")
    example = page.split("```python\n")[1].split("```")[0]
    loaded = loaded_by(f"{example}\nassert abs(result.objective - 15) < 1e-6, result")
    ours = {name.split(".")[1] for name in loaded if name.startswith("mndp_kit.")}
    assert ours == {"solver"}


def test_an_equilibrium_is_ten_calls_below_the_loop_of_ddia(monkeypatch):
    depths, advance = [], kernel.advance

    def spy(*arguments):
        callers = [frame.name for frame in traceback.extract_stack()]
        if "alternate" in callers:
            depths.append(len(callers) - 1 - callers.index("alternate"))
        return advance(*arguments)

    monkeypatch.setattr(kernel, "advance", spy)
    mk.ddia(mk.load("six-node"))
    assert max(depths) <= 10


@pytest.mark.parametrize("name", ["solve", "ddia", "assign", "link_values", "suggest"])
def test_a_public_function_refuses_what_is_no_problem(name):
    with pytest.raises(mk.InputError, match="load"):
        getattr(mk, name)("sioux-falls")
