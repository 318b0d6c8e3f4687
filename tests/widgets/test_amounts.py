"""Numbers as they are typed and written, and messages without Python."""

import numpy as np
import pytest

import mndp_kit as mk
from mndp_kit.solver.model.units import Units
from mndp_kit.widgets.amounts import field_text, hours_text, money_text, tidy, typed_number
from mndp_kit.widgets.messages import without_python


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("8,000", 8000), ("5 000", 5000), ("5\N{NNBSP}000", 5000), ("12'500", 12500)],
        *[("900,5", 900.5), ("0,125", 0.125), ("1.234,5", 1234.5), ("1,234.5", 1234.5)],
        *[("1.234.567", 1234567), (" 4321 ", 4321), ("1.125", 1.125), ("2e3", 2000), ("−4", -4)],
    ],
)
def test_typed_numbers(text, value):
    assert typed_number("Budget", text) == value


@pytest.mark.parametrize(
    "text", ["", "8k", "8.000", "1,2,3", "80 00", "1234,567", "nan", "1e999", "4,0008000x", "1_0"]
)
def test_an_unclear_number_is_refused(text):
    with pytest.raises(mk.InputError, match="^Budget is "):
        typed_number("Budget", text)


def test_a_field_reads_back_what_it_shows():
    random = np.random.default_rng(0)
    for value in 10 ** random.uniform(-8, 14, 500):
        rounded = tidy(value, random.integers(1, 12))
        assert typed_number("Cost", field_text(rounded)) == rounded


@pytest.mark.parametrize(
    ("amount", "unit", "text"),
    [
        (3800, "thousand dollars", "$3.8 million"),
        (999.99, "thousand dollars", "$1 million"),
        (-0.65, "million euros", "−€650,000"),
        (1200, "million kronor", "1.2 billion kronor"),
        (40, "money units", "40"),
    ],
)
def test_plain_money(amount, unit, text):
    assert money_text(amount, Units(money=unit)) == text


def test_plain_hours():
    assert hours_text(24.21, Units("hours", "thousand vehicles")) == "24,210 hours"
    assert hours_text(90, Units("minutes", "vehicles")) == "1.5 hours"
    assert hours_text(90, Units()) == "90 trips × time units"


def test_messages_name_controls_and_no_calls(braess, tmp_path):
    def message(action, *arguments, **keywords):
        with pytest.raises(mk.InputError) as error:
            action(*arguments, **keywords)
        return without_python(error.value)

    twice = message(braess.with_closure, "Shortcut", [1])
    assert twice.endswith("named 'Shortcut'; choose another name.")
    links = b"from,to,free_flow_time,capacity,alpha,beta\n1,2,1,1,0.15,4\n"
    asked = message(mk.load, {"links.csv": links})
    assert "give “Column names” as alpha=b, beta=power." in asked and "{" not in asked
    ferry = braess.with_project(
        "Ferry", [("Home", 9)], cost=1, free_flow_time=1, capacity=1, nodes={9: (0, 0)}
    )
    assert message(ferry.with_trips("Home", 9, 5).without_project, "Ferry").endswith(
        ". Keep Ferry."
    )


def test_a_name_that_looks_like_python_is_left_alone(braess):
    name = "Go; with_trips. See `mk.load`"
    with pytest.raises(mk.InputError) as error:
        braess.with_closure(name, [1]).with_closure(name, [2])
    assert repr(name) in without_python(error.value)
