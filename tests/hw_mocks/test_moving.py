"""What the mocks show while a tower turns. Times are chosen, so nothing here waits for a move."""

import time
from dataclasses import replace

import numpy as np
import pytest

from hw_mocks import Imperfections, SimulatedKit
from hw_mocks.imperfections import IDEAL, Latency
from hw_mocks.mechanics import BusyClock, Phase, Turntable, trapezoid
from hw_mocks.polarised_room import PolarisedRoom
from hw_mocks.replay import Replay
from hw_mocks.room import Room
from hw_mocks.towers import TOWERS

AXIS_HZ = np.linspace(3.5e9, 4.5e9, 101)
ANGLES = np.arange(0.0, 360, 5)


def table_with(**flaws):
    return Turntable(1, BusyClock(), imperfections=replace(IDEAL, **flaws))


def past_sweep(kit, start):
    kit.receiver.tune(AXIS_HZ)
    began = kit.receiver.trigger(start - time.monotonic(), retrace=False)
    return kit.receiver.trace(), began + (np.arange(len(AXIS_HZ)) + 0.5) * 0.004


@pytest.mark.parametrize("lag_s", [0, 0.1, -0.1])
def test_each_point_sees_every_axis_at_its_own_moment(tmp_path, lag_s):
    kit = SimulatedKit(tmp_path, sphere="roll", speed=1, imperfections=replace(IDEAL, sweep_lag_s=lag_s))
    start, rates = time.monotonic() - 10, (10, -7, 4)
    for table, rate in zip(kit.turntables.values(), rates, strict=True):
        table.drive(start, [Phase(100, rate, 0)])
    s21, times = past_sweep(kit, start + 3)
    poses = np.outer(times + lag_s - start, rates)
    room = PolarisedRoom()
    true = [room.s21(AXIS_HZ[k : k + 1], pose[:1], *pose[1:])[0] for k, pose in enumerate(poses)]
    assert np.abs(s21 - true).max() < 6 * room.noise


def test_replay_follows_a_moving_tower_between_recorded_angles(tmp_path):
    room, recorded_hz = Room("board"), np.linspace(3e9, 5e9, 331)
    recording = (recorded_hz, ANGLES, [room.s21(recorded_hz, np.full(331, angle)) for angle in ANGLES])
    kit = SimulatedKit(tmp_path, replay=recording, speed=1, imperfections=IDEAL)
    start = time.monotonic() - 50
    kit.turntable.halt(kit.turntable.drive(start, [Phase(36.2, 10, 0)]))
    s21, times = past_sweep(kit, start + 35.7)
    assert np.abs(s21 - room.s21(AXIS_HZ, 10 * (times - start))).max() < 1e-3 * np.abs(s21).max()
    at_rest, _ = past_sweep(kit, start + 40)
    assert np.abs(at_rest - room.s21(AXIS_HZ, np.zeros(101))).max() < 1e-3 * np.abs(s21).max()


