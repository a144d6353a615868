"""The papers' figures, on their own office scans and on simulated rooms."""

import numpy as np
import pytest

from correction import Scan, calibrate, correct, load_reference, load_scan, pattern_error_db


@pytest.fixture(scope="module")
def office(shared):
    folder = shared / "data/office"
    scans = {path.stem: load_scan(path) for path in folder.glob("*.npz")}
    return scans | {path.stem: load_reference(path) for path in folder.glob("*.csv")}


def mean_error_db(scan, reference, gigahertz, **options):
    patterns = [correct(scan, each * 1e9, reference=reference, **options) for each in gigahertz]
    assert not any(pattern.warnings for pattern in patterns)
    return np.mean([pattern.error_db for pattern in patterns])


def replayed(scan, centre_hz):
    grid_hz = np.linspace(centre_hz - 0.5e9, centre_hz + 0.5e9, 201)
    return Scan(grid_hz, scan.angle_deg, np.array([np.interp(grid_hz, scan.frequency_hz, row) for row in scan.s21]))


@pytest.mark.parametrize("replay", [False, True])
def test_table_1_vivaldi(office, replay):
    scan = [replayed(office["vivaldi"], each) for each in (3e9, 4e9, 5e9, 8e9)] if replay else office["vivaldi"]
    gate = calibrate(scan, office["vivaldi-simulation"], [3e9, 8e9], bandwidth_hz=1e9)
    assert (gate.gate_start_ns, gate.gate_stop_ns) == (5, 12)
    assert mean_error_db(scan, office["vivaldi-chamber"], [4, 5], method="gate", calibration=gate) <= -21.9


def test_table_1_monopole(office):
    scan, chamber = office["monopole"], office["monopole-chamber"]
    gate = calibrate(scan, chamber, [4e9, 6e9, 8e9], bandwidth_hz=3e9)
    assert mean_error_db(scan, chamber, [4, 7], method="gate", calibration=gate) <= -31.2


def test_wavelet_on_the_vivaldi_and_on_its_replay(office):
    scan = office["vivaldi"]
    pattern = correct(scan, 4e9, method="wavelet", bandwidth_hz=1e9, reference=office["vivaldi-chamber"])
    assert pattern.raw_error_db == pytest.approx(-14.1, abs=0.05)
    assert pattern.error_db <= -27
    assert pattern_error_db(correct(replayed(scan, 4e9), 4e9, method="wavelet").level_db, pattern.level_db) <= -50


@pytest.mark.parametrize(
    ("antenna", "gigahertz", "bandwidth_hz", "baseline_db"),
    [("vivaldi", range(3, 12), 1e9, -23.1), ("monopole", range(3, 13), 3e9, -21.8)],
)
def test_wavelet_meets_its_office_baselines(office, antenna, gigahertz, bandwidth_hz, baseline_db):
    chamber = office[f"{antenna}-chamber"]
    assert (
        mean_error_db(office[antenna], chamber, gigahertz, method="wavelet", bandwidth_hz=bandwidth_hz) <= baseline_db
    )


@pytest.mark.parametrize(
    ("method", "vivaldi_db", "monopole_db"), [("wavelet-fixed", -23.1, -21.6), ("pencil", -23.0, -22.1)]
)
def test_other_methods_come_within_0_3_db_of_their_office_baselines(office, method, vivaldi_db, monopole_db):
    vivaldi, monopole = ((office[name], office[f"{name}-chamber"]) for name in ("vivaldi", "monopole"))
    assert mean_error_db(*vivaldi, range(3, 12), method=method, bandwidth_hz=1e9) <= vivaldi_db + 0.3
    assert mean_error_db(*monopole, range(3, 13), method=method, bandwidth_hz=3e9) <= monopole_db + 0.3


def test_deconvolution_between_simulated_plates(shared):
    folder = shared / "data/simulated/deconvolution"
    scan, known, free = (load_scan(folder / f"{name}.npz") for name in ("aut", "known", "known-free"))
    pattern = correct(scan, scan.frequency_hz[0], method="deconvolution", known=known, known_free=free)
    with np.load(folder / "aut.npz") as answers:
        assert pattern_error_db(pattern.level_db, 20 * np.log10(np.abs(answers["truth"]))) <= -50
    assert not pattern.warnings


@pytest.mark.parametrize(("method", "target_db"), [("wavelet", -28.6), ("wavelet-fixed", -26.9), ("pencil", -26.4)])
def test_methods_meet_their_targets_in_simulated_rooms(shared, method, target_db):
    errors_db = []
    for path in (shared / "data/simulated/rooms").glob("*.npz"):
        with np.load(path) as answers:
            pattern = correct(load_scan(path), float(answers["f0_hz"]), method=method)
            errors_db.append(pattern_error_db(pattern.level_db, 20 * np.log10(np.abs(answers["truth"]))))
    assert np.mean(errors_db) <= target_db
