"""Each library that we depend on does real work once.

`.ci/smoke` runs this file by itself, on the lowest and the newest versions. So it uses no fixture
or helper of the other tests, and no library that the package and its extras do not bring.
"""

import io
import json

import pytest
from matplotlib.figure import Figure
from pytest import approx

import mndp_kit as mk

pytestmark = pytest.mark.filterwarnings("ignore::mndp_kit.InputWarning")


@pytest.fixture(scope="module")
def best():
    return mk.solve(mk.load("sioux-falls").with_budget(4000), progress=False)


def test_solvers(best):
    assert best.objective == approx(67.858, abs=1e-3)
    assert mk.ddia(best.problem, priced=True).objective == approx(best.objective, 1e-3)
    table = mk.sweep_budgets(mk.load("braess"), [0, 100], workers=2)
    assert table["objective"][0] == approx(180_000) and table["error"].tolist() == ["", ""]


def test_scip():
    import pyscipopt

    assert hasattr(pyscipopt.Model, "optimizeNogil")
    proof = mk.prove(mk.load("braess"), gap=1e-4, progress=False)
    assert proof.status in ("optimal", "converged") and proof.gap <= 1e-4


def test_answers_and_plots(best):
    assert mk.select_link(best, 9)["flow"].sum() == approx(best.flows[8], 1e-6)
    assert mk.gains(best)["saving"].sum() == approx(101.0614 - 67.858, 1e-4)
    for plot, item in ((mk.plots.network, best), (mk.plots.skim, mk.skim(best))):
        picture = io.BytesIO()
        plot(item, ax=Figure().add_subplot()).figure.savefig(picture)
        assert picture.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["folder", "problem.xlsx", "problem.json"])
def test_files(best, tmp_path, name):
    mk.save(best.problem, tmp_path / name)
    assert mk.load(tmp_path / name) == best.problem
    assert len(mk.load(mk.to_networkx(best.problem)).links) == len(best.flows)


def test_gis_and_omx(tmp_path):
    import h5py
    import pyogrio

    road = {
        "type": "Feature",
        "properties": {"from": 1, "to": 2, "capacity": 900, "free_speed_kph": 60},
        "geometry": {"type": "LineString", "coordinates": [[15, 48], [15, 48.1]]},
    }
    text = json.dumps({"type": "FeatureCollection", "features": [road]})
    (tmp_path / "roads.geojson").write_text(text)
    about, _, lines, columns = pyogrio.raw.read(tmp_path / "roads.geojson")
    layer = {"geometry_type": "LineString", "crs": about["crs"], "driver": "GPKG"}
    pyogrio.raw.write(str(tmp_path / "roads.gpkg"), lines, columns, about["fields"], **layer)
    with h5py.File(tmp_path / "trips.omx", "w") as file:
        file["data/trips"], file["lookup/zone"] = [[0.0, 7.0], [0.0, 0.0]], [1, 2]
    problem = mk.load(tmp_path / "roads.gpkg", trips=tmp_path / "trips.omx")
    assert mk.assign(problem).travel_time == approx(7 * 11.12, 1e-2)


def test_openstreetmap(tmp_path):
    import osmium

    spots = [(x, y) for x in range(4) for y in range(4)]
    rows = [range(1 + 4 * n, 5 + 4 * n) for n in range(4)]
    writer = osmium.SimpleWriter(str(tmp_path / "grid.osm.pbf"))
    for node, (x, y) in enumerate(spots, start=1):
        writer.add_node(osmium.osm.mutable.Node(id=node, location=(15 + x / 200, 48 + y / 200)))
    ways = [(nodes, {"highway": "residential"}) for nodes in (*rows, *zip(*rows, strict=True))]
    for way, (nodes, tags) in enumerate([*ways, ([1, 2, 6, 1], {"natural": "water"})], start=1):
        writer.add_way(osmium.osm.mutable.Way(id=way, nodes=list(nodes), tags=tags))
    writer.close()
    roads = mk.load(tmp_path / "grid.osm.pbf")
    assert roads.links["length"].sum() == approx(24 * (0.372 + 0.556), 1e-2)
    town = mk.assign(mk.load(tmp_path / "grid.osm.pbf", population=5000))
    ax = mk.plots.network(town, Figure().add_subplot())
    assert town.vehicle_km > 0 and "water" in [each.get_gid() for each in ax.collections]


@pytest.mark.slow
def test_widgets(tmp_path):
    import voila.app

    assert voila.app.Voila.name == "voila"
    explorer = mk.Explorer(mk.load("braess"))
    assert explorer.wait() and explorer.error is None
    explorer.close()
    mk.export_html(mk.load("braess"), tmp_path / "page.html", totals=[0, 500])
    assert "<script" in (tmp_path / "page.html").read_text("utf-8")
