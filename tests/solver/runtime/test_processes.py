"""Nothing is lost to Ctrl-C or a dead worker. The signals are real."""

import gc
import itertools
import os
import random
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pandas as pd
import psutil
import pytest
from jupyter_client.manager import start_new_kernel

import mndp_kit as mk
from mndp_kit.analysis import sweeps, workers
from mndp_kit.solver.runtime import control, processes
from mndp_kit.solver.runtime.control import Control, survives_ctrl_c
from mndp_kit.solver.runtime.interrupts import deferred_interrupts, prompt_interrupts

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def default_handler():
    """A shell's background jobs ignore Ctrl-C."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    left = signal.signal(signal.SIGINT, earlier)
    assert left is signal.default_int_handler


@pytest.fixture(scope="module")
def slow(sioux):
    """Takes minutes to solve."""
    problem = sioux.with_expandable(sioux.links["link"].tolist(), cost=30)
    for node in range(1, 11):
        ends = [(node, 25 - node)]
        problem = problem.with_project(f"X{node}", ends, cost=500, free_flow_time=0.1, capacity=3)
    return problem.with_budget(9000)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@contextmanager
def ctrl_c_soon_after_a_call(seed, ready=lambda *_: True):
    """Gives a progress function. The signal comes from another thread, wherever this one is."""
    delay = random.Random(seed).uniform(0, 0.03)
    timer = threading.Timer(delay, os.kill, [os.getpid(), signal.SIGINT])
    yield lambda *news: timer.ident is None and ready(*news) and timer.start()
    timer.join()


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def workers_of(process):
    found = []
    for child in process.children():
        with suppress(psutil.Error):
            found += [child] * ("LokyProcess" in " ".join(child.cmdline()))
    return found


@pytest.mark.slow
@pytest.mark.parametrize("method", [mk.solve, mk.ddia, mk.ddia_multistart])
def test_ctrl_c_keeps_the_design(slow, method, monkeypatch):
    monkeypatch.setattr(control, "_REPORT_SECONDS", 0.0)
    for seed in range(8):
        with ctrl_c_soon_after_a_call(seed, lambda line: "Z = " in line) as progress:
            result = method(slow, progress=progress, time_limit=60)
        assert result.status == "cancelled" and result.within_budget
        assert result.objective == pytest.approx(mk.evaluate(slow, result.design).objective, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_stops_a_sweep_and_fails_no_point(sioux, count):
    for seed in range(8):
        with ctrl_c_soon_after_a_call(seed) as progress:
            table = mk.sweep_splits(sioux, 4000, 50, workers=count, progress=progress)
        assert set(table["status"]) == {"converged", "cancelled"}


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2])
def test_a_stopped_sweep_keeps_the_designs_of_its_unfinished_points(slow, count, monkeypatch):
    monkeypatch.setattr(sweeps, "_QUICK_LINKS", 0)
    mk.sweep_budgets(slow, [0, 1], workers=count)  # so that the workers are awake
    for seconds in (3, 10, 30):  # On a busy machine, the first point may be slow to begin.
        cancel = threading.Event()
        threading.Timer(seconds, cancel.set).start()
        table = mk.sweep_budgets(slow, [9000, 9100, 9200], workers=count, cancel=cancel)
        if (first := table.iloc[0])["error"] != "Not run.":
            break
    assert first["status"] == "cancelled" and table["error"].iloc[-1] == "Not run."
    assert first["objective"] == pytest.approx(
        mk.evaluate(slow.with_budget(9000), mk.Design(first["u"], first["y"])).objective
    )


def test_ctrl_c_while_the_result_is_put_together(braess):
    @survives_ctrl_c
    def method():
        result = mk.solve(braess)
        ctrl_c()
        return result

    assert (method().status, method().design) == ("cancelled", mk.solve(braess).design)


def test_ctrl_c_before_any_design_is_raised():
    with pytest.raises(KeyboardInterrupt), Control().running():
        ctrl_c()


@pytest.mark.parametrize("disguise", [None, SystemError])
def test_an_interrupt_that_is_dropped_or_disguised_still_arrives(disguise):
    with pytest.raises(KeyboardInterrupt), prompt_interrupts():
        with suppress(KeyboardInterrupt):
            ctrl_c()
        if disguise:
            raise disguise


def test_a_second_ctrl_c_breaks_out_of_a_slow_step(sioux):
    reached = []

    def step(half):
        half.objective([1.0] * 10)
        for count in (1, 2):
            ctrl_c()
            reached.append(count)

    run = mk.ddia(sioux, continuous=step)
    assert reached == [1] and run.status == "cancelled" and run.design.y == (1.0,) * 10


def test_a_programs_own_handler_keeps_its_say(sioux):
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append("Ctrl-C"))
    run = mk.ddia(sioux, continuous=lambda half: ctrl_c() or half.start)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert heard and run.status == "converged"


def test_ctrl_c_stops_a_runs_threads_but_no_other_run(braess):
    run = Control()
    run.has_design = True
    with ThreadPoolExecutor(1) as pool, run.running():
        ctrl_c()
        stop, other = pool.submit(run.check).exception(), pool.submit(mk.solve, braess).result()
    assert isinstance(stop, control.StopError) and run.status == "cancelled"
    assert other.status == "converged"


def test_progress_is_reported_by_one_thread_at_a_time(monkeypatch):
    monkeypatch.setattr(control, "_REPORT_SECONDS", -1.0)
    inside, crowds = [], []

    def progress(line):
        inside.append(line)
        time.sleep(0.002)
        crowds.append(len(inside))
        inside.pop()

    run = Control(progress=progress)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: run.check(), range(200)))
    assert set(crowds) == {1}


@pytest.mark.slow
def test_the_stop_button_of_a_notebook(slow, tmp_path):
    mk.save(slow, tmp_path / "slow.json")
    manager, client = start_new_kernel(cwd=str(tmp_path), startup_timeout=120)
    printed = []

    def on_output(message):
        printed.append(message["content"].get("text", ""))
        if "Z = " in printed[-1] and "".join(printed).count("Z = ") == printed[-1].count("Z = "):
            manager.interrupt_kernel()

    code = """import mndp_kit as mk
