"""Any bytes give a problem or an InputError."""

import contextlib
import io
import random
import zipfile

import pytest
from test_reading import LINKS, TRIPS
from test_tntp_gmns import GMNS, NET
from test_tntp_gmns import TRIPS as TNTP_TRIPS

import mndp_kit as mk

SPLICES = [
    *(bytes([byte]) for byte in b',;\t\n\r"\0~:<>[]{}-. \xff'),
    *b"nan inf 1e999 1e-400 0 -1 1,234 1.000 null true Origin = 99999999999999999999999".split(),
    b"9" * 400,
    b"",
]


def mutated(data, generator):
    for _ in range(generator.randint(1, 3)):
        at = generator.randint(0, len(data))
        splice = generator.choice(
            [*SPLICES, generator.randbytes(3), data[generator.randint(0, at) : at]]
        )
        data = data[:at] + splice + data[at + generator.choice([0, 0, 1, 2, 5, 30, 10**6]) :]
    return data


def sample(kind, tmp_path):
    texts = {
        "tntp": {
            "a_net.tntp": NET,
            "a_trips.tntp": TNTP_TRIPS,
            "a_node.tntp": "Node X Y ;\n1 0 0 ;\n2 1 1 ;\n",
        },
        "gmns": GMNS,
        "list": {"links.csv": LINKS, "trips.csv": TRIPS},
        "matrix": {"links.csv": LINKS, "trips.csv": ",0,Zürich\n0,0,5\nZürich,,0\n"},
    }
    if kind in texts:
        return {name: text.encode() for name, text in texts[kind].items()}
    mk.save(mk.load("braess").with_budget(5), tmp_path / f"saved{kind}")
    return {path.name: path.read_bytes() for path in sorted(tmp_path.rglob("*.*"))}


def with_damaged_sheet(data, generator):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        victim = generator.choice([name for name in old.namelist() if name.startswith("xl/")])
        for name in old.namelist():
            new.writestr(
                name, mutated(old.read(name), generator) if name == victim else old.read(name)
            )
    return buffer.getvalue()


@pytest.mark.parametrize("kind", ["tntp", "gmns", "list", "matrix", "", ".json", ".zip", ".xlsx"])
def test_damaged_files(kind, tmp_path, rounds=400):
    files, generator, refused = sample(kind, tmp_path), random.Random(kind), 0
    damage = with_damaged_sheet if kind == ".xlsx" else mutated
    for _ in range(rounds // 4 if kind == ".xlsx" else rounds):
        name = generator.choice(sorted(files))
        try:
            problem = mk.load(files | {name: damage(files[name], generator)})
        except mk.InputError:
            refused += 1
            continue
        with contextlib.suppress(mk.InputError, mk.ConvergenceError):
            assert mk.assign(problem, gap=1e-4).travel_time >= 0
    assert refused > 20
