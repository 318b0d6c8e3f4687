"""Small files for the tests of reading and saving."""

import io
import json
import zipfile
from xml.sax.saxutils import escape

import pandas as pd

import mndp_kit as mk

BPR = {"b": 0.15, "power": 4}


def load(files, **options):
    encoded = {n: text if isinstance(text, bytes) else text.encode() for n, text in files.items()}
    return mk.load(encoded, **options)


def said(problem):
    return "\n".join(problem.warnings)


def trips(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "trips"])


def gmns(links, nodes="node_id,zone_id\n1,1\n2,\n3,3\n", config="long_length,speed\nkm,kph\n"):
    """`links` is what follows the ids of the nodes in the header, then the rows."""
    files = {"link.csv": f"link_id,from_node_id,to_node_id,{links}\n", "node.csv": nodes}
    files["demand.csv"] = "o_zone_id,d_zone_id,volume\n1,3,100\n"
    return files | ({"config.csv": config} if config else {})


def geojson(features, **members):
    """Features are pairs of coordinates and properties."""
    shapes = [
        {
            "type": "Feature",
            "geometry": {
                "type": "Point" if isinstance(at, tuple) else "LineString",
                "coordinates": at,
            },
            "properties": properties,
        }
        for at, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": shapes})


def omx(matrices, mappings):
    import h5py

    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as store:
        store.attrs["OMX_VERSION"] = b"0.2"
        for group, arrays in (("data", matrices), ("lookup", mappings)):
            for name, values in arrays.items():
                store.require_group(group).create_dataset(name, data=values, compression="gzip")
    return buffer.getvalue()


def ods(sheets):
    """A cell is a number, text, None, or its own XML."""

    def cell(value):
        if isinstance(value, str) and value.startswith("<table:"):
            return value
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        typed = "" if value is None else f' office:value-type="float" office:value="{value}"'
        return f"<table:table-cell{typed}/>"

    # LibreOffice pads rows and sheets like this.
    right = '<table:table-cell table:number-columns-repeated="16000"/>'
    bottom = f'<table:table-row table:number-rows-repeated="1048000">{right}</table:table-row>'
    body = ""
    for title, rows in sheets.items():
        lines = (f"<table:table-row>{''.join(map(cell, r))}{right}</table:table-row>" for r in rows)
        body += f'<table:table table:name="{title}">{"".join(lines)}{bottom}</table:table>'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<office:document {spaces}>{body}</office:document>")
    return buffer.getvalue()


def every_kind():
    """Each thing that format 2 stores. tests/formats/2 holds this problem."""
    links = """link,from,to,free_flow_time,b,capacity,power,expansion_cost,closed,geometry
1,A,B,10,0.15,1000,4,2,,"LINESTRING (500000 0, 500400 300.5, 501000 0)"
2,B,C,10,0.15,1000,4,,,
3,A,C,30,0.15,1000,4,,,
4,C,A,30,0.15,1000,4,,true,
"""
    nodes = "node,x,y\nA,500000,0\nB,501000,0\nC,502000,0\n"
    files = {"links.csv": links, "nodes.csv": nodes}
    problem = load(files, trips=trips(("A", "C", 1000)), crs=32631, name="Every kind")
    return (
        problem.with_project(
            "Bypass",
            [("A", "J"), ("J", "C")],
            cost=50,
            free_flow_time=6,
            capacity=2000,
            two_way=False,
            nodes={"J": (501000, -800)},
        )
        .with_closure("Bypass", [2], extend=True)
        .with_upgrade("Lane", [1], cost=20, capacity=2000)
        .with_upgrade("Fast road", [3], cost=30, free_flow_time=0)
        .with_closure("Quiet street", [1], cost=1)
        .with_rules(requires={"Quiet street": ["Bypass"]}, excludes=[("Bypass", "Fast road")])
        .with_budget(25)
    )
