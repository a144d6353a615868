"""The simulated turntable, and the clock that books its time."""

import pytest

from firmware_host.towers import TowerSettings
from hw_mocks.mechanics import BusyClock, Turntable, trapezoid


def test_turntable_moves_sways_and_books_its_time():
    table = Turntable(1, BusyClock())
    table.halt(table.drive(10, trapezoid(5, 10, 40)))
    assert table.angle_deg(10.375) == pytest.approx(2.5)
    assert abs(table.angle_deg(10.79) - 5) > 2.5
    assert [table.is_still(at) for at in (9, 10.1, 11.2, 11.3)] == [True, False, False, True]
    assert table.busy.busy_s(0, 20) == pytest.approx(TowerSettings(address="x").move_time_s(5))


def test_busy_time_is_a_union():
    busy = BusyClock()
    for span in [(8, 9), (1, 3), (5, 6), (2, 5.5)]:
        busy.add(*span)
    assert busy.busy_s(2, 8.5) == 4.5
