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


def errors_db(office, antenna, gigahertz, **options):
    reference = office[f"{antenna}-chamber"]
    return [correct(office[antenna], each * 1e9, reference=reference, **options).error_db for each in gigahertz]


def hann_gate(start_ns, stop_ns):
    return {"method": "gate", "gate_ns": (start_ns, stop_ns)}


def distances(echo_path_m):
    return {"method": "gate-distances", "range_m": 2.1, "echo_path_m": echo_path_m}


def test_table_1_monopole_by_the_papers_protocol_falls_short_of_it(office):
    """Section 4.4 calibrates against the simulation at 6 and 9 GHz. It gets 6.7 to 8.3 ns, and −31.2 dB."""
    scan, chamber = office["monopole"], office["monopole-chamber"]
    gate = calibrate(scan, office["monopole-simulation"], [6e9, 9e9], bandwidth_hz=3e9)
    assert (gate.gate_start_ns, gate.gate_stop_ns) == pytest.approx((7.0, 8.33), abs=0.01)
    assert mean_error_db(scan, chamber, [4, 7], method="gate", calibration=gate) == pytest.approx(-29.4, abs=0.05)


@pytest.mark.parametrize(
    ("antenna", "gigahertz", "bandwidth_hz", "gate_ns", "published_db"),
    [("vivaldi", [4, 5], 1e9, (5, 12), [-24.16, -19.71]), ("monopole", [4, 7], 3e9, (6.7, 8.3), [-31.96, -30.50])],
)
def test_table_1_with_the_papers_own_gates(office, antenna, gigahertz, bandwidth_hz, gate_ns, published_db):
    found_db = errors_db(office, antenna, gigahertz, bandwidth_hz=bandwidth_hz, **hann_gate(*gate_ns))
    assert found_db == pytest.approx(published_db, abs=0.3)


def test_table_1_before_correction(office):
    assert errors_db(office, "monopole", [4, 7], method="none") == pytest.approx([-8.9, -14.2], abs=0.05)  # ours
    assert errors_db(office, "vivaldi", [4, 5], method="none") == pytest.approx([-14.10, -13.01], abs=0.05)


# From here to the wavelet paper's Table IV, the figures are ours. docs/trust/accuracy.md has the papers' beside them.
@pytest.mark.parametrize(
    ("antenna", "bandwidth_hz", "options", "ours_db"),
    [
        ("vivaldi", 0.7e9, distances(4.15), -23.4),
        ("vivaldi", 1.7e9, distances(2.97), -23.5),
        ("vivaldi", 1.5e9, hann_gate(0, 15.6), -22.9),
        ("vivaldi", 1.5e9, hann_gate(0, 8.8), -16.9),
        ("vivaldi", 1e9, hann_gate(2, 13), -23.8),
        ("monopole", 0.7e9, distances(4.15), -17.4),
        ("monopole", 1.7e9, distances(2.97), -20.7),
        ("monopole", 4.5e9, hann_gate(0, 7.6), -8.4),
        ("monopole", 4.5e9, hann_gate(0, 8.3), -16.9),
        ("monopole", 3e9, hann_gate(6.3, 8.7), -23.2),
    ],
)
def test_table_2(office, antenna, bandwidth_hz, options, ours_db):
    found_db = errors_db(office, antenna, [4, 6, 8, 10], bandwidth_hz=bandwidth_hz, **options)
    assert np.mean(found_db) == pytest.approx(ours_db, abs=0.1)


WAVELET_CASES = {"vivaldi": (range(3, 12), 1e9), "monopole": (range(4, 10), 3e9)}


@pytest.mark.parametrize(
    ("antenna", "raw_db", "ours_db"),
    [
        ("vivaldi", -15.1, [-21.8, -27.9, -20.7, -19.6, -24.7, -25.6, -21.3, -22.3, -24.1]),
        ("monopole", -14.9, [-28.8, -24.2, -19.8, -26.0, -28.0, -21.9]),
    ],
)
def test_wavelet_tables_i_and_ii(office, antenna, raw_db, ours_db):
    gigahertz, bandwidth_hz = WAVELET_CASES[antenna]
    assert np.mean(errors_db(office, antenna, gigahertz, method="none")) == pytest.approx(raw_db, abs=0.1)
    found_db = errors_db(office, antenna, gigahertz, method="wavelet", bandwidth_hz=bandwidth_hz)
    assert found_db == pytest.approx(ours_db, abs=0.1)


@pytest.mark.parametrize(
    ("antenna", "options", "ours_db"),
    [
        ("vivaldi", distances(4.1), -22.1),
        ("vivaldi", hann_gate(0, 12), -23.1),
        ("vivaldi", {"method": "gate-composite"}, -22.6),
        ("vivaldi", {"method": "pencil"}, -23.0),
        ("monopole", distances(4.1), -16.8),
        ("monopole", hann_gate(0, 10), -23.5),
        ("monopole", {"method": "gate-composite"}, -24.8),
        ("monopole", {"method": "pencil"}, -25.0),
    ],
)
def test_wavelet_table_iii(office, antenna, options, ours_db):
    gigahertz, bandwidth_hz = WAVELET_CASES[antenna]
    found_db = errors_db(office, antenna, gigahertz, bandwidth_hz=bandwidth_hz, **options)
    assert np.mean(found_db) == pytest.approx(ours_db, abs=0.1)


@pytest.mark.parametrize(
    ("antenna", "ours_db"),
    [("vivaldi", {0.5: -22.8}), ("monopole", {0.5: -21.0, 1: -25.2, 1.5: -25.1, 2: -25.6, 2.5: -25.6})],
)
def test_wavelet_table_iv(office, antenna, ours_db):
    for bandwidth_ghz, expected_db in ours_db.items():
        found_db = errors_db(
            office, antenna, WAVELET_CASES[antenna][0], method="wavelet", bandwidth_hz=bandwidth_ghz * 1e9
        )
        assert np.mean(found_db) == pytest.approx(expected_db, abs=0.1)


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


@pytest.mark.parametrize(
    ("method", "target_db"),
    [("wavelet", -28.6), ("wavelet-fixed", -26.9), ("pencil", -26.4), ("gate-composite", -34.1)],
)
def test_methods_meet_their_targets_in_simulated_rooms(shared, method, target_db):
    found_db = []
    for path in (shared / "data/simulated/rooms").glob("*.npz"):
        with np.load(path) as answers:
            pattern = correct(load_scan(path), float(answers["f0_hz"]), method=method)
            found_db.append(pattern_error_db(pattern.level_db, 20 * np.log10(np.abs(answers["truth"]))))
    assert np.mean(found_db) <= target_db
