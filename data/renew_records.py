"""Prove each record's bound again, and keep any better design that turns up.

The bound is replaced even by a lower one, so that each comes from today's code. To add a record,
give records.json its `network` and `edits`, and run this.
"""

import argparse
import json
from pathlib import Path

import mndp_kit as mk

PATH = Path(__file__).with_name("records.json")


def figures(name: str, record: dict, seconds: float) -> dict:
    problem = mk.load(name)
    proof = mk.prove(problem, gap=1e-6, time_limit=seconds, progress=False)
    designs = [mk.Design(record["u"], record["y"])] if "u" in record else []
    designs += [proof.design, mk.solve(problem, time_limit=seconds, progress=False).design]
    best, *others = (mk.evaluate(problem, design) for design in designs)
    for other in others:
        if other.objective < best.objective * (1 - 1e-8):  # A smaller gain may be noise.
            best = other
    if proof.lower_bound > best.objective * (1 + 1e-7):
        raise SystemExit(f"{name}: the bound {proof.lower_bound} is above a design's Z.")
    u, y = best.design.u, best.design.y
    return {
        "kind": "mixed" if u and y else "discrete" if u else "continuous",
        "budget": problem.budget.kind,
        "best_known": best.objective,
        "lower_bound": min(proof.lower_bound, best.objective),
        "u": u,
        "y": y,
    }


def text(records: dict) -> str:
    """JSON with a line for each field, so that a renewal is easy to review."""
    blocks = []
    for name, record in records.items():
        fields = ",\n".join(f'    "{key}": {json.dumps(value)}' for key, value in record.items())
        blocks.append(f'  "{name}": {{\n{fields}\n  }}')
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default, every record")
    parser.add_argument("--seconds", type=float, default=3, help="for each record's proof")
    args = parser.parse_args()
    records = json.loads(PATH.read_text("utf-8"))
    for name in args.names or records:
        record = records[name]
        record |= figures(name, record, args.seconds)
        print(f"{name:32} {record['best_known']:14.7g} {record['lower_bound']:14.7g}", flush=True)
        PATH.write_text(text(records), "utf-8")
