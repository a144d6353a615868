import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import correction
from correction import Calibration, InputError, Pattern, Reference, Scan, bandwidth_for_aperture_hz, correct


def codes(pattern):
    return [warning.code for warning in pattern.warnings]


@given(delay_ns=st.floats(0, 700))
def test_the_direct_path_is_found_behind_any_cable(room, delay_ns):
    pattern = correct(room.scan(delay_ns), 4e9, method="wavelet", reference=room.reference())
    assert pattern.error_db < -40 < -25 < pattern.raw_error_db
    assert not pattern.warnings


@pytest.mark.parametrize("method", ["gate", "wavelet", "none"])
@pytest.mark.parametrize("frequency_hz", [4e9, 4.0021e9])
@pytest.mark.parametrize("delay_ns", [7.3, 141.7])
def test_an_echo_free_path_keeps_its_level_and_phase(room, method, frequency_hz, delay_ns):
    gate = Calibration(delay_ns - 2, delay_ns + 5) if method == "gate" else None
    pattern = correct(room.scan(delay_ns, echo=0), frequency_hz, method=method, calibration=gate)
    truth = room.gain(room.angles_deg) * np.exp(-2j * np.pi * frequency_hz * delay_ns * 1e-9)
    np.testing.assert_allclose(pattern.field, truth, rtol=2e-3)


def test_angles_are_sorted_and_both_ends_of_a_turn_averaged(room):
    scan = room.scan(echo=0, angles_deg=[360, -90, 180, -0.004, 90])
    pattern = correct(Scan(scan.frequency_hz, scan.angle_deg, scan.s21 * [[3], [1], [1], [1], [1]]), 4e9, method="none")
    assert pattern.angles_deg.tolist() == [0, 90, 180, 270]
    np.testing.assert_allclose(abs(pattern.field), room.gain(pattern.angles_deg) * [2, 1, 1, 1], rtol=1e-6)


@pytest.mark.parametrize("angles_deg", [[20], [0, 180], np.arange(-60, 61, 5)])
def test_part_of_a_turn_is_corrected(room, angles_deg):
    assert correct(room.scan(angles_deg=angles_deg), 4e9, reference=room.reference()).error_db < -35


def test_the_band_that_is_best_centred_serves(room):
    scans = [room.scan(centre_hz=each) for each in (3.6e9, 4.1e9, 8e9)]
    assert correct(scans, 4e9, method="wavelet").bandwidth_hz == pytest.approx(0.8e9)


def test_band_edges_tolerate_a_fraction_of_a_step(room):
    assert correct(room.scan(), 4.002e9, bandwidth_hz=1e9).bandwidth_hz == 1e9


def test_the_aperture_sets_the_bandwidth(room):
    assert correct(room.scan(span_hz=3e9), 4e9, aperture_m=0.1).bandwidth_hz == pytest.approx(1e9, rel=1e-3)
    assert bandwidth_for_aperture_hz(2) == 0.5e9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency_hz": 9e9}, "does not cover 9 GHz"),
        ({"frequency_hz": 4.5e9}, "at its edge"),
        ({"frequency_hz": float("nan")}, "frequency_hz must be"),
        ({"frequency_hz": 4.2e9, "bandwidth_hz": 1e9}, "does not cover .* at most 600 MHz"),
        ({"bandwidth_hz": 2e7}, "too few points"),
        ({"bandwidth_hz": -1}, "bandwidth_hz must be"),
        ({"aperture_m": 0}, "aperture_m must be"),
        ({"aperture_m": -0.1, "bandwidth_hz": 1e9}, "aperture_m"),
        ({"method": "magic"}, "choose from .*wavelet"),
        ({"method": "gate"}, "needs a calibration"),
        ({"method": "gate", "calibration": Calibration(0, 150)}, "too few points"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(room, options, message):
    with pytest.raises(InputError, match=message):
        correct(room.scan(), **{"frequency_hz": 4e9} | options)


def test_a_coarse_step_is_warned_of_and_then_refused(room):
    assert codes(correct(room.scan(points=26), 4e9)) == ["echoes_may_alias"]
    with pytest.raises(InputError, match="too few points for the delay"):
        correct(room.scan(points=21, span_hz=3e9), 4e9)


def test_the_axis_may_be_a_fifth_of_a_step_off(room):
    scan = room.scan()

    def moved(steps):
        return Scan(scan.frequency_hz + steps * 5e6 * (np.arange(201) == 50), scan.angle_deg, scan.s21)

    assert correct(moved(0.19), 4e9, reference=room.reference()).error_db < -40
    with pytest.raises(InputError, match="uneven"):
        correct(moved(0.22), 4e9)


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [((3, 100), np.nan, "NaN or infinite at 15°, 4 GHz"), (3, np.nan, "15° has no sweep"), (3, 0, "15° has no sweep")],
)
def test_a_hole_in_the_data_is_named(room, where, value, message):
    scan = room.scan()
    s21 = scan.s21.copy()
    s21[where] = value
    with pytest.raises(InputError, match=message):
        Scan(scan.frequency_hz, scan.angle_deg, s21)


@pytest.mark.parametrize(("change", "message"), [(np.transpose, "transpose"), (np.abs, "phase")])
def test_the_wrong_kind_of_array_is_refused(room, change, message):
    scan = room.scan()
    with pytest.raises(InputError, match=message):
        Scan(scan.frequency_hz, scan.angle_deg, change(scan.s21))


def test_noise_and_leakage_are_warned_of(room):
    scan = room.scan()
    noise = np.random.default_rng(1).normal(size=(72, 201, 2)) @ [1, 1j]
    assert codes(correct(Scan(scan.frequency_hz, scan.angle_deg, noise), 4e9)) == ["no_direct_path"]
    assert codes(correct(Scan(scan.frequency_hz, scan.angle_deg, scan.s21 + 0.1), 4e9)) == ["possible_leakage"]


def test_a_reference_is_resampled_but_never_made_up(room):
    cut = {"frequency_hz": 4e9, "angles_deg": [-90, 0, 90], "level_db": 20 * np.log10([1, 2, 1])}
    half = Reference.from_json([cut])
    np.testing.assert_allclose(10 ** (half.level_db(4e9, [0, 45, 315]) / 20), [1, 0.75, 0.75])
    with pytest.raises(InputError, match="does not cover 95°"):
        correct(room.scan(), 4e9, reference=half)
    with pytest.raises(InputError, match=r"no pattern at 4\.1 GHz"):
        correct(room.scan(), 4.1e9, reference=half)


@pytest.mark.parametrize("data", [[], "x", [3], [{"frequency_hz": 1, "angles_deg": [0, 5], "level_db": [0]}]])
def test_a_malformed_reference_is_refused(data):
    with pytest.raises(InputError, match="reference"):
        Reference.from_json(data)


def test_a_pattern_survives_strict_json(room):
    pattern = correct(room.scan(points=26), 4e9, method="wavelet", reference=room.reference())
    data = json.loads(json.dumps(pattern.to_json(), allow_nan=False))
    back = Pattern.from_json(data)
    assert back.to_json() == data
    assert back.warnings == pattern.warnings != ()
    np.testing.assert_array_equal(back.field, pattern.field)
    assert "error_db" not in correct(room.scan(), 4e9).to_json()


def test_importing_loads_nothing_heavy():
    code = "import sys, correction; print(sorted({'scipy', 'matplotlib', 'jinja2'} & set(sys.modules)))"
    root = Path(correction.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=root).strip() == "[]"
