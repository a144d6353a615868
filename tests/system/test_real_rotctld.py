"""The tower contract and a sphere on Hamlib's own rotctld, judged by a second client."""

from contextlib import closing

import pytest

from firmware_host import OutOfRange, TowerSettings, Waiter, make_tower
from tests.support.hamlib import real_rotctld
from tests.support.towers import Aborted, Tripwire, move


@pytest.mark.parametrize(("axis", "other", "sign"), [("azimuth", "elevation", 1), ("elevation", "azimuth", -1)])
def test_each_axis_keeps_the_tower_contract(program, axis, other, sign):
    with real_rotctld(program, "min_az=-1,max_az=1,min_el=-1,max_el=1") as rotator:
        settings = TowerSettings(**rotator.settings, axis=axis, direction=sign, backlash_deg=0.2, resolution_deg=0.01)
        with closing(make_tower(settings, waiter := Tripwire())) as tower:
            tower.open()
            assert tower.travel_deg == (-1, 1)
            for angle_deg in (0.37, 1, -1):
                assert move(tower, angle_deg) == angle_deg
                assert rotator.position_deg() == {axis: sign * angle_deg, other: 0}
                tower.confirm()
            with pytest.raises(OutOfRange):
                tower.start_move(1.1)
            waiter.condition = lambda: True
            with pytest.raises(Aborted):
                move(tower, 1)
            tower.stop()
            assert sign * rotator.position_deg()[axis] == tower.position_deg < 1
            waiter.condition = lambda: False
            tower.home()
            assert rotator.position_deg() == {axis: 0, other: 0}


@pytest.mark.parametrize(("axis", "travel_deg"), [("azimuth", (-1.3, 0.7)), ("elevation", (-0.3, 1.7))])
def test_rotctlds_own_offsets_leave_the_whole_travel(program, axis, travel_deg):
    with (
        real_rotctld(program, "min_az=-1,max_az=1,min_el=-1,max_el=1", "-o", "0.3", "-O", "-0.7") as rotator,
        closing(make_tower(TowerSettings(**rotator.settings, axis=axis, resolution_deg=0.01), Waiter())) as tower,
    ):
        for _ in range(2):  # the first opening must leave rotctld's limits as they were
            tower.open()
            assert tower.travel_deg == pytest.approx(travel_deg)
        assert rotator.position_deg() == {"azimuth": -0.3, "elevation": 0.7}
        for angle_deg in tower.travel_deg:
            assert move(tower, angle_deg) == rotator.position_deg()[axis] == pytest.approx(angle_deg)


def test_a_sphere_runs_on_both_axes_of_one_rotator(program, start_kit):
    with real_rotctld(program, "min_az=-180,max_az=180,min_el=-90,max_el=90") as rotator:
        axis = rotator.settings | {"resolution_deg": 0.01, "min_deg": -90, "max_deg": 90}
        towers = {"tower": axis, "roll_tower": axis | {"axis": "elevation"}}
        kit = start_kit(sphere="roll", speed=10_000, settings=towers)
        cap = {"step_deg": 1, "max_theta_deg": 1, "cuts_phi_deg": [0, 1, 2], "points": 51, "method": "none"}
        count = kit.user.order("cap", "sphere", frequencies_hz=[1.7e9], **cap)["sweeps"]
        result = kit.user.result("cap")
        assert result["state"] == "done", result
        assert "restarts" not in result["measurement"]
        assert len(kit.user.sweeps("cap")) == count
