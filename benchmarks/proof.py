"""How long a global proof takes. It needs the extra `proof`."""

from timing import compile_first, report, timed

import mndp_kit as mk

GAP = 1e-4


def main():
    compile_first()
    six = mk.load("six-node")
    for name, problem in {
        "no budget": six,
        "a total of 40": six.with_budget(40),
        "16 to build and 30 to widen": six.with_budget(b1=16, b2=30),
    }.items():
        seconds, result = timed(mk.prove, problem, GAP, progress=False)
        report(f"six-node, {name}: proof of Z = {result.objective:.4f}", seconds, 60)
        report("  its gap", 100 * result.gap, 100 * GAP, "%")
    sioux = mk.load("sioux-falls").with_budget(4000)
    seconds, result = timed(mk.prove, sioux, GAP, 20, progress=False)
    report("Sioux Falls, which is too large: return from a limit of 20 s", seconds, 20.5)
    report("  its gap, against solve's", 100 * result.gap, 100 * mk.solve(sioux).gap, "%")


if __name__ == "__main__":
    main()
