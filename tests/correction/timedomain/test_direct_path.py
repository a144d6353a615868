import numpy as np
import pytest

from correction import Scan, load_scan
from correction.model.band import cut_band
from correction.timedomain.direct_path import isolate
from correction.timedomain.impulse_response import find_direct_path
from tests.support.rooms import ANTENNAS, cases, leakage, make_case, noise

SHAPED = [seed for seed in range(14) if ANTENNAS[seed % len(ANTENNAS)] not in ("omni", "off-axis")]


def whole(scan):
    return cut_band(scan, (scan.frequency_hz[0] + scan.frequency_hz[-1]) / 2, None)


def codes(direct):
    return [warning.code for warning in direct.warnings]


def miss_ns(band, direct, delay_s):
    return abs((direct.delay_s - delay_s + band.period_s / 2) % band.period_s - band.period_s / 2) * 1e9


def left_db(case, band):
    """What is left of the faults, against the direct path, weighted as an estimate would."""
    error = np.average(np.mean(np.abs(band.s21 - case.clean) ** 2, axis=0), weights=np.hanning(band.points))
    return 10 * np.log10(error / np.mean(np.abs(case.free) ** 2) + 1e-20)


@pytest.mark.parametrize("fixed", [{}, {"cable_ns": 260}, {"echo_scale": 3}, {"leakage_db": 0, "cable_ns": 0}])
def test_the_direct_path_is_found_in_varied_rooms(fixed):
    for case in cases(14, **fixed):
        band = whole(case.scan)
        for direct in (isolate(band)[1], find_direct_path(band)):
            assert miss_ns(band, direct, case.delay_s) < 1, case.name
            assert "no_direct_path" not in codes(direct), case.name


@pytest.mark.parametrize("delay_ns", [7.3, 196, 431])
def test_an_echo_that_is_stronger_over_the_turn_does_not_win(room, delay_ns):
    band = whole(room.scan(delay_ns=delay_ns, echo=2))
    assert miss_ns(band, isolate(band)[1], delay_ns * 1e-9) < 0.1


@pytest.mark.parametrize(
    ("fixed", "removed_db"),
    [
        ({"leakage_db": 0, "cable_ns": 0}, 20),
        ({"leakage_db": 30, "cable_ns": 0}, 35),
        ({"leakage_db": 0, "cable_ns": 20, "leakage_lead_ns": 6}, 20),
        ({"leakage_db": 25, "cable_ns": 20, "leakage_lead_ns": 6}, 35),
        ({"leakage_db": 0, "span_hz": 1e9, "leakage_lead_ns": 3}, 15),
    ],
)
def test_leakage_is_subtracted(fixed, removed_db):
    for seed in SHAPED:
        case = make_case(seed, bursts=0, **fixed)
        band, direct = isolate(whole(case.scan))
        assert miss_ns(band, direct, case.delay_s) < 1, case.name
        assert left_db(case, band) < fixed["leakage_db"] - removed_db, case.name


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("calibrated_to_zero", [False, True])
def test_an_omnidirectional_antenna_on_the_axis_is_kept(seed, calibrated_to_zero):
    fixed = {"antenna": "omni", "leakage_db": None, "bursts": 0, "cable_ns": 0}
    case = make_case(seed, **fixed)
    if calibrated_to_zero:
        case = make_case(seed, **fixed | {"cable_ns": -case.delay_s * 1e9})
    band, direct = isolate(whole(case.scan))
    assert miss_ns(band, direct, case.delay_s) < 0.3
    assert left_db(case, band) < -40
    assert codes(direct) == (["possible_leakage"] if calibrated_to_zero else [])


def test_an_omnidirectional_antenna_is_kept_when_its_echoes_change():
    hz, turn = np.linspace(3.5e9, 4.5e9, 201), np.radians(np.arange(0, 360, 5.0))[:, None]
    s21 = np.exp(-2j * np.pi * hz * 7e-9) + 0.4 * np.exp(3j * np.cos(turn) - 2j * np.pi * hz * 15e-9)
    band, direct = isolate(whole(Scan(hz, np.degrees(turn[:, 0]), s21)))
    assert direct.delay_s == pytest.approx(7e-9, abs=1e-10)
    assert np.allclose(band.s21, s21)


@pytest.mark.parametrize("with_leakage", [False, True])
def test_an_unplugged_cable_is_told_100_times_in_100(with_leakage):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        hz = 4e9 + rng.choice([0.5e9, 1e9, 3e9]) * np.linspace(-0.5, 0.5, rng.choice([51, 101, 201, 401]))
        angles_deg = np.linspace(0, 360, rng.choice([3, 8, 36, 72]), endpoint=False)
        s21 = noise(rng, (len(angles_deg), len(hz))) * np.geomspace(1, rng.uniform(0.3, 3), len(hz))
        if with_leakage:
            drift = np.exp(1j * rng.uniform(0, 0.05) * np.linspace(-1, 1, len(angles_deg)))[:, None]
            delay_s = rng.uniform(0, rng.choice([2e-9, 40e-9]))
            s21 += 10 ** rng.uniform(-1, 3) * leakage(rng, hz, delay_s) * drift
        s21 *= 10 ** rng.uniform(-7, -3)
        if with_leakage and delay_s > 3e-9:  # late and any stronger, it is what a perfect omnidirectional antenna gives
            s21 *= min(1, 8e-4 / np.abs(s21).max())
        band = whole(Scan(hz, angles_deg, s21))
        assert "no_direct_path" in codes(isolate(band)[1]), seed
        assert "no_direct_path" in codes(find_direct_path(band)), seed


@pytest.mark.parametrize("fixed", [{"bursts": 0.15}, {"bursts": 0, "spikes": 3}])
def test_bursts_and_spikes_at_joins_are_repaired(fixed):
    for case in cases(14, leakage_db=None, **fixed):
        band = whole(case.scan)
        assert left_db(case, isolate(band)[0]) < left_db(case, band) - 12, case.name


def test_a_clean_scan_is_left_alone():
    for case in cases(14, leakage_db=None, bursts=0):
        assert left_db(case, isolate(whole(case.scan))[0]) < -45, case.name


def test_no_shared_scan_is_doubted(shared):
    bands = [whole(load_scan(path)) for path in (shared / "data/simulated/rooms").glob("*.npz")]
    assert len(bands) == 24
    for name in ("vivaldi", "monopole"):
        scan = load_scan(shared / f"data/office/{name}.npz")
        office = [cut_band(scan, ghz * 1e9, width_hz) for ghz in range(3, 12) for width_hz in (1e9, None)]
        assert all(7 < find_direct_path(band).delay_s * 1e9 < 8 for band in office)
        bands += office
    assert [codes(isolate(band)[1]) for band in bands] == [[]] * len(bands)


def test_an_echo_does_not_upset_the_leakage_fit_when_there_is_no_noise(room):
    scan = room.scan()
    band, _ = isolate(whole(Scan(scan.frequency_hz, scan.angle_deg, scan.s21 + 0.1)))
    assert np.abs(band.s21 - scan.s21).max() < 0.01 * room.gain(0)
