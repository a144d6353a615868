"""The methods that work in delay, and the options that each takes."""

import numpy as np
import pytest

from correction import Calibration, InputError, Scan, correct, write_report
from correction.methods import check_options

METRES_PER_NS = 0.299792458
DISTANCES = {"method": "gate-distances", "range_m": 7.3 * METRES_PER_NS, "echo_path_m": 15.3 * METRES_PER_NS}
CHOICES = [
    {"method": "wavelet-fixed"},
    {"method": "pencil"},
    {"method": "gate-peaks"},
    {"method": "gate-composite"},
    DISTANCES,
    *({"method": "gate", "gate_ns": bounds} for bounds in [(7.2, 7.4), (5, 12), (-3, 14)]),
]


def codes(pattern):
    return {warning.code for warning in pattern.warnings}


@pytest.mark.parametrize("options", [*CHOICES, {"method": "gate", "gate_ns": (-80, 95)}], ids=str)
@pytest.mark.parametrize(("points", "frequency_hz"), [(201, 4e9), (200, 4e9), (201, 4.0021e9)])
def test_an_echo_free_path_keeps_its_level_and_phase(room, options, points, frequency_hz):
    """A window half a sample off centre shifts the level by 0.017 dB (scikit-rf/scikit-rf#1399, #67)."""
    pattern = correct(room.scan(echo=0, points=points), frequency_hz, **options)
    truth = room.gain(room.angles_deg) * np.exp(-2j * np.pi * frequency_hz * 7.3e-9)
    np.testing.assert_allclose(pattern.field, truth, rtol=2e-4)
    assert not pattern.warnings


@pytest.mark.parametrize("points", [200, 201])
def test_a_path_of_known_delay_peaks_at_that_delay(room, points):
    """The sign and the scale of the time axis (scikit-rf/scikit-rf#221, #860)."""
    for method in ("wavelet-fixed", "pencil"):
        pattern = correct(room.scan(61.7, echo=0, points=points), 4e9, method=method)
        np.testing.assert_allclose(pattern.delay_ns, 61.7, atol=0.01)
    scan = room.scan(61.7, points=points)
    for centre_ns, peak_deg in [(61.7, 0), (69.7, 150)]:
        pattern = correct(scan, 4e9, method="gate", gate_ns=(centre_ns - 3, centre_ns + 3))
        np.testing.assert_allclose(
            pattern.level_db, 20 * np.log10(100 * room.gain(room.angles_deg - peak_deg)), atol=0.05
        )
        assert codes(pattern) == ({"direct_path_outside_gate"} if peak_deg else set())


@pytest.mark.parametrize("points", [200, 201])
def test_a_gate_equals_the_papers_steps_done_one_by_one(room, points):
    """Window, inverse FFT, gate and sum: this holds the result still from one release to the next."""
    scan, size = room.scan(points=points), 1 << 14
    step_hz = scan.frequency_hz[1] - scan.frequency_hz[0]
    time_s = np.arange(size) / size / step_hz
    gate = np.sin(np.pi * np.clip((time_s - 2e-9) / 16e-9, 0, 1)) ** 2
    response = np.fft.ifft(scan.s21 * np.hanning(points), size)
    level = np.abs(response @ (gate * np.exp(-2j * np.pi * 0.5e9 * time_s)))
    pattern = correct(scan, 4e9, method="gate", gate_ns=(2, 18))
    np.testing.assert_allclose(pattern.level_db, 20 * np.log10(level / level.max()), atol=1e-3)


@pytest.mark.parametrize(
    ("options", "limit_db"), [({"method": "pencil"}, -100), ({"method": "wavelet-fixed"}, -28), (DISTANCES, -35)]
)
def test_an_echo_is_removed(room, options, limit_db):
    pattern = correct(room.scan(), 4e9, reference=room.reference(), **options)
    assert pattern.error_db < limit_db < pattern.raw_error_db - 10


def test_the_pencil_says_when_echoes_took_every_exponential(room):
    scan = room.scan(echo=0)
    delays_s = np.random.default_rng(1).uniform(20e-9, 180e-9, (72, 5, 1))
    echoes = 0.005 * np.exp(-2j * np.pi * delays_s * scan.frequency_hz).sum(axis=1)
    pattern = correct(Scan(scan.frequency_hz, scan.angle_deg, scan.s21 + echoes), 4e9, method="pencil")
    assert "pencil_missed_direct_path" in codes(pattern)