@pytest.mark.parametrize("points", [101, 83])
def test_replay_gives_a_recorded_burst_only_to_the_nearest_points(points):
    room, asked_hz = Room("board"), np.linspace(3.9e9, 4.1e9, points)
    recorded_hz = np.linspace(3.9e9, 4.1e9, 101)
    clean = np.array([room.s21(recorded_hz, np.full(101, angle)) for angle in ANGLES])
    peak, spoiled = np.abs(clean).max(), clean.copy()
    spoiled[[20, 22], 50] += peak
    replay, moving = Replay(recorded_hz, ANGLES, spoiled), np.ones(points, bool)
    for angle_deg, hit in ((93, []), (98, [points // 2]), (104, []), (112, [points // 2]), (117, [])):
        angles_deg = np.full(points, float(angle_deg))
        error = np.abs(replay.s21(asked_hz, angles_deg, moving) - room.s21(asked_hz, angles_deg)) / peak
        assert np.flatnonzero(error > 0.01).tolist() == hit
        np.testing.assert_allclose(error[hit], 1, atol=0.01)
    np.testing.assert_allclose(replay.s21(recorded_hz, np.full(101, 100.0), np.zeros(101, bool)), spoiled[20])


def test_replay_of_a_sector_is_linear_between_its_angles():
    replay = Replay([1e9, 2e9], [-10, 0, 30], np.outer([1, 2, 5], [1, 1]))
    np.testing.assert_allclose(replay.s21(np.full(2, 1e9), np.array([-5.0, 10]), np.ones(2, bool)), [1.5, 3])


@pytest.mark.parametrize("late_s", [5e-9, 60e-9, 165e-9])
def test_replay_keeps_a_late_echo_up_to_the_ends_of_the_band(late_s):
    def s21(hz):
        return np.exp(-2j * np.pi * hz * 8e-9) * (1 + 0.3 * np.exp(-2j * np.pi * hz * late_s))

    recorded_hz = np.linspace(3.5e9, 4.5e9, 201)  # which tells delays apart up to 200 ns
    asked_hz = np.linspace(3.5e9, 4.5e9, 173)
    replayed = Replay(recorded_hz, [0.0], [s21(recorded_hz)]).s21(asked_hz, np.zeros(173))
    assert np.abs(replayed - s21(asked_hz)).max() < 1e-3


def test_ripple_and_the_starting_sway_are_missing_from_the_reports():
    table = table_with(speed_ripple=0.02, start_sway_deg=0.5)
    table.halt(table.drive(0, trapezoid(90, 10, 40)))
    early, steady = np.linspace(0, 0.5, 200), np.linspace(1, 8, 500)
    assert 0.4 < max(abs(table.angle_deg(at) - table.reported_deg(at)) for at in early) < 0.56
    speeds = np.gradient([table.angle_deg(at) for at in steady], steady)
    assert (speeds.min(), speeds.max()) == pytest.approx((9.8, 10.2), abs=0.01)
    assert table.angle_deg(20) == pytest.approx(90)


def test_a_stepper_sways_only_once_its_pulses_have_ended():
    table = table_with()
    for step in range(200):
        table.step(step / 100, 0.1)
    times = np.linspace(0, 2, 333)
    assert not any(table.settles(at) or abs(table.angle_deg(at) - 10 * at) > 0.11 for at in times)
    assert [table.settles(at) for at in (2.3, 2.5)] == [True, False]


def test_a_slow_tower_reports_the_truth_and_a_short_one_does_not():
    slow, short, late = table_with(speed_factor=0.97), table_with(travel_factor=0.97), table_with(report_lag_s=0.1)
    ends = [table.drive(0, [Phase(10, 10, 0)]) for table in (slow, short, late)]
    assert ends == pytest.approx([10 / 0.97, 10, 10])
    seen = [(table.angle_deg(5), table.reported_deg(5)) for table in (slow, short, late)]
    np.testing.assert_allclose(seen, [(48.5, 48.5), (48.5, 50), (50, 49)])


def test_the_gap_and_the_band_switch_delay_a_sweep(tmp_path, monkeypatch):
    receiver = (kit := SimulatedKit(tmp_path, speed=1)).receiver
    now = start = time.monotonic()
    monkeypatch.setattr("hw_mocks.vna.receiver.time", type("Clock", (), {"monotonic": lambda: now}))
    waits_s = []
    for axis_hz, idle_s in ((AXIS_HZ, 0), (AXIS_HZ, 0), (AXIS_HZ + 2e9, 0), (AXIS_HZ + 2e9, 1)):
        now += idle_s
        receiver.tune(axis_hz)
        waits_s.append(receiver.trigger() - now)
        now += waits_s[-1] + 101 * 0.004 + 1e-7
    assert waits_s == pytest.approx([0, 0.015, 0.04, 0], abs=1e-6)
    assert kit.busy_s(start, now) == pytest.approx(now - start - 1, abs=1e-5)


def test_a_narrow_if_bandwidth_is_slower_and_quieter(tmp_path):
    kit = SimulatedKit(tmp_path, speed=1)
    kit.vna.handle("SENS:SWE:IFBW", "100")
    assert kit.receiver.point_time_s == pytest.approx(0.0139)
    s21, _ = past_sweep(kit, time.monotonic() - 5)
    assert np.std(s21 - Room().s21(AXIS_HZ, np.zeros(101))) == pytest.approx(Room.noise / 10, rel=0.2)


def test_a_rotator_takes_a_speed_and_may_have_a_slow_coarse_reading(tmp_path, monkeypatch):
    now = 100.0
    monkeypatch.setattr("hw_mocks.towers.rotctld.time", type("Clock", (), {"monotonic": lambda: now}))
    fast, slow = (TOWERS["rotctld"](tmp_path, table_with(reading_period_s=s, whole_degrees=bool(s))) for s in (0, 1))
    for rotator in (fast, slow):
        assert rotator.answer("V", ["SPEED", "50"]) == rotator.answer("P", ["90", "0"]) == "RPRT 0\n"
    now += 2.5
    assert [rotator.answer("p", []).split()[0] for rotator in (fast, slow)] == ["12.19", "10.00"]


def test_latency_is_seeded_and_scaled_by_the_speed():
    slow, quick = (Latency(Imperfections(), speed, seed=3) for speed in (1, 20))
    delays_s = np.array([(slow.draw_s(), 20 * quick.draw_s()) for _ in range(500)])
    np.testing.assert_allclose(*delays_s.T)
    assert (delays_s.min(), delays_s.mean()) == pytest.approx((0.0005, 0.001), rel=0.1)


@pytest.mark.parametrize("antenna", ["long-yagi", "board"])
def test_a_gate_recovers_the_truth_of_each_antenna_in_the_hall(antenna):
    room, axis_hz = Room(antenna, "hall"), np.linspace(3e9, 5e9, 401)
    s21 = np.array([room.s21(axis_hz, np.full(401, angle)) for angle in ANGLES])
    delays = np.fft.ifft(s21 * np.hanning(401))
    delay_s = np.arange(401) / 401 / 5e6
    assert np.abs(delays[:, delay_s > 140e-9]).max() > 0.01 * np.abs(delays).max()
    level = np.abs(np.fft.fft(delays * (delay_s < 11.5e-9))[:, 200])
    assert np.abs(level / level.max() - 10 ** (room.truth_db(4e9, ANGLES) / 20)).max() < 0.02


def test_impossible_imperfections_and_offsets_are_refused(tmp_path):
    with pytest.raises(ValueError, match="speed_factor must be from"):
        Imperfections(speed_factor=0)
    with pytest.raises(ValueError, match="Only the board"):
        SimulatedKit(tmp_path, offset_m=0.1)
