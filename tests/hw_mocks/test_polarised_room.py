"""The three-dimensional room against closed forms, and its towers through their drivers."""

import time
from contextlib import closing

import numpy as np
import pytest

from firmware_host import TowerSettings, Waiter, make_tower
from hw_mocks import SimulatedKit, polarised_room
from hw_mocks.antennas import ANTENNAS, Antenna, Dipole
from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.polarised_room import RANGE_M, PolarisedRoom, Surface
from hw_mocks.room import CABLE_S, LIGHT_M_PER_S
from hw_mocks.towers import MOTORISED
from tests.support.towers import move

CARRIER_HZ = 1.7e9
WAVENUMBER = 2 * np.pi * CARRIER_HZ / LIGHT_M_PER_S


def s21(room, angles_deg, **pose):
    angles_deg = np.atleast_1d(np.asarray(angles_deg, dtype=float))
    return room.s21(np.full(len(angles_deg), CARRIER_HZ), angles_deg, **pose)


def friis(range_m):
    phase = WAVENUMBER * (range_m + LIGHT_M_PER_S * CABLE_S)
    return np.sqrt(1.5) / (2 * WAVENUMBER * range_m) * np.exp(-1j * phase)


@pytest.mark.parametrize("antenna", ANTENNAS)
@pytest.mark.parametrize("frequency_hz", [1e9, 6e9])
def test_the_gain_averages_to_the_efficiency(tmp_path, antenna, frequency_hz):
    kit = SimulatedKit(tmp_path, sphere="roll", antenna=antenna)
    cosines, weights = np.polynomial.legendre.leggauss(40)
    fields = kit.far_field(frequency_hz, np.degrees(np.arccos(cosines)), np.arange(0, 360, 5))
    assert weights @ (np.abs(fields) ** 2).sum(axis=0).mean(axis=1) / 2 == pytest.approx(kit.efficiency, rel=1e-6)
    assert kit.efficiency == (0.7 if antenna == "helix" else 1)


@pytest.mark.parametrize(("mount", "theta_deg"), [("roll", 0), ("elevation", 90)])
def test_far_away_each_pose_gives_the_far_field_by_friis(monkeypatch, mount, theta_deg):
    monkeypatch.setattr(polarised_room, "RANGE_M", 1e4)
    room, angles_deg = PolarisedRoom(mount, "horn", "free"), np.arange(0, 360, 40)
    e_theta, e_phi = room.far_field(CARRIER_HZ, angles_deg + theta_deg, [35])
    for pose, field in (({}, e_theta), ({"polariser_deg": 90}, e_phi), ({"port": 3}, e_phi)):
        np.testing.assert_allclose(s21(room, angles_deg, roll_deg=35, **pose) / friis(1e4), field[:, 0], atol=1e-3)


def test_boresight_and_polarisation_follow_the_mount():
    along_x, along_y = PolarisedRoom("roll").far_field(CARRIER_HZ, 0, 0)
    assert 0.03 < abs(along_y / along_x) < 0.2
    minus_z, y = PolarisedRoom("elevation").far_field(CARRIER_HZ, 90, 0)
    np.testing.assert_allclose([y, -minus_z], [along_x, along_y])
    e_theta, e_phi = PolarisedRoom(antenna="helix").far_field(CARRIER_HZ, 0, 0)
    np.testing.assert_allclose(e_phi / e_theta, -0.9j)  # y lags x: clockwise, seen along the wave


def test_a_dipole_has_its_textbook_near_field():
    room = PolarisedRoom(room="free")
    room.antenna = Antenna([Dipole((0, 0, 0), (0, 0, 1), 1, 0)])
    kr = WAVENUMBER * RANGE_M
    expected = -np.sqrt(1.5) * np.sin(np.radians(50)) * (1 + 1 / (1j * kr) - 1 / kr**2) * friis(RANGE_M)
    np.testing.assert_allclose(s21(room, 50), expected)


def test_a_probe_on_a_conductor_sees_no_tangential_field_and_twice_the_normal_one():
    room, free = PolarisedRoom(), PolarisedRoom(room="free")
    room.place((Surface((0, 0, -1), 0.0, 1.0),))
    np.testing.assert_allclose(s21(room, 20, roll_deg=30), 0, atol=1e-15)
    np.testing.assert_allclose(s21(room, 20, roll_deg=30, port=3), 2 * s21(free, 20, roll_deg=30, port=3))


def test_the_office_is_as_bad_as_the_papers():
    room, angles_deg = PolarisedRoom(), np.arange(-75, 76, 15)
    delays_s = np.sort(room.paths(np.array([CARRIER_HZ]), np.zeros(1))[1])
    assert delays_s[1] - delays_s[0] == pytest.approx(7e-9, abs=1e-12)
    level = np.abs(s21(room, angles_deg))
    assert np.abs(20 * np.log10(level / level.max()) - room.truth_db(CARRIER_HZ, angles_deg)).mean() > 1.2


@pytest.mark.parametrize("driver", MOTORISED)
def test_every_driver_turns_the_three_axes_of_an_elevation_mount(tmp_path, driver):
    with SimulatedKit(tmp_path, tower=driver, sphere="elevation", speed=500) as kit:
        tables = kit.settings()
        assert tables["sphere"] == {"mount": "elevation", "radius_m": 1.7, "second_port": None}
        targets_deg = {"tower": 10, "roll_tower": -60, "polariser_tower": 20}
        for name, angle_deg in targets_deg.items():
            with closing(make_tower(TowerSettings(**tables[name]), Waiter(), pin_factory=kit.pin_factory)) as tower:
                tower.open()
                tower.home() if tower.can_home else tower.set_zero()
                move(tower, angle_deg)
        true_deg = {name: table.shaft_deg(time.monotonic()) for name, table in kit.turntables.items()}
        assert true_deg == pytest.approx(targets_deg, abs=0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sphere": "gimbal"}, "roll, elevation"),
        ({"sphere": "roll", "antenna": "dish"}, "yagi, helix, horn"),
        ({"scope": True, "room": "attic"}, "office, free"),
        ({"sphere": "roll", "second_port": True}, "only two ports"),
        ({"second_port": True, "vna": "pna"}, "Choose a sphere"),
        ({"sphere": "roll", "probe_tower": "grbl"}, "no probe tower"),
        ({"antenna": "helix"}, "three-dimensional"),
    ],
)
def test_a_kit_that_cannot_be_is_refused(tmp_path, options, words):
    with pytest.raises(ValueError, match=words):
        SimulatedKit(tmp_path, **options)


def test_a_turntable_rests_only_between_its_sway_and_its_next_move():
    table = Turntable(1.0, BusyClock())
    table.step(10.0, 5.0)
    table.step(20.0, 5.0)
    assert table.rests(11.0, 19.0)
    assert not table.rests(10.1, 19.0)
    assert not table.rests(11.0, 25.0)
