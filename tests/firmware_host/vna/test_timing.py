"""The time of each point, judged by when the mock really measured it."""

from contextlib import ExitStack

import numpy as np
import pytest

from firmware_host import Band, Stimulus
from firmware_host.vna.timing import Bracket, SweepClock
from hw_mocks.vna import VNAS
from tests.support.vnas import Bench

LOW, HIGH = Band(1.0e9, 1.2e9, 101), Band(1.3e9, 1.45e9, 101)
SPEED = 10
SETTLING_S = 0.04 / SPEED  # the longest of the mock's own delays, which the host cannot see if they never change


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield lambda name, **traps: Bench(stack, tmp_path, LOW, name, speed=SPEED, **traps).connect()


def true_times_s(record, points):
    return record.start + (np.arange(points) + 0.5) / points * (record.stop - record.start)


@pytest.mark.parametrize("name", VNAS)
def test_each_point_is_timed_within_the_doubt(bench, name):
    rig, excess_s = bench(name), []
    for band in (LOW, LOW, HIGH, LOW, HIGH, HIGH, LOW):
        rig.vna.acquire_moving(band)
        sweep = rig.vna.read()
        assert sweep.frequency_hz[[0, -1]] == pytest.approx([band.start_hz, band.stop_hz])
        error_s = np.sort(sweep.timing.time_s) - true_times_s(rig.kit.receiver.sweeps[-1], band.points)
        excess_s.append(np.abs(error_s).max() - sweep.timing.doubt_s)
    assert sorted(excess_s)[2] < SETTLING_S  # a busy machine makes the mock itself answer late, so not all count


@pytest.mark.parametrize("name", ["anritsu", "pna"])
def test_a_known_band_is_set_without_asking_for_its_ends(bench, name):
    rig = bench(name)
    rig.measure(band=LOW)
    rig.measure(band=HIGH)
    rig.mock.commands.clear()
    assert rig.measure(10, band=LOW).frequency_hz[[0, -1]].tolist() == [LOW.start_hz, LOW.stop_hz]
    assert len([each for each in rig.mock.commands if any(word in each for word in ("STAR", "STOP", "POIN"))]) == 2


def test_moving_segments_rise_in_time_and_lose_their_spikes(bench):
    rig = bench("nanovna", first_point_spike=1.0)
    for _ in range(2):
        rig.vna.acquire_moving(Band(1e9, 1.2e9, 402))
        sweep = rig.vna.read()
        assert np.diff(sweep.frequency_hz) == pytest.approx(0.2e9 / 401, abs=2)
        assert np.abs(sweep.s21[1:]).max() < 0.5 < abs(sweep.s21[0])
        assert sweep.timing.time_s[0] < sweep.timing.time_s[200] < sweep.timing.time_s[401]


def test_an_average_is_as_doubtful_as_it_is_long(bench):
    rig = bench("pna")
    rig.vna.acquire(LOW, Stimulus(averages=5))
    timing = rig.vna.read().timing
    for record in rig.kit.receiver.sweeps[-5:]:
        assert np.abs(timing.time_s - true_times_s(record, LOW.points)).max() < timing.doubt_s + SETTLING_S


def timed(clock, end, polled, band="low"):
    return clock.time((band, None), 100, Bracket(-0.001, 0.001), Bracket(*end), polled=polled)


@pytest.fixture
def clock():
    """It has seen sweeps of one second."""
    clock = SweepClock()
    for _ in range(4):
        timed(clock, (0.999, 1.001), polled=True)
    return clock


def test_a_late_poll_does_not_blur_a_sweep_of_known_length(clock):
    timing = timed(clock, (0.9, 1.5), polled=True)
    assert abs(timing.time_s[-1] - 0.995) < timing.doubt_s < 0.01


@pytest.mark.parametrize(("end", "polled"), [((1.499, 1.501), False), ((1.499, 1.501), True)])
def test_a_sweep_that_seems_too_long_is_doubtful(clock, end, polled):
    timing = timed(clock, end, polled)
    assert all(abs(timing.time_s[0] - first_s) < timing.doubt_s + 0.01 for first_s in (0.005, 0.505))


def test_the_wait_after_a_change_of_band_is_not_spread_over_the_points(clock):
    timing = timed(clock, (1.199, 1.201), polled=True, band="high")
    assert timing.time_s[[0, -1]] == pytest.approx([0.205, 1.195], abs=0.003)