def test_the_gate_from_peaks_ends_at_the_echo_that_wins_at_the_back(room):
    pattern = correct(room.scan(), 4e9, method="gate-peaks", reference=room.reference())
    assert (pattern.gate_start_ns, pattern.gate_stop_ns) == pytest.approx((0, 15.3), abs=0.1)
    assert pattern.error_db < -40
    assert "direct_path_outside_gate" in codes(correct(room.scan(90), 4e9, method="gate-peaks"))


def test_the_composite_gate_is_flat_between_the_nulls_of_the_pulse_and_has_hann_flanks(room):
    scan, size = room.scan(), 1 << 15
    pattern = correct(scan, 4e9, method="gate-composite", reference=room.reference())
    assert (pattern.gate_start_ns, pattern.gate_stop_ns) == pytest.approx((7.3 - 3, 7.3 + 3), abs=0.07)
    assert pattern.error_db < -50
    time_ns = np.arange(size) / size * 200
    inside_ns = np.minimum(time_ns - pattern.gate_start_ns, pattern.gate_stop_ns - time_ns)
    gate = np.sin(np.pi / 2 * np.clip(inside_ns, 0, 1)) ** 2
    level = np.abs(np.fft.ifft(scan.s21 * np.hanning(201), size) @ (gate * np.exp(-1j * np.pi * time_ns)))
    np.testing.assert_allclose(pattern.level_db, 20 * np.log10(level / level.max()), atol=1e-4)


def test_the_gate_from_distances_names_the_cable_delay_that_it_lacks(room):
    (warning,) = correct(room.scan(38.3), 4e9, **DISTANCES).warnings
    assert "31.0 ns" in warning.message
    assert correct(room.scan(38.3), 4e9, cable_delay_ns=31, reference=room.reference(), **DISTANCES).error_db < -35
    assert "echo_inside_gate" in codes(correct(room.scan(), 4e9, **DISTANCES | {"echo_path_m": 2.5}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gate", "gate_ns": (5, 5)}, "a start and a later stop"),
        ({"method": "gate", "gate_ns": (12, 5)}, "a start and a later stop"),
        ({"method": "gate", "gate_ns": (1, 5, 9)}, "a start and a later stop"),
        ({"method": "gate", "gate_ns": (5, np.nan)}, "NaN"),
        ({"method": "gate", "gate_ns": (195, 205)}, "alias-free range, 1/Δf = 200 ns"),
        ({"method": "gate", "gate_ns": (-120, 120)}, "alias-free"),
        ({"method": "gate", "gate_ns": (5, 12), "calibration": Calibration(5, 12)}, "not both"),
        ({"method": "pencil", "gate_ns": (5, 12)}, "cannot use gate_ns.*use the gate method"),
        ({"method": "wavelet", "calibration": Calibration(5, 12)}, "cannot use a calibration"),
        ({"method": "none", "cable_delay_ns": 0}, "cannot use cable_delay_ns"),
        ({"method": "none", "range_m": -1}, "range_m must be"),
        ({"method": "gate-distances", "range_m": 2}, "needs echo_path_m"),
        (DISTANCES | {"echo_path_m": 1}, "longer than range_m"),
        (DISTANCES | {"cable_delay_ns": np.nan}, "cable_delay_ns must be"),
        (DISTANCES | {"cable_delay_ns": 300}, "alias-free"),
        ({"method": "deconvolution"}, "needs known "),
    ],
)
def test_bad_options_are_refused(room, options, message):
    with pytest.raises(InputError, match=message):
        correct(room.scan(), 4e9, **options)


def test_options_can_be_checked_before_there_is_a_scan():
    check_options("wavelet", {"range_m"})
    with pytest.raises(InputError, match="needs known_free"):
        check_options("deconvolution", {"known"})


def test_the_report_draws_each_method(room, tmp_path):
    scan = room.scan()
    patterns = [correct(scan, 4e9, **options) for options in CHOICES[:5]]
    assert write_report(tmp_path, patterns, [scan], title="All").read_text().count("Plot: The pattern at") == 5
