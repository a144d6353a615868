"""Ways in which time gates have failed in scikit-rf: rows 4 to 7 of the field reports."""

import numpy as np
import pytest

from correction import InputError, correct, correct_band


def direct(room, delay_ns):
    return room.gain(room.angles_deg) * np.exp(-2j * np.pi * 4 * delay_ns)


def test_row_4_a_flat_path_stays_flat_where_valid_and_the_ends_are_flagged(room):
    """scikit-rf/scikit-rf#757, #1111."""
    band = correct_band(room.scan(span_hz=2e9))
    assert np.abs(20 * np.log10(np.abs(band.s21[0, band.valid]) / room.gain(0))).max() < 0.05
    assert np.array_equal(band.valid, np.abs(band.frequency_hz - 4e9) <= 0.501e9)


@pytest.mark.parametrize("points", [200, 201])
@pytest.mark.parametrize("gate_ns", [None, (6.3, 8.3), (5, 12), (-32.7, 47.3)])
def test_row_5_an_echo_free_path_keeps_its_level_and_phase(room, gate_ns, points):
    """scikit-rf/scikit-rf#1399, #67: 0.017 dB was lost."""
    pattern = correct(room.scan(echo=0, points=points), 4e9, method="gate" if gate_ns else "auto", gate_ns=gate_ns)
    ratio = pattern.field / direct(room, 7.3)
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < 0.005
    assert np.abs(np.angle(ratio, deg=True)).max() < 0.05


def test_row_5_stored_results_hold(room):
    fields = [correct(room.scan(), 4e9, **how).field[[0, 30]] for how in ({}, {"method": "gate", "gate_ns": (2, 14)})]
    assert 20 * np.log10(np.abs(fields)).ravel() == pytest.approx([-39.9999, -55.9019, -40.0002, -55.9055], abs=0.003)


@pytest.mark.parametrize("delay_ns", [3.0, 7.3, 61.0])
def test_row_6_the_automatic_gate_holds_the_direct_path_and_not_the_echo(room, delay_ns):
    """scikit-rf/scikit-rf#1425."""
    pattern = correct(room.scan(delay_ns), 4e9)
    assert pattern.gate_start_ns + 0.3 < delay_ns < pattern.gate_stop_ns - 0.3 < delay_ns + 6
    assert np.abs(pattern.field - direct(room, delay_ns)).max() < 0.01 * room.gain(0)


@pytest.mark.parametrize("gate_ns", [(7.3, 7.3), (7.29, 7.31), (5e-9, 12e-9)])
def test_row_6_a_collapsed_gate_is_an_error(room, gate_ns):
    with pytest.raises(InputError, match="gate"):
        correct(room.scan(), 4e9, method="gate", gate_ns=gate_ns)


@pytest.mark.parametrize("points", [200, 201])
@pytest.mark.parametrize("delay_ns", [7.3, 150.0])
def test_row_7_a_path_peaks_at_its_delay(room, delay_ns, points):
    """scikit-rf/scikit-rf#221, #860."""
    scan = room.scan(delay_ns, points=points)
    assert correct(scan, 4e9).delay_ns == pytest.approx(delay_ns, abs=0.03)
    gated = correct(scan, 4e9, method="gate", gate_ns=(delay_ns - 3, delay_ns + 3))
    assert np.abs(gated.field - direct(room, delay_ns)).max() < 0.01 * room.gain(0)


def test_row_7_a_gate_past_the_alias_free_range_is_refused(room):
    with pytest.raises(InputError, match="alias-free"):
        correct(room.scan(), 4e9, method="gate", gate_ns=(195, 215))
