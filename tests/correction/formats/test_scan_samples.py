"""The real files that ../shared/data/files/SOURCES.md lists, against the values that it gives."""

import numpy as np
import pytest

from correction import InputError, correct, load_scan
from correction.formats.describe import describe_file


def polar(level_db, phase_deg):
    return 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))


@pytest.mark.parametrize(
    ("name", "points", "start_hz", "stop_hz", "key", "first", "problem"),
    [
        ("anritsu_resonator.s2p", 1001, 5.922e9, 5.923e9, "s21", 1.473788 - 1.447411j, None),
        ("keysight_pna_horn.s2p", 961, 0.4e9, 10e9, "s21", 0.102435 - 0.111298j, None),
        ("keysight_fieldfox.s1p", 88, 30e3, 26.129739e6, "s11", 0.886695 - 0.001324j, "no S21"),
        ("rs_zna_bandpass.s2p", 801, 450e6, 650e6, "s21", 3.124321e-7 - 1.423302e-6j, None),
        ("nanovna_saver_filter.s2p", 404, 14.31e6, 14.324911e6, "s21", 1.828306e-5 + 1.339710e-3j, None),
        ("librevna_attenuator.s2p", 501, 1e6, 6e9, "s21", 0.330035 - 0.007515j, None),
        ("picovna_decimal_comma.s1p", 10001, 2.5e9, 7.5e9, "s11", 0.98082 * polar(0, 153.4), "no S21"),
        ("touchstone2_ansys_3port.ts", 1, 0, 0, "s21", 3.933762e-4 + 0j, None),
        ("touchstone2_2port_noise.ts", 2, 2e9, 22e9, "s21", -3.286202 + 1.394910j, None),
        ("keysight_pna_db_phase.csv", 1001, 2e9, 3e9, "s21", polar(-6.2703404, -148.42857), None),
        ("keysight_fieldfox_db_only.csv", 801, 1e9, 3e9, "s21_db", -3.686809, "no phase"),
        ("rs_zna_db_only.csv", 801, 450e6, 650e6, "s21_db", -116.729676, "no phase"),
    ],
)
def test_an_instruments_file_gives_its_listed_values(shared, name, points, start_hz, stop_hz, key, first, problem):
    path = shared / "data/files/vna" / name
    found = describe_file(path)
    assert (found["kind"], found["points"], found["start_hz"], found["stop_hz"]) == ("sweep", points, start_hz, stop_hz)
    assert [each for each in found if each.startswith("first_")] == [f"first_{key}"]
    assert complex(*np.atleast_1d(found[f"first_{key}"])) == pytest.approx(first, rel=1e-5)
    with pytest.raises(InputError, match=f"{name}: .*{problem or 'one sweep'}"):
        load_scan(path)


def test_a_real_folder_loads_and_corrects_with_no_option(shared):
    folder = shared / "data/files/scans/tplink"
    scan = load_scan(folder)
    assert scan.angle_deg.tolist() == list(range(0, 361, 10))
    assert (len(scan.frequency_hz), *scan.frequency_hz[[0, -1]]) == (801, 1.9e9, 2.9e9)
    assert scan.s21[0, 0] == pytest.approx(-0.031605 + 0.016495j, abs=1e-6)
    level_db = 20 * np.log10(np.abs(scan.s21[:, np.abs(scan.frequency_hz - 2.45e9).argmin()]))
    assert (level_db.argmax(), level_db.argmin()) == (0, 22)
    assert (level_db.max(), level_db.min()) == pytest.approx((-26.11, -63.25), abs=0.01)
    pattern = correct(scan, 2.45e9)
    assert (len(pattern.angles_deg), pattern.level_db.argmax(), pattern.warnings) == (36, 0, ())
