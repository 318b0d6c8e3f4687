import inspect
import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import pytest
from builders import island, network
from pytest import approx
from threadpoolctl import threadpool_info

import mndp_kit as mk
from mndp_kit.analysis import sweeps
from mndp_kit.analysis.methods import decode, run_method


@pytest.fixture(scope="module")
def serial(sioux):
    return mk.sweep_splits(sioux, total=4000, step=1000, workers=1)


def test_grid_of_splits(serial):
    assert serial["b1"].tolist() == [0, 1000, 2000, 3000, 4000]
    assert serial["b2"].tolist() == [4000, 3000, 2000, 1000, 0]
    assert (serial["building_cost"] <= serial["b1"]).all()
    assert serial["widening_cost"].tolist() == approx(serial["b2"].tolist())
    assert serial["objective"][[0, 2, 3, 4]].tolist() == approx(
        [76.8509, 68.2058, 70.6544, 74.8841], rel=2e-4
    )


def test_cost_sums_find_the_best_split(sioux):
    table = mk.sweep_splits(sioux, 4000, method="gradient")
    best = table.loc[table["objective"].idxmin()]
    assert (best["b1"], best["b2"], len(table)) == (1800, 2200, 12)


def test_sweeping_on_threads_leaves_the_users_blas_setting(sioux):
    before = [library["num_threads"] for library in threadpool_info()]
    with ThreadPoolExecutor(4) as pool:
        mk.sweep_splits(sioux, 4000, 500, method="gradient", executor=pool)
    assert [library["num_threads"] for library in threadpool_info()] == before


@pytest.mark.slow
def test_same_table_on_processes_and_threads(sioux, serial, monkeypatch):
    monkeypatch.setattr(sweeps, "_QUICK_LINKS", 0)  # so that no point runs in this process
    on_processes = mk.sweep_splits(sioux, 4000, 1000, workers=2)
    pd.testing.assert_frame_equal(on_processes, serial, check_exact=True)
    with ThreadPoolExecutor(2) as pool:
        on_threads = mk.sweep_splits(sioux, 4000, 1000, executor=pool)
    pd.testing.assert_frame_equal(on_threads, serial, check_exact=True)


@pytest.mark.slow
def test_same_table_on_a_dask_cluster(sioux, serial):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        table = mk.sweep_splits(sioux, 4000, 1000, executor=client.get_executor())
    pd.testing.assert_frame_equal(table, serial, check_exact=True)


def test_larger_budget_is_never_worse_even_if_a_solve_is_unlucky(braess, monkeypatch):
    def unlucky(problem, method, **control):
        return mk.solve(problem, time_limit=0 if 200 in problem.budget.arguments.values() else None)

    monkeypatch.setattr(sweeps, "run_method", unlucky)
    table = mk.sweep_budgets(braess, [100, 200, 300], workers=1)
    assert table["objective"][0] == table["objective"][1] > table["objective"][2]
    grid = mk.sweep_grid(braess, [0, 600], [100, 200], workers=1)
    assert grid["objective"].max() == approx(table["objective"][0])


def test_demand_sweep_finds_where_the_shortcut_helps(braess):
    table = mk.sweep_demand(braess.without_expandable().with_budget(500), [0.5, 1], workers=1)
    assert table["u"].tolist() == [(1,), (0,)]
    assert table["objective"].tolist() == approx([1500 * 45, 3000 * 60])


@pytest.mark.slow
def test_every_u_is_at_least_as_good_as_in_table_5():
    printed = mk.paper.published().query("table == 5")
    table = mk.sweep_projects(mk.load("six-node"))
    ours = dict(zip(table["u"], table["objective"], strict=True))
    assert len(ours) == 16
    assert all(ours[row.u] <= row.z_converged for row in printed.itertuples())


@pytest.mark.parametrize("count", [1, 2])
def test_a_failed_point_says_why(count, monkeypatch):
    monkeypatch.setattr(sweeps, "_QUICK_LINKS", 0)
    table = mk.sweep_budgets(island(), [1, 3], workers=count)
    assert table["status"].tolist() == ["failed", "converged"]
    assert "1 → 3" in table["error"][0] and table["built"][1] == ("ferry",)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "quick"), [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize("interrupt", [False, True])
def test_stopping_keeps_finished_rows(sioux, count, quick, interrupt, monkeypatch):
    monkeypatch.setattr(sweeps, "_QUICK_LINKS", 200 if quick else 0)
    cancel = threading.Event()

    def stop(table):
        if interrupt:
            raise KeyboardInterrupt
        cancel.set()

    table = mk.sweep_splits(sioux, 4000, 250, workers=count, progress=stop, cancel=cancel)
    assert len(table) == 17 and set(table["status"]) == {"converged", "cancelled"}
    # On a busy machine, a point may have run for long enough to keep its best design so far.
    assert (table["objective"].isna() == (table["error"] == "Not run.")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 1e-9}, "over the limit of 10,000"),
        ({"step": 0}, "step is 0"),
        ({"method": "best"}, "'solve', 'ddia'"),
        ({"metod": "ddia"}, "no option 'metod'"),
        ({"workers": 0}, "workers is 0"),
        ({"executor": 4}, "Executor"),
    ],
)
def test_bad_settings_are_refused_before_any_solve(sioux, options, message):
    with pytest.raises(mk.InputError, match=message):
        mk.sweep_splits(sioux, 4000, **options)


