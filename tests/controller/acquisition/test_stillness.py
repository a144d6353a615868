import numpy as np
import pytest

from controller.acquisition.stillness import SAME, TURNED, StillnessDetector
from firmware_host import Sweep
from hw_mocks.room import Room

AXIS_HZ = np.linspace(2e9, 3e9, 101)


def sweep(rng, angle_deg=0.0, *, snr_db=60, gain=1.0, echo=0.0, path_m=3.0):
    s21 = Room().s21(AXIS_HZ, np.full(len(AXIS_HZ), angle_deg))
    rms = np.linalg.norm(s21) / len(s21) ** 0.5
    noise = rng.normal(scale=0.5**0.5, size=2 * len(s21)).view(complex) * 10 ** (-snr_db / 20)
    return [Sweep(AXIS_HZ, gain * s21 + rms * (noise + echo * np.exp(-2j * np.pi * AXIS_HZ * path_m / 3e8)))]


def settle(detector, make, limit=30):
    """How many sweeps it took, one a second, and the one that was kept."""
    detector.restart()
    return next(((n + 1, still) for n in range(limit) if (still := detector.add(make(n), float(n)))), (None, None))


@pytest.mark.parametrize("snr_db", [80, 30, 10, -10])
def test_a_still_room_settles_quickly_through_noise_a_null_and_slow_drift(snr_db):
    rng, detector = np.random.default_rng(0), StillnessDetector(1.0)
    counts = [
        settle(detector, lambda n: sweep(rng, snr_db=snr_db, gain=np.exp(n * (0.001 + 0.005j))))[0] for _ in range(50)
    ]
    assert counts[0] <= 20  # it learns the noise
    assert max(counts[1:]) <= 6
    assert np.median(counts) == 2


@pytest.mark.parametrize(("snr_db", "echo"), [(60, 0.03), (20, 0.1), (0, 1.0)])
def test_nothing_is_kept_until_the_person_has_gone(snr_db, echo):
    rng, detector = np.random.default_rng(1), StillnessDetector(1.0)
    settle(detector, lambda _: sweep(rng, snr_db=snr_db))
    count, _ = settle(detector, lambda n: sweep(rng, snr_db=snr_db, echo=echo * (n < 10), path_m=3 + n / 20))
    assert 12 <= count <= 16


def test_a_flexing_cable_does_not_pass_for_noise():
    rng, detector = np.random.default_rng(2), StillnessDetector(1.0)
    settle(detector, lambda _: sweep(rng))
    count, still = settle(detector, lambda n: sweep(rng, snr_db=10 if n < 8 else 60))
    assert count > 9
    assert not still.differs(settle(detector, lambda _: sweep(rng))[1], SAME)


@pytest.mark.parametrize("snr_db", [60, 25])
def test_a_turn_shows_and_drift_does_not(snr_db):
    rng, detector = np.random.default_rng(3), StillnessDetector(1.0)
    before, drifted, turned = (
        settle(detector, lambda _, how=how: sweep(rng, snr_db=snr_db, **how))[1]
        for how in ({"angle_deg": 30}, {"angle_deg": 30, "gain": np.exp(0.02j)}, {"angle_deg": 40})
    )
    assert turned.differs(before, TURNED)
    assert not drifted.differs(before, SAME)


def test_a_scopes_single_point_settles_only_once_it_holds():
    count, _ = settle(StillnessDetector(1.0), lambda n: [Sweep(AXIS_HZ[:1], np.array([1j ** min(n, 6)]))])
    assert count >= 8
