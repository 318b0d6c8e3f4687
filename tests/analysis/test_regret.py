import pytest
from pytest import approx

import mndp_kit as mk


def test_each_period_regrets_what_the_other_needs(braess):
    day = braess.without_expandable().with_budget(500).with_periods({"Peak": 1, "Night": 0.5})
    night = [mk.evaluate(day.in_period("Night"), mk.Design([u])).objective for u in (0, 1)]
    without, built = (mk.regret(day, mk.Design([u])) for u in (0, 1))
    assert without["regret"].tolist() == approx([0, night[0] - night[1]])
    assert built["regret"].tolist() == approx([225_000 - 180_000, 0])
    assert built["regret_share"].tolist() == approx([0.25, 0])
    assert built["most_regret"].tolist() == approx(built["regret"].tolist(), abs=0.1)
    assert built["own_u"].tolist() == [(0,), (1,)]


def test_regret_needs_periods(braess):
    with pytest.raises(mk.InputError, match="with_periods"):
        mk.regret(braess)
