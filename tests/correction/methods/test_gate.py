import numpy as np
import pytest

from correction import Calibration, InputError, Scan, calibrate, correct, load_calibration, pattern_error_db


@pytest.fixture(scope="module")
def gate(room):
    return calibrate(room.scan(), room.reference(), [4e9], bandwidth_hz=1e9, source="cardioid")


def test_the_weighted_sum_equals_gating_by_fft(room):
    scan, size = room.scan(), 8192
    delay_ns = np.arange(size) * 200 / size
    window = np.where((delay_ns > 5) & (delay_ns < 17), np.sin(np.pi * (delay_ns - 5) / 12) ** 2, 0)
    expected = np.fft.fft(np.fft.ifft(scan.s21 * np.hanning(201), size) * window)[:, 100]
    pattern = correct(scan, 4e9, method="gate", calibration=Calibration(5, 17))
    assert pattern_error_db(pattern.level_db, 20 * np.log10(abs(expected))) < -90


@pytest.mark.parametrize("delay_ns", [0.2, 7.3, 41.6, 199.8, 230.4])
@pytest.mark.parametrize(("span_hz", "points"), [(1e9, 201), (2e9, 301), (1.5e9, 801)])
def test_a_calibration_serves_other_frequencies_bandwidths_and_steps(room, delay_ns, span_hz, points):
    gate = calibrate(room.scan(delay_ns), room.reference(), [4e9], bandwidth_hz=1e9)
    scan = room.scan(delay_ns, centre_hz=7e9, span_hz=span_hz, points=points)
    pattern = correct(scan, 7e9, method="gate", bandwidth_hz=span_hz, calibration=gate, reference=room.reference(7e9))
    assert pattern.error_db < -45
    assert not pattern.warnings


def test_the_calibrations_bandwidth_is_used_where_it_fits(room, gate):
    assert correct(room.scan(span_hz=3e9), 4e9, method="gate", calibration=gate).bandwidth_hz == 1e9
    assert correct(room.scan(), 4.2e9, method="gate", calibration=gate).bandwidth_hz == pytest.approx(0.6e9)


@pytest.mark.parametrize(("delay_ns", "outside"), [(4, True), (7, False), (10, False), (11.8, True), (40, True)])
def test_a_moved_tower_is_warned_of(room, delay_ns, outside):
    pattern = correct(room.scan(delay_ns), 4e9, method="gate", calibration=Calibration(5, 12))
    assert [warning.code for warning in pattern.warnings] == ["direct_path_outside_gate"] * outside


def test_noise_cannot_be_calibrated_on(room):
    scan = room.scan()
    noise = np.random.default_rng(2).normal(size=(72, 201, 2)) @ [1, 1j]
    with pytest.raises(InputError, match="No direct path"):
        calibrate(Scan(scan.frequency_hz, scan.angle_deg, noise), room.reference(), [4e9], bandwidth_hz=1e9)


def test_bands_that_disagree_on_the_delay_are_refused(room):
    with pytest.raises(InputError, match="no one gate fits"):
        calibrate([room.scan(), room.scan(30, centre_hz=7e9)], room.reference(4e9, 7e9), [4e9, 7e9], bandwidth_hz=1e9)


def test_a_saved_calibration_says_what_it_was_made_from(gate, tmp_path):
    gate.save(tmp_path / "site.json")
    back = load_calibration(tmp_path / "site.json")
    assert back == gate
    assert (back.source, back.frequencies_hz, back.bandwidth_hz) == ("cardioid", (4e9,), 1e9)
    assert back.errors_db[0] < -45


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "not a calibration"),
        ("{}", "not a calibration"),
        (" " * 1_000_001, "over the limit"),
        ('{"gate_start_ns": 5, "gate_stop_ns": 12, "version": 2}', "version 2"),
        ('{"gate_start_ns": 12, "gate_stop_ns": 5}', "must be below"),
        ('{"gate_start_ns": NaN, "gate_stop_ns": 5}', "finite"),
    ],
    ids=["nested", "empty", "large", "newer", "reversed", "nan"],
)
def test_a_bad_calibration_file_is_refused(tmp_path, text, message):
    (tmp_path / "site.json").write_text(text)
    with pytest.raises(InputError, match=f"site.json: .*{message}"):
        load_calibration(tmp_path / "site.json")
