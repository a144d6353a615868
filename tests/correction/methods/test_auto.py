"""The default method: its scores, its band, and scans that are not a neat full turn."""

import numpy as np
import pytest

from correction import InputError, Scan, correct, correct_frequencies, load_reference, load_scan, pattern_error_db
from tests.support.rooms import cases, make_case

QUIET = {"leakage_db": None, "bursts": 0, "mount_db": None, "drift_deg": 0, "noise_db": -50}


def judge(pattern, truth):
    """The error in dB, the share of the truth in the band, and the band's half-width over the RMS error."""
    truth = np.abs(truth) / np.abs(truth).max()
    error_db = pattern_error_db(pattern.level_db, 20 * np.log10(truth + 1e-12))
    low, high = 10 ** (pattern.low_db / 20), 10 ** (pattern.high_db / 20)
    covered = np.mean((low - 1e-6 <= truth) & (truth <= high + 1e-6))
    return error_db, covered, np.mean(high - low) / 2 / 10 ** (error_db / 20)


def codes(pattern):
    return {warning.code for warning in pattern.warnings}


def assert_whole(pattern):
    assert np.isfinite([pattern.low_db, pattern.high_db, pattern.delay_ns, pattern.field]).all()
    assert (pattern.low_db <= pattern.level_db + 1e-9).all()
    assert (pattern.level_db <= pattern.high_db + 1e-9).all()
    assert pattern.gate_start_ns < pattern.delay_ns.min() <= pattern.delay_ns.max() < pattern.gate_stop_ns


@pytest.mark.parametrize(("antenna", "top_ghz", "worst_db"), [("vivaldi", 11, -23.0), ("monopole", 12, -23.3)])
def test_office_scores(shared, antenna, top_ghz, worst_db):
    scan = load_scan(shared / f"data/office/{antenna}.npz")
    chamber = load_reference(shared / f"data/office/{antenna}-chamber.csv")
    patterns = correct_frequencies(scan, np.arange(3, top_ghz + 1) * 1e9, reference=chamber)
    assert np.mean([pattern.error_db for pattern in patterns]) <= worst_db
    assert sum(bool(pattern.warnings) for pattern in patterns) < len(patterns) * 2 / 3


@pytest.mark.parametrize(
    ("folder", "reflection", "worst_db", "worst_level_db"),
    [
        ("rooms", False, -41, 0.2),
        ("everyday", True, -38, 0.5),
        ("off-axis", True, -33, 0.5),
        ("everyday", False, -33.2, 1.14),
    ],
)
def test_simulated_scores_band_level_and_warnings(shared, folder, reflection, worst_db, worst_level_db):
    scores, needless = [], []
    for path in sorted((shared / "data/simulated" / folder).glob("*.npz")):
        with np.load(path) as case:
            scan = Scan(
                case["frequency_hz"], case["angle_deg"], case["s21"], case["reflection"] if reflection else None
            )
            range_m = float(case["range_m"]) if "range_m" in case else None
            pattern, truth = correct(scan, float(case["f0_hz"]), range_m=range_m), case["truth"]
        assert_whole(pattern)
        level_db = abs(20 * np.log10(np.abs(pattern.field).max() / np.abs(truth).max()))
        scores.append([*judge(pattern, truth), level_db, level_db <= pattern.level_doubt_db])
        assert pattern.warnings or (scores[-1][0] <= -25 and level_db <= 1.5), path.name
        assert codes(pattern) <= {"echo_too_close"}, path.name
        needless.append(bool(pattern.warnings) and scores[-1][0] < -35 and level_db < 0.5)
    error_db, covered, width, level_db, level_covered = np.mean(scores, axis=0)
    assert error_db <= worst_db
    assert level_db <= worst_level_db
    assert covered >= 0.9
    assert width <= 4
    assert level_covered >= 0.85
    assert np.mean(needless) <= 0.2


def test_generated_rooms_that_no_constant_was_chosen_on():
    scores = [judge(correct(case.scan, case.frequency_hz), case.truth) for case in cases(28, 1000)]
    error_db, covered, _ = np.mean(scores, axis=0)
    assert error_db <= -43
    assert covered >= 0.8


def test_field_has_the_level_and_phase_of_the_direct_path(room):
    pattern = correct(room.scan(), 4e9)
    truth = room.gain(room.angles_deg) * np.exp(-2j * np.pi * 4 * 7.3)
    assert pattern.field == pytest.approx(truth, rel=0.005)
    assert pattern.delay_ns == pytest.approx(7.3, abs=0.05)
    assert not pattern.warnings


