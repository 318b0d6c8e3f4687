"""Small tables of each format, which its own tests vary and the fuzz tests damage."""

import numpy as np
from samples import gmns

RING = "from,to,free_flow_time,capacity,b,power\n10,20,1,900,0.15,4\n20,10,1,900,0.15,4\n"
CARS = np.array([[0, 5], [7.5, 0]])
SIDED = "1,1,2,1,900,,3,\n2,2,3,0,800,600,3,4\n3,1,3,-1,,500,,9\n"
SHEETS = {
    "links": [
        ["from", "to", "free_flow_time", "capacity", "b", "power", "project"],
        [1, 2, 20, 10, 0.15, 4, None],
        [1, 2, 5, 10, 0.15, 4, "Bypass"],
        [2, 1, 5, 10, 0.15, 4, None],
    ],
    "trips": [["origin", "destination", "trips"], [1, 2, 10]],
    "projects": [["project", "cost"], ["Bypass", 3]],
}

ROAD = "length,free_speed,lanes,capacity"
GMNS = {
    "node.csv": "node_id,zone_id,x_coord,y_coord\na,2,0,0\nb,,1,0\nc,1,2,0\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity\n"
    "ab,a,b,FALSE,1000,30,2,900\nbc,b,c,false,3000,60,1,700\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n1,2,100\n",
    "config.csv": "dataset_name,long_length,speed\nTown,m,kph\n",
}
BLANKS = gmns(f"{ROAD},link_type_name\n1,1,2,0.5,,,,residential\n2,2,3,1,60,2,NaN,primary")

LINKS = """from,to,free_flow_time,b,capacity,power
0,Zürich,1.5,0.15,1200,4
Zürich,3000000000,2,0.15,25900.5,4
"""
TRIPS = "origin,destination,trips\n0,3000000000,1250.5\n0,Zürich,7\n"

HEADER = (
    "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\ttype\t;\n"
)
NET = f"""<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<END OF METADATA>
{HEADER}\t1\t3\t100\t2\t0\t0.15\t4\t30\t0\t1\t;
\t3\t2\t200\t4\t5\t0.5\t2\t30\t50\t1\t;
\t2\t1\t300\t6\t7\t0.15\t4\t30\t0\t1\t;
"""
TNTP_TRIPS = (
    "<TOTAL OD FLOW> 30\n<END OF METADATA>\nOrigin 1\n 1 : 0; 2 : 10.0;\nOrigin 2\n 1 : 20;\n"
)
