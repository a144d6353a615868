from dataclasses import replace

import numpy as np
import pytest

from correction import Caveat, InputError, Pattern, uncertainty_budget


def run(change_db=0.0, null_db=-40.0, **changes):
    level_db = np.array([0, -6 + change_db, null_db, -10 - change_db])
    return replace(Pattern(4e9, "none", 1e9, np.arange(4) * 90.0, level_db, level_db + 0j, level_db), **changes)


def test_components_combine_as_in_the_paper():
    sizes_db = [0.429, 0.028, 0.006, 0.011, 0.232]
    # Two of the three pooled angles vary.
    groups = {str(size): [run(step * size * 1.5**0.5) for step in (-1, 0, 1)] for size in sizes_db}
    budget = uncertainty_budget(groups)
    assert [each.standard_db for each in budget.components] == pytest.approx(sizes_db)
    assert (budget.combined_db, budget.expanded_db) == pytest.approx((0.489, 0.977), abs=1e-3)


def test_a_rectangular_group_takes_half_its_range_over_root_three():
    data = uncertainty_budget({"aim": [run(-0.3), run(0.1), run(0.3)]}, rectangular=["aim"]).to_json()
    assert data["per_angle_db"][1] == pytest.approx(0.3 / 3**0.5, abs=1e-6)
    assert data["components"][0]["distribution"] == "rectangular"


def test_a_null_is_reported_but_not_pooled():
    budget = uncertainty_budget({"a": [run(null_db=level) for level in (-30, -40, -50)]})
    assert (budget.combined_db, budget.pooled_angles, budget.per_angle_db[2]) == (0, 3, 10)


def test_an_angle_read_back_just_short_of_a_turn_is_the_first():
    late = run(angles_deg=np.array([89.9, 179.9, 269.9, 359.9]), level_db=np.roll(run().level_db, -1))
    assert uncertainty_budget({"a": [run(), late]}).combined_db == 0


def test_a_runs_warning_stays_with_the_budget():
    budget = uncertainty_budget({"a": [run(), run(warnings=(Caveat("no_direct_path", "Check."),))]})
    assert budget.warnings == (Caveat("no_direct_path", "a, run 2: Check."),)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({}, "at least one named group"),
        ({"aim": [run()]}, "at least 2 runs"),
        ({"aim": [1, 2]}, "list of patterns"),
        ({"aim": [run(), run(frequency_hz=5e9)]}, "run 2 is at 5 GHz"),
        ({"aim": [run(), run(angles_deg=np.arange(4) * 45.0)]}, "other angles"),
        ({"aim": [run(), run(method="gate")]}, "mix the methods"),
        ({"cable": [run(), run()]}, "no group 'aim'"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(groups, message):
    with pytest.raises(InputError, match=message):
        uncertainty_budget(groups, rectangular=["aim"])
