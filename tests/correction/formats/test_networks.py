"""A list of scikit-rf Networks serves wherever a scan does."""

import numpy as np
import skrf

import correction


def networks(scan):
    frequency = skrf.Frequency.from_f(scan.frequency_hz, unit="hz")
    through = np.array([[0, 1], [1, 0]])
    return [
        skrf.Network(frequency=frequency, s=sweep[:, None, None] * through, name=f"az{angle_deg:g}")
        for angle_deg, sweep in zip(scan.angle_deg, scan.s21, strict=True)
    ]


def test_the_known_antennas_scans_may_be_networks(room):
    scans = {"scan": room.scan(), "known": room.scan(), "known_free": room.scan(echo=0)}
    given = {name: networks(scan) for name, scan in scans.items()}
    expected = correction.correct(frequency_hz=4e9, method="deconvolution", **scans)
    assert np.allclose(correction.correct(frequency_hz=4e9, method="deconvolution", **given).field, expected.field)


def test_a_calibration_may_be_made_from_networks(room):
    site = room.reference(), [4e9]
    expected = correction.calibrate(room.scan(), *site, bandwidth_hz=1e9)
    found = correction.calibrate(networks(room.scan()), *site, bandwidth_hz=1e9)
    assert (found.gate_start_ns, found.gate_stop_ns) == (expected.gate_start_ns, expected.gate_stop_ns)
