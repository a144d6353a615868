import json

import numpy as np
import pytest

from correction import InputError, Scan, load_scan, survey
from tests.support.rooms import noise

HZ = np.linspace(2.5e9, 5.5e9, 601)


def sweep(*echoes, angles=3, leakage=0.0, noise_level=1e-5):
    """A direct path of −40 dB at 9 ns, and echoes as (ns late, share of its amplitude)."""
    angles_deg = np.arange(angles) * 360 / angles
    gain = 1 + 0.8 * np.cos(np.radians(angles_deg))
    gain /= np.sqrt(np.mean(gain**2))
    s21 = leakage + noise_level * noise(np.random.default_rng(1), (angles, len(HZ)))
    for index, (late_ns, share) in enumerate([(0, 1), *echoes]):
        s21 += 0.01 * share * np.outer(np.roll(gain, index), np.exp(-2e-9j * np.pi * HZ * (9 + late_ns)))
    return Scan(HZ, angles_deg, s21)


@pytest.mark.parametrize("angles", [1, 2, 3, 4])
def test_planted_paths_are_measured(angles):
    found = survey(sweep((2.1, 0.3), (60, 0.1), angles=angles))
    assert (found.direct_delay_ns, found.echo_delay_ns) == pytest.approx((9, 11.1), abs=0.1)
    assert (found.direct_db, found.echo_db) == pytest.approx((-40, -50.5), abs=0.3)
    assert found.noise_db == pytest.approx(-100, abs=3)
    assert 1.8e9 <= found.bandwidth_hz <= 2e9
    assert 60 < found.period_ns < 90
    assert (found.leakage_db, found.interference_hz, found.warnings) == (None, [], ())


def test_a_room_without_echoes_needs_the_least():
    found = survey(sweep())
    assert (found.echo_delay_ns, found.echo_db, found.bandwidth_hz) == (None, None, 1e9)


def test_an_echo_too_close_for_the_span_calls_for_moving_the_towers():
    scan = sweep((2.5, 0.5))
    found = survey(Scan(HZ[:241], scan.angle_deg, scan.s21[:, :241]))
    assert found.bandwidth_hz == pytest.approx(1.2e9)
    assert "Move the towers" in found.advice[1]


def test_leakage_is_measured_and_is_not_an_echo():
    found = survey(sweep((6, 0.3), leakage=0.02))
    assert found.leakage_db == pytest.approx(-34, abs=0.3)
    assert (found.direct_delay_ns, found.echo_delay_ns) == pytest.approx((9, 15), abs=0.1)
    assert found.period_ns < 50


@pytest.mark.parametrize("angles", [1, 3])
def test_interference_is_located(angles):
    scan = sweep((6, 0.3), angles=angles)
    s21 = scan.s21.copy()
    s21[0, 200:205] += 0.03 * noise(np.random.default_rng(2), 5)
    ((start_hz, stop_hz),) = survey(Scan(HZ, scan.angle_deg, s21)).interference_hz
    assert (start_hz, stop_hz) == pytest.approx((3.5e9, 3.52e9), abs=15e6)


def test_noise_is_reported_and_never_raises():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        angles, points = rng.integers(1, 5), rng.choice([16, 33, 101, 601])
        found = survey(Scan(HZ[:points], np.arange(angles) * 90.0, noise(rng, (angles, points))))
        assert found.warnings[0].code == "no_direct_path"
        assert json.loads(json.dumps(found.to_json(), allow_nan=False))["echo_db"] is None


def test_too_few_points_are_refused():
    with pytest.raises(InputError, match="at least 16 points"):
        survey(Scan(HZ[:3], [0.0], np.ones((1, 3), complex)))


@pytest.mark.parametrize("name", ["vivaldi", "monopole"])
def test_a_real_office(shared, name):
    scan = load_scan(shared / f"data/office/{name}.npz")
    near = np.abs(scan.frequency_hz - 5e9) <= 1.5e9
    found = survey(Scan(scan.frequency_hz[near], scan.angle_deg[::24], scan.s21[::24, near]))
    assert found.direct_delay_ns == pytest.approx(7.6, abs=0.4)
    assert found.warnings == ()
    assert 35 < found.period_ns < 120
