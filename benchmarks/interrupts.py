"""Real Ctrl-Cs at random moments: how many are swallowed, or lose what had been found?

    python benchmarks/interrupts.py [SIGNALS]

This process sends each signal to a child, which makes one long run after another.
"""

import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter

BACKSTOP_SECONDS = 10  # A run that lasts this long has swallowed its signal.
KINDS = (
    "solve",
    "solve, projects only",
    "ddia",
    "ddia_multistart",
    "assign",
    "sweep, 1 worker",
    "sweep, 2 workers",
)


def long_problem(mk):
    problem = mk.load("sioux-falls")
    problem = problem.with_expandable(problem.links["link"].tolist(), cost=30)
    for node in range(1, 11):
        ends = [(node, 25 - node)]
        problem = problem.with_project(f"X{node}", ends, cost=500, free_flow_time=0.1, capacity=3)
    return problem.with_budget(9000)


def many_projects(problem):
    problem = problem.without_expandable()
    for node in range(1, 21):
        ends = [(node, node + 4)]
        problem = problem.with_project(f"Y{node}", ends, cost=500, free_flow_time=0.1, capacity=3)
    return problem


def run(mk, kind, sioux, problem, backstop):
    """Says "ready" once there is something to lose, and returns what came of the signal."""
    said = []

    def ready(news=None):
        if not said and (not isinstance(news, str) or "Z = " in news):
            said.append(True)
            print("ready", flush=True)

    if kind == "assign":
        try:
            ready()
            while not backstop.is_set():
                mk.assign(problem)
        except KeyboardInterrupt:
            return "kept"
        return "swallowed"
    if kind.startswith("sweep"):
        count = int(kind.split()[1])
        table = mk.sweep_splits(sioux, 4000, 1, workers=count, progress=ready, cancel=backstop)
        whole = set(table["status"]) == {"converged", "cancelled"}
    else:
        problem = many_projects(problem) if "projects only" in kind else problem
        result = getattr(mk, kind.split(",")[0])(problem, progress=ready, cancel=backstop)
        error = result.objective / mk.evaluate(problem, result.design).objective - 1
        whole = result.status == "cancelled" and result.within_budget and abs(error) < 1e-4
    return "swallowed" if backstop.is_set() else "kept" if whole else "lost"


def child():
    import mndp_kit as mk

    signal.signal(signal.SIGINT, signal.default_int_handler)
    sioux, problem = mk.load("sioux-falls"), long_problem(mk)
    mk.solve(mk.load("braess"))
    for line in sys.stdin:
        backstop = threading.Event()
        timer = threading.Timer(BACKSTOP_SECONDS, backstop.set)
        timer.start()
        try:
            outcome = run(mk, line.strip(), sioux, problem, backstop)
        except BaseException as error:
            outcome = f"lost ({type(error).__name__})"
        timer.cancel()
        print(outcome, flush=True)


def main(signals=200):
    moments, seen = random.Random(0), {kind: Counter() for kind in KINDS}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__, "child"], **pipes) as process:
        for count in range(signals):
            kind = KINDS[count % len(KINDS)]
            print(kind, file=process.stdin, flush=True)
            if (answer := process.stdout.readline().strip()) != "ready":
                raise SystemExit(f"{kind} ended before its signal: {answer!r}")
            time.sleep(moments.uniform(0, 0.3))
            process.send_signal(signal.SIGINT)
            seen[kind][process.stdout.readline().strip()] += 1
    for kind, outcomes in seen.items():
        print(f"{kind:22}", ", ".join(f"{n} {outcome}" for outcome, n in outcomes.items()))
    failures = signals - sum(outcomes["kept"] for outcomes in seen.values())
    print(f"Swallowed or lost: {failures} of {signals}")


if __name__ == "__main__":
    child() if sys.argv[1:] == ["child"] else main(*map(int, sys.argv[1:]))
