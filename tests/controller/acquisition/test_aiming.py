import numpy as np
import pytest

from correction import AimingMeter

AXIS_HZ = np.linspace(3.5e9, 4.5e9, 201)


def read_db(meter, direct_db, cable_ns=0):
    paths = ((direct_db, 8), (-46, 14), (-52, 21))
    s21 = sum(10 ** (db / 20) * np.exp(-2j * np.pi * AXIS_HZ * (ns + cable_ns) * 1e-9) for db, ns in paths)
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, len(AXIS_HZ)))
    return 20 * np.log10(meter.read(AXIS_HZ, s21 + noise[0] + 1j * noise[1]))


@pytest.mark.parametrize("cable_ns", [0, 189])  # the second wraps the echoes round the period
def test_the_level_follows_the_direct_path_through_a_null_far_below_the_echoes(cable_ns):
    meter, levels_db = AimingMeter(), [-40, -60, -75, -85, -85, -60, -40]
    assert [read_db(meter, each, cable_ns) for each in levels_db] == pytest.approx(levels_db, abs=1.5)


def test_it_finds_the_direct_path_after_a_start_in_a_null_and_after_a_change_of_cable():
    meter = AimingMeter()
    read_db(meter, -85)
    assert read_db(meter, -60) == pytest.approx(-60, abs=0.2)
    assert read_db(meter, -60, cable_ns=30) == pytest.approx(-60, abs=0.2)