def with_costs_only(costs):
    links = [(0, 1, 9, 1, 1, 1), *((0, 1, 8, 1, 1, 1, {"project": name}) for name in costs)]
    return network(links, [(0, 1, 5)], costs)


@pytest.mark.parametrize("seed", range(25))
def test_sweeps_keep_to_the_rules(seed, monkeypatch):
    draw, names = random.Random(seed), [*"ABCDEFG"]
    costs = {name: draw.randint(0, 20) for name in names}
    problem, rules, forced = with_costs_only(costs), [], draw.choice(names)
    problem = problem.with_decisions({forced: "build"})
    for _ in range(6):
        (first, second), requires = draw.sample(names, 2), draw.random() < 0.5
        rule = {"requires": {first: [second]}} if requires else {"excludes": [(first, second)]}
        with suppress(mk.InputError):  # A rule may contradict the earlier ones.
            problem = problem.with_rules(**rule)
            rules.append((first, second, requires))
    allowed = {}
    for u in itertools.product((0, 1), repeat=len(names)):
        built = set(itertools.compress(problem.project_names, u))
        kept = all(a not in built or (b in built) == requires for a, b, requires in rules)
        if kept and forced in built:
            allowed[u] = sum(map(costs.get, built))
    total = min(allowed.values()) + 35
    allowed = {u: cost for u, cost in allowed.items() if cost <= total}
    monkeypatch.setattr(sweeps, "_solve_point", lambda *_: {"status": "converged"})
    splits = mk.sweep_splits(problem, total, workers=1)
    assert splits["b1"].tolist() == sorted(set(allowed.values()))
    assert sorted(mk.sweep_projects(problem.with_budget(total), workers=1)["u"]) == sorted(allowed)


def test_cost_sums_of_many_linked_projects_are_not_enumerated():
    names = [f"P{n}" for n in range(60)]
    problem = with_costs_only(dict.fromkeys(names, 1))
    problem = problem.with_rules(excludes=list(zip(names[:30], names[30:], strict=True)))
    stopped = threading.Event()
    stopped.set()
    assert mk.sweep_splits(problem, 99, workers=1, cancel=stopped)["b1"].tolist() == [*range(31)]


@pytest.mark.slow
def test_the_best_split_of_the_template_town_is_the_best_design(tmp_path):
    mk.template(tmp_path / "town.xlsx")
    town = mk.load(tmp_path / "town.xlsx")
    best = mk.sweep_splits(town, 6000, workers=1)["objective"].min()
    assert best == approx(mk.solve(town.with_budget(6000)).objective, 1e-5)


@pytest.mark.parametrize(("totals", "count", "threads"), [([1, 2], 1, [1, 1]), ([1], 4, [4])])
def test_a_sweep_uses_no_more_cores_than_it_was_given(braess, monkeypatch, totals, count, threads):
    given = []

    def noting(problem, method, workers, **control):
        given.append(workers)
        return mk.solve(problem)

    monkeypatch.setattr(sweeps, "run_method", noting)
    mk.sweep_budgets(braess, totals, workers=count)
    assert given == threads


def test_a_sweep_shows_its_arguments():
    assert "time_limit" in inspect.signature(mk.sweep_grid).parameters
    assert "\ntime_limit : float" in mk.sweep_grid.__doc__


@pytest.mark.parametrize(
    ("name", "settings", "enumerates"),
    [
        ("ddia", ("hooke-jeeves", "implicit-enumeration"), True),
        ("gradient+genetic", ("gradient", "genetic"), False),
        ("ddia+enumeration", ("hooke-jeeves", "enumeration"), True),
    ],
)
def test_a_name_runs_the_steps_that_it_names(braess, name, settings, enumerates):
    ran = run_method(braess, name).settings
    assert (ran["continuous"], ran["discrete"]) == settings
    assert decode(name).enumerates == enumerates


@pytest.mark.parametrize("name", ["solve+genetic", "priced+genetic", "gradient+", "genetic", None])
def test_a_name_that_means_nothing_is_refused(name):
    with pytest.raises(mk.InputError, match="give one of solve"):
        decode(name)


def test_priced_ddia_sweeps_more_projects_than_can_be_enumerated():
    problem = with_costs_only({f"P{n}": 1 for n in range(25)})
    with pytest.raises(mk.InputError, match="enumerate"):
        mk.sweep_budgets(problem, [1, 2], method="ddia")
    table = mk.sweep_budgets(problem, [1, 2], method="priced", workers=1)
    # Five trips share 9 + x with one road of 8 + x, and then with two.
    assert table["objective"].tolist() == approx([5 * 11, 5 * 10])
