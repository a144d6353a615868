from dataclasses import replace

import numpy as np
import pytest

from correction import (
    Caveat,
    InputError,
    Pattern,
    Scan,
    correct,
    gain_by_friis,
    gain_by_substitution,
    gain_by_three_antennas,
    gain_by_two_antennas,
    load_gain_table,
    save_scan,
)
from tests.support.kits import quietzone, quietzone_json
from tests.support.rooms import C, make_case, noise

F_HZ, RANGE_M, PROBE_DBI, THIRD_DBI = 4e9, 2.5, 9.0, 4.0
HZ = np.linspace(3e9, 5e9, 201)
CABLES = 10 ** (-3.5 * np.sqrt(HZ / F_HZ) / 20)
THROUGH = Scan(HZ, [0.0], [CABLES * np.exp(-2j * np.pi * HZ * 20e-9)])
LINK = {"range_m": RANGE_M, "cables": THROUGH}


def link(seed, antenna, gain_dbi, other_dbi):
    """A scan in an echoic simulated room, whose direct path obeys Friis's equation at the peak."""
    case = make_case(seed, antenna=antenna, centre_hz=F_HZ, span_hz=2e9, points=201, mount_db=None, leakage_db=None)
    peak = 10 ** ((gain_dbi + other_dbi) / 20) * C / F_HZ / (4 * np.pi * RANGE_M)
    return Scan(HZ, case.scan.angle_deg, case.scan.s21 * CABLES * peak / np.abs(case.truth).max())


def codes(pattern):
    return [warning.code for warning in pattern.warnings]


@pytest.fixture(scope="module")
def pattern():
    return correct(link(1, "directional", 7, PROBE_DBI), F_HZ)


@pytest.mark.parametrize(("seed", "antenna"), list(enumerate(["directional", "dipole", "array", "narrow-band"])))
def test_each_method_is_within_0_3_db_in_an_echoic_room(seed, antenna):
    def scanned(*what):
        return correct(link(seed, *what), F_HZ)

    own = scanned(antenna, 7, PROBE_DBI)
    thirds = scanned(antenna, 7, THIRD_DBI), scanned("directional", THIRD_DBI, PROBE_DBI)
    found = [
        gain_by_substitution(own, scanned("dispersive", 11, PROBE_DBI), [(3e9, 10), (5e9, 12)]),
        gain_by_friis(own, PROBE_DBI, **LINK),
        gain_by_friis(own, PROBE_DBI, range_m=RANGE_M, cables=3.5),
        gain_by_two_antennas(scanned(antenna, 7, 7), **LINK),
        gain_by_three_antennas(own, *thirds, **LINK),
    ]
    assert [each.peak_gain_dbi for each in found] == pytest.approx([7] * 5, abs=0.3)


def test_a_gain_that_is_off_in_the_shared_rooms_is_warned_of(shared):
    for path in sorted((shared / "data/simulated/rooms").glob("*.npz")):
        with np.load(path) as case:
            got = correct(Scan(case["frequency_hz"], case["angle_deg"], case["s21"]), float(case["f0_hz"]))
            error_db = abs(20 * np.log10(np.abs(got.field).max() / np.abs(case["truth"]).max()))
        assert error_db < 0.3 or "gain_level_unsure" in codes(gain_by_two_antennas(got, range_m=2, cables=0))
        assert error_db < 0.4 or "echo_too_close" in codes(got)


def test_gain_reads_back_from_json(pattern):
    data = gain_by_friis(pattern, PROBE_DBI, **LINK).to_json()
    assert (data["gain_method"], data["warnings"]) == ("friis", [])
    assert data["gain_dbi"] == pytest.approx(pattern.level_db + data["peak_gain_dbi"], abs=1e-5)
    back = Pattern.from_json(data)
    assert (back.peak_gain_dbi, back.gain_method) == (data["peak_gain_dbi"], "friis")
    assert not pattern.to_json().keys() & {"peak_gain_dbi", "gain_dbi", "gain_method"}


