"""Small files for the tests of reading and saving."""

import io
import json
import zipfile
from xml.sax.saxutils import escape, quoteattr

import pandas as pd

import mndp_kit as mk
from mndp_kit.editing.edits import with_town
from mndp_kit.solver.model import town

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


def osm(spots, ways, more=""):
    """`spots` are in thousandths of a degree east and north of 8° E on the equator."""
    nodes = "".join(
        f'<node id="{node}" lon="{8 + x / 1000:.7f}" lat="{y / 1000:.7f}"/>\n'
        for node, (x, y) in spots.items()
    )
    lines = "".join(
        f'<way id="{number}">'
        + "".join(f'<nd ref="{node}"/>' for node in path)
        + "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items())
        + "</way>\n"
        for number, (path, tags) in enumerate(ways, 101)
    )
    return f'<?xml version="1.0"?>\n<osm version="0.6">\n{nodes}{lines}{more}</osm>'


def village():
    """A main road that runs off the map at 4, a one-way loop, and one of everything else."""
    spots = {1: (0, 0), 2: (10, 0), 3: (20, 0), 4: (30, 0), 5: (10, 10), 6: (20, 10), 7: (10, -10)}
    spots |= {8: (20, -10), 9: (5, 0), 11: (2, 2), 12: (8, 2), 13: (8, 8), 14: (2, 8)}
    spots |= {21: (12, 2), 22: (13, 2), 23: (13, 3), 24: (12, 3)}
    main = {"highway": "primary", "name": "High Street"}
    ways = [
        ([1, 9], main | {"maxspeed": "30"}),
        ([9, 2, 3, 4, 99], main | {"maxspeed": "60", "lanes": "4"}),
        ([3, 6, 5, 2], {"highway": "residential", "oneway": "-1", "name": '=Mühle, "Old"'}),
        ([2, 7], {"highway": "residential", "oneway": "yes"}),
        ([3, 8], {"highway": "service"}),
        ([1, 5], {"highway": "footway"}),
        ([7, 8], {"railway": "rail"}),
        ([11, 12, 13, 14, 11], {"natural": "water", "name": "Pond"}),
        ([21, 22, 23, 24, 21], {"building": "house", "building:levels": "1"}),
    ]
    more = '<node id="30" lon="8.015" lat="0.005"><tag k="place" v="village"/>'
    more += '<tag k="name" v="Ash"/></node><relation id="1"><member type="way" ref="102" '
    more += 'role="from"/><tag k="type" v="restriction"/></relation>'
    return osm(spots, ways, more)


def whole_town():
    """Each thing that format 3 stores of a town. tests/formats/3 holds this problem."""
    roads = load({"Ash.osm": village()}, trips=trips((1, 4, 900), (4, 1, 300)))
    roads = roads.with_upgrade("Lane", [1], cost=20, capacity=2000)
    projects = roads.projects.assign(placeholder=True)
    nodes = roads.nodes.assign(name=["West End", None, None, "007"])
    graph = mk.to_networkx(roads)
    return with_town(
        mk.load(graph, projects=projects, nodes=nodes),
        zones=(town.Zone(1, 800.0, 50.5), town.Zone(4, capacity_in=2200.0, capacity_out=2200.0)),
        zone_ids=(town.ZoneId("West", 1), town.ZoneId(7, 4)),
        estimated=True,
        assumptions=(town.Assumption("population", 800.0, "given"),),
        counts=(town.Count(1, 850.0), town.Count(3, 1200.0, 4)),
        set_trips=(town.SetTrips(4, 1, 300.0),),
    )
