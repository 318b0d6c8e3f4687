"""The flags of the traffic models, against the values of an independent solver."""

import json

import pytest
from pytest import approx

import mndp_kit as mk
from mndp_kit.cli import main

TOLLS = "--value-of-time 20 --tolls 25=1 32=1 43=1 48=1 51=1"


def run(capsys, command):
    assert main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("flags", "time"), [(TOLLS, 101.681091), ("--dispersion 30", 115.662002)])
def test_a_model_is_chosen_by_flags(capsys, flags, time):
    assert run(capsys, f"assign sioux-falls {flags}")["travel_time"] == approx(time)


def test_periods_from_files_and_scales(capsys, tmp_path):
    mk.save(mk.load("braess").with_periods({"Peak": mk.load("braess")}), tmp_path / "day.zip")
    day = f"{tmp_path / 'day.zip'} --period-scales Night=0.5 --periods Peak=2 Night=3"
    found = run(capsys, f"assign {day}")
    night = run(capsys, f"assign {day} --period Night")["travel_time"]
    assert [period["travel_time"] for period in found["periods"]] == approx([180_000, night])
    assert found["travel_time"] == approx(2 * 180_000 + 3 * night) and night < 90_000
    assert len(run(capsys, f"regret {day} --budget 0")["rows"]) == 2


def test_answers_take_the_flags(capsys):
    terms = "--periods-per-year 1 --years 1 --discount-rate 0"
    flags = f"--u 1 --tolls 5=1 --value-of-time 20 --elasticity -0.5 {terms}"
    row = run(capsys, f"appraise braess {flags}")["rows"][0]
    assert row["yearly_toll_revenue"] > 0 > row["trips_added"]
    assert (
        max(r["toll"] for r in run(capsys, "marginal-tolls braess --value-of-time 9")["rows"]) > 0
    )
