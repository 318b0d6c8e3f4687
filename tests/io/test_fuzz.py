"""Any bytes give a problem or an InputError."""

import contextlib
import io
import random
import zipfile

import networkx as nx
import numpy as np
import pytest
from sample_tables import BLANKS, CARS, GMNS, LINKS, NET, RING, SHEETS, SIDED, TNTP_TRIPS, TRIPS
from samples import BPR, every_kind, geojson, ods, omx, village, whole_town

import mndp_kit as mk

SPLICES = [
    *(bytes([byte]) for byte in b',;\t\n\r"\0~:<>[]{}-. \xff'),
    *b"nan inf 1e999 1e-400 0 -1 1,234 1.000 null true Origin = 99999999999999999999999".split(),
    b"9" * 400,
    b"",
]
SIDES = "direction,capacity_ab,capacity_ba,travel_time_ab,travel_time_ba"
TO_3 = "o,d,trips\n1,3,5\n"
LINES = [
    ([[8, 50], [8.01, 50.01], [8.02, 50]], {"speed_kph": 50, "lanes": 2, "oneway": "no"}),
    ([[8.02, 50], [8.03, 50]], {"speed_kph": 30, "lanes": 1, "oneway": "yes"}),
]
DEFAULTS = {"defaults": {"capacity": 900, "lanes": 1, "free_speed": 30}}
OPTIONS = {"sided": BPR} | dict.fromkeys(
    ["defaults", "geojson", "graphml", ".gpkg", ".shp"], DEFAULTS
)


def streets():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": "8", "y": f"50.00{node}"}) for node in (1, 2, 3))
    tags = {"highway": "primary", "oneway": "True", "lanes": "['2', '3']", "maxspeed": "35 mph"}
    graph.add_edge(
        1, 2, length="111", geometry="LINESTRING (8 50.001, 8 50.0015, 8 50.002)", **tags
    )
    graph.add_edge(2, 3, highway="residential", oneway="False")
    return graph


def mutated(data, generator):
    for _ in range(generator.randint(1, 3)):
        at = generator.randint(0, len(data))
        splice = generator.choice(
            [*SPLICES, generator.randbytes(3), data[generator.randint(0, at) : at]]
        )
        data = data[:at] + splice + data[at + generator.choice([0, 0, 1, 2, 5, 30, 10**6]) :]
    return data


def sample(kind, tmp_path):
    if kind in ("osm", "town"):
        pytest.importorskip("osmium")
    texts = {
        "tntp": {
            "a_net.tntp": NET,
            "a_trips.tntp": TNTP_TRIPS,
            "a_node.tntp": "Node X Y ;\n1 0 0 ;\n2 1 1 ;\n",
        },
        "gmns": GMNS,
        "defaults": BLANKS,
        "sided": {"links.csv": f"id,a_node,b_node,{SIDES}\n{SIDED}", "trips.csv": TO_3},
        "geojson": {"a.geojson": geojson(LINES), "trips.csv": TO_3},
        "graphml": {"a.graphml": "\n".join(nx.generate_graphml(streets())), "trips.csv": TO_3},
        "osm": {"a.osm": village(), "trips.csv": TO_3},
        "list": {"links.csv": LINKS, "trips.csv": TRIPS},
        "matrix": {"links.csv": LINKS, "trips.csv": ",0,Zürich\n0,0,5\nZürich,,0\n"},
    }
    if kind in texts:
        return {name: text.encode() for name, text in texts[kind].items()}
    if kind == "omx":
        pytest.importorskip("h5py")
        return {"links.csv": RING.encode(), "trips.omx": omx({"cars": CARS}, {"taz": [10, 20]})}
    if kind == ".ods":
        return {"a.ods": ods(SHEETS)}
    if kind in (".gpkg", ".shp"):
        frame = pytest.importorskip("geopandas").read_file(io.StringIO(geojson(LINES)))
        frame.to_file(tmp_path / f"links{kind}")
        (tmp_path / "trips.csv").write_text(TO_3)
    elif kind == "town":
        mk.save(whole_town(), tmp_path)
    else:
        mk.save(every_kind(), tmp_path / f"saved{kind}")
    return {path.name: path.read_bytes() for path in sorted(tmp_path.rglob("*.*"))}


def with_damaged_sheet(data, generator):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        victim = generator.choice([name for name in old.namelist() if name.endswith(".xml")])
        for name in old.namelist():
            new.writestr(
                name, mutated(old.read(name), generator) if name == victim else old.read(name)
            )
    return buffer.getvalue()


ROUNDS = {
    **dict.fromkeys(["tntp", "gmns", "list", "matrix", "defaults", "sided", "", ".json"], 300),
    **dict.fromkeys(["geojson", "graphml", "omx", ".zip", ".ods"], 200),
    **dict.fromkeys([".xlsx", ".gpkg", ".shp", "osm", "town"], 80),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ROUNDS)
def test_damaged_files(kind, tmp_path):
    files, generator, refused = sample(kind, tmp_path), random.Random(kind), 0
    assert len(mk.load(files, **OPTIONS.get(kind, {})).links) > 1
    damage = with_damaged_sheet if kind in (".xlsx", ".ods") else mutated
    for _ in range(ROUNDS[kind]):
        name = generator.choice(sorted(files))
        try:
            problem = mk.load(
                files | {name: damage(files[name], generator)}, **OPTIONS.get(kind, {})
            )
        except mk.InputError:
            refused += 1
            continue
        links = problem.links  # What is let through must be fit to solve.
        numbers = links[["free_flow_time", "delay_at_capacity", "capacity", "power"]].to_numpy()
        assert np.isfinite(numbers).all() and (numbers >= 0).all() and (links["capacity"] > 0).all()
        assert links["link"].is_unique and (problem.trips["trips"] > 0).all()
        # Damage may leave trips that need a project, or numbers too extreme to converge.
        with contextlib.suppress(mk.InputError, mk.ConvergenceError):
            assert np.isfinite(mk.assign(problem, gap=1e-4).flows).all()
    assert refused > 20