print(mk.solve(mk.load("slow.json"), progress=lambda line: print(line, flush=True)).status)"""
    try:
        client.execute_interactive(code, output_hook=on_output, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert "".join(printed).split()[-1] == "cancelled"


@pytest.mark.slow
def test_a_killed_workers_points_are_run_again(sioux, monkeypatch):
    monkeypatch.setattr(sweeps, "_QUICK_LINKS", 0)
    killed = []

    def kill_once(table):
        if not killed:
            killed.extend(workers_of(psutil.Process()))
            for worker in killed:
                worker.kill()

    table = mk.sweep_splits(sioux, 4000, 1000, workers=2, progress=kill_once)
    assert len(killed) >= 2
    pd.testing.assert_frame_equal(table, mk.sweep_splits(sioux, 4000, 1000, workers=1))


def test_a_job_that_kills_every_worker_fails_alone(tmp_path):
    def job(number, cancel):
        with open(tmp_path / "runs", "a") as runs:
            runs.write(str(number))
        return os._exit(1) if number == 1 else number

    ended = dict(workers.outcomes(job, [(n,) for n in range(5)], 2, None, threading.Event(), False))
    assert isinstance(ended.pop(1), BrokenExecutor) and ended == {0: 0, 2: 2, 3: 3, 4: 4}
    assert sorted((tmp_path / "runs").read_text()) == sorted("0234" + "1" * processes.ATTEMPTS)


def test_quick_jobs_are_shared(tmp_path):
    here, flag = os.getpid(), tmp_path / "a worker has begun"

    def job(cancel=None):
        if os.getpid() != here:
            flag.touch()
        while not flag.exists():
            time.sleep(0.01)
        return os.getpid()

    ended = dict(workers.outcomes(job, [()] * 6, 2, None, threading.Event(), True))
    assert sorted(ended) == list(range(6)) and len({*ended.values()} - {here}) == 1
    assert here in ended.values()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_signal_to_idle_workers_does_not_spoil_the_next_sweep(braess, name, monkeypatch):
    monkeypatch.setattr(sweeps, "_QUICK_LINKS", 0)
    first = mk.sweep_budgets(braess, [100, 200], workers=2)
    for worker in workers_of(psutil.Process()):
        worker.send_signal(getattr(signal, name))
    pd.testing.assert_frame_equal(mk.sweep_budgets(braess, [100, 200], workers=2), first)


def test_without_any_worker_this_process_does_the_sweep(braess, monkeypatch):
    def refuse(worker, prepare):
        raise OSError("Too many open files")

    monkeypatch.setattr(sweeps, "_QUICK_LINKS", 0)
    monkeypatch.setattr(processes.Worker, "wake", refuse)
    assert set(mk.sweep_budgets(braess, [100, 200], workers=2)["status"]) == {"converged"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL", "SIGINT"])
def test_the_command_leaves_no_process_behind(slow, tmp_path, name):
    mk.save(slow, tmp_path / "slow.json")
    line = "-m mndp_kit sweep slow.json --totals 9000 9100 --workers 2 -o rows.csv"
    with open(tmp_path / "stderr", "w") as stderr:
        command = psutil.Popen(
            [sys.executable, *line.split()], cwd=tmp_path, stderr=stderr, start_new_session=True
        )
    family = [command]
    try:
        wait_until(lambda: len(workers_of(command)) == 2)
        family += command.children(recursive=True)
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if name == "SIGINT" else os.kill)(command.pid, getattr(signal, name))
        status = command.wait(60)
        wait_until(lambda: not any(map(is_alive, family)), 30)
    finally:
        for process in filter(is_alive, family):
            process.kill()
    if name != "SIGKILL":
        rows = pd.read_csv(tmp_path / "rows.csv")
        # Ctrl-C is an error only if it came before any point had a design.
        has_design = rows.filter(regex="^objective").iloc[:, 0].notna().any()
        assert status == (143 if name == "SIGTERM" else 0 if has_design else 130)
        assert rows["status"].tolist() == ["cancelled"] * 2
        assert "Traceback" not in (tmp_path / "stderr").read_text()


@pytest.mark.parametrize("block", [prompt_interrupts, lambda: Control().running()])
def test_ctrl_c_at_every_line_of_entering_and_leaving_a_block(block, request):
    gc.disable()  # Or the signal may strike a callback of the collector, which swallows it.
    request.addfinalizer(gc.enable)
    held = []  # A notebook keeps the last traceback, and so every frame in it.
    for moment in itertools.count():
        lines, sent = itertools.count(), []

        def on_line(*_, lines=lines, sent=sent, moment=moment):
            if next(lines) == moment:
                sent.append(True)
                ctrl_c()
            return on_line

        earlier = sys.gettrace()
        try:
            sys.settrace(on_line)
            with block():
                pass
        except KeyboardInterrupt as error:
            held.append(error)
        finally:
            sys.settrace(earlier)
        if not sent:
            break
        assert len(held) == moment + 1
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with deferred_interrupts() as watch:
            assert not watch.interrupted
            ctrl_c()
        assert watch.interrupted
    assert moment > 50