def test_gain_that_cannot_be_trusted_is_warned_of(pattern):
    open_cables = Scan(HZ, [0.0], 1e-3 * noise(np.random.default_rng(0), (1, 201)))
    drifted = replace(pattern, warnings=(Caveat("drift", "It drifted."),))
    assert "gain_level_unsure" in codes(gain_by_friis(replace(pattern, method="none"), 9, **LINK))
    assert "gain_near_field" in codes(gain_by_friis(pattern, 25, **LINK))
    assert "gain_implausible" in codes(gain_by_friis(pattern, 9, range_m=250, cables=3.5))
    assert "gain_cables_doubtful" in codes(gain_by_friis(pattern, 9, range_m=2.5, cables=-3.5))
    assert "gain_cables_doubtful" in codes(gain_by_friis(pattern, 9, range_m=2.5, cables=open_cables))
    assert codes(gain_by_substitution(pattern, drifted, 7)) == ["gain_scan_doubtful"]
    assert "gain_setups_differ" in codes(gain_by_substitution(pattern, replace(pattern, method="gate"), 7))


def test_gain_that_cannot_be_had_is_refused(pattern):
    lost = replace(pattern, warnings=(Caveat("no_direct_path", ""),))
    for standard, known, message in [
        (pattern, [(1e9, 3), (2e9, 4)], "add a row for 4 GHz"),
        (pattern, "7", "a number, or rows"),
        (pattern, float("nan"), "NaN"),
        (replace(pattern, frequency_hz=5e9), 7, "correct it at 4 GHz"),
        (lost, 7, "no direct path"),
    ]:
        with pytest.raises(InputError, match=message):
            gain_by_substitution(pattern, standard, known)
    with pytest.raises(InputError, match="one sweep"):
        gain_by_friis(pattern, 9, range_m=2, cables=link(1, "dipole", 2, 2))


def test_a_table_is_read_with_its_units(tmp_path):
    (path := tmp_path / "horn.csv").write_text("Horn 7\nGain (dBd);Freq (GHz)\n4,5;3\n6,5;5\n", encoding="utf-16")
    assert np.allclose(load_gain_table(path), [(3e9, 6.65), (5e9, 8.65)])
    path.write_text("frequency,gain\n3,4\n")
    with pytest.raises(InputError, match="with units"):
        load_gain_table(path)


def test_the_command_takes_files(tmp_path):
    save_scan(link(1, "directional", 7, PROBE_DBI), tmp_path / "aut.npz")
    rows = [f"{hz} 0 0 {s21} 0 {s21} 0 0 0" for hz, s21 in zip(HZ, CABLES, strict=True)]
    (tmp_path / "through.s2p").write_text("\n".join(["# Hz S RI R 50", *rows, ""]))
    (tmp_path / "probe.csv").write_text("frequency_hz,gain_dbi\n3e9,8\n5e9,10\n")
    (tmp_path / "mask.csv").write_text("start_deg,stop_deg,lower_dbi\n-10,10,8\n")
    words = ["gain", "aut.npz", "--freq", "4GHz", "--probe-gain", "probe.csv", "--range", RANGE_M]
    assert "--through" in quietzone(*words, code=2, cwd=tmp_path).stderr
    (found,) = quietzone_json(*words, "--through", "through.s2p", "--mask", "mask.csv", cwd=tmp_path)["patterns"]
    assert found["peak_gain_dbi"] == pytest.approx(7, abs=0.3)
    assert found["mask"]["passed"] is False


@pytest.mark.parametrize(
    ("title", "holds"), [("AF (dB/m)", "gain"), ("Return loss (dB)", "gain"), ("loss_db", "gain"), ("gain_dbi", "loss")]
)
def test_a_table_of_something_else_is_refused(tmp_path, title, holds):
    (tmp_path / "table.csv").write_text(f"Frequency (MHz),{title}\n2000,14\n3000,16\n")
    with pytest.raises(InputError, match=r"line 1: .* is not"):
        load_gain_table(tmp_path / "table.csv", holds=holds)