@pytest.mark.parametrize("seed", range(4))
def test_a_ringing_antenna_keeps_its_level(seed):
    case = make_case(seed, antenna="narrow-band", centre_hz=2.45e9, span_hz=1e9, echo_scale=0, **QUIET)
    ratio = np.abs(correct(case.scan, case.frequency_hz).field).max() / np.abs(case.truth).max()
    assert abs(20 * np.log10(ratio)) <= 0.5  # a gate alone loses 2 to 4 dB


def test_the_delay_follows_an_antenna_off_the_axis(room):
    scan, swing_ns = room.scan(span_hz=3e9), 0.6 * np.cos(np.radians(room.angles_deg - 40))
    moved = scan.s21 * np.exp(-2j * np.pi * np.outer(swing_ns * 1e-9, scan.frequency_hz))
    pattern = correct(Scan(scan.frequency_hz, scan.angle_deg, moved), 4e9, reference=room.reference())
    assert pattern.delay_ns == pytest.approx(7.3 + swing_ns, abs=0.05)
    assert pattern.error_db <= -50


@pytest.mark.parametrize(
    "angles_deg",
    [[20.0], [0.0, 90.0], [0.0, 120.0, 240.0], np.arange(-60, 61, 5.0), np.cumsum(np.arange(1, 26.0))],
    ids=["one", "two", "three", "arc", "uneven"],
)
def test_any_set_of_angles(room, angles_deg):
    pattern = correct(room.scan(angles_deg=angles_deg), 4e9)
    assert_whole(pattern)
    assert np.abs(pattern.field) == pytest.approx(room.gain(pattern.angles_deg), rel=0.012)


@pytest.mark.parametrize(
    ("sweep", "frequency_hz"),
    [
        ({"points": 101, "centre_hz": 1.55e9, "span_hz": 3e9}, 0.9e9),
        ({"points": 101, "centre_hz": 2.4e9, "span_hz": 0.5e9}, 2.4e9),
        ({"points": 4001, "centre_hz": 21e9, "span_hz": 40e9}, 28e9),
        ({"points": 201, "centre_hz": 4e9, "span_hz": 2e9}, 3.15e9),
    ],
)
def test_coarse_wide_and_lopsided_sweeps(room, sweep, frequency_hz):
    pattern = correct(room.scan(**sweep), frequency_hz)
    assert np.abs(pattern.field) == pytest.approx(room.gain(room.angles_deg), rel=0.012)
    assert pattern.bandwidth_hz <= 3.01e9


def test_the_end_of_a_sweep_is_warned_of_or_refused(room):
    assert "near_band_edge" in codes(correct(room.scan(), 3.52e9))
    with pytest.raises(InputError, match="edge"):
        correct(room.scan(), 3.5e9)


def test_nothing_outside_a_given_bandwidth_is_used(room):
    scan = room.scan(span_hz=3e9, points=601)
    spoilt = Scan(scan.frequency_hz, scan.angle_deg, np.where(np.abs(scan.frequency_hz - 4e9) > 0.51e9, 1, scan.s21))
    pattern = correct(spoilt, 4e9, bandwidth_hz=1e9)
    assert pattern.bandwidth_hz == 1e9
    assert pattern.field == pytest.approx(correct(scan, 4e9, bandwidth_hz=1e9).field)


@pytest.mark.parametrize(("span_hz", "separated"), [(1e9, False), (3e9, True)])
def test_a_strong_echo_1_ns_late_is_removed_or_warned_of(room, span_hz, separated):
    scan = room.scan(echo=0, span_hz=span_hz)
    echo = np.roll(scan.s21, 20, axis=0) * np.exp(-2j * np.pi * scan.frequency_hz * 1e-9)
    pattern = correct(Scan(scan.frequency_hz, scan.angle_deg, scan.s21 + 0.5 * echo), 4e9)
    error_db, covered, _ = judge(pattern, room.gain(room.angles_deg))
    assert (error_db <= -45) == separated
    assert ("echo_too_close" not in codes(pattern)) == separated
    assert covered >= 0.9


def test_a_narrow_band_is_warned_of(room):
    assert "echo_too_close" in codes(correct(room.scan(span_hz=0.1e9), 4e9))


def test_the_band_widens_with_noise():
    widths = []
    for noise_db in (-50, -15):
        case = make_case(2, **QUIET | {"noise_db": noise_db})
        pattern = correct(case.scan, case.frequency_hz)
        assert judge(pattern, case.truth)[1] >= 0.85
        widths.append(np.mean(10 ** (pattern.high_db / 20) - 10 ** (pattern.low_db / 20)))
    assert widths[1] > 3 * widths[0]


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_the_unit_of_s21_does_not_matter(room, scale):
    scan = room.scan()
    scaled = correct(Scan(scan.frequency_hz, scan.angle_deg, scan.s21 * scale), 4e9)
    assert scaled.field / scale == pytest.approx(correct(scan, 4e9).field, rel=1e-4)
