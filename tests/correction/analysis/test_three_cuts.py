from dataclasses import replace

import numpy as np
import pytest

from benchmarks._three_cut_table import FITTED, trials
from benchmarks.three_cuts import UNSEEN, found_from
from correction import InputError, Match, Pattern, Scan, correct_three_cuts, efficiency_from_cuts
from hw_mocks.antennas import ANTENNAS, Antenna, Dipole
from hw_mocks.polarised_room import PolarisedRoom

HZ = 2.4e9
ANGLES_DEG = np.arange(0.0, 360, 15)


def cuts_of(power, angles_deg=ANGLES_DEG, **fields):
    s, c = np.sin(np.radians(angles_deg)), np.cos(np.radians(angles_deg))
    cuts = {}
    for plane, way in {"xz": (s, 0 * s, c), "yz": (0 * s, s, c), "xy": (c, s, 0 * s)}.items():
        field = np.sqrt(power(*way)) + 1e-9j
        level_db = 20 * np.log10(abs(field) / abs(field).max())
        co = Pattern(HZ, "auto", 1e9, angles_deg, level_db, field, level_db, **(fields if plane == "xz" else {}))
        cuts[plane] = (co, replace(co, field=field * 1e-4, peak_gain_dbi=None))
    return cuts


def dipole(x, y, z):
    return np.maximum(1 - y**2, 0)


def codes(found):
    return [each.code for each in found.warnings]


@pytest.mark.parametrize(
    ("power", "directivity"),
    [
        (dipole, 1.5),
        (lambda x, y, z: np.maximum(z, 0) ** 4, 10),
        (lambda x, y, z: np.maximum(-x, 0) ** 8, 18),
        (lambda x, y, z: dipole(x, y, z) ** 3, 35 / 16),
    ],
)
def test_patterns_with_a_closed_form(power, directivity):
    found = efficiency_from_cuts(cuts_of(power))
    assert found.directivity_dbi == pytest.approx(10 * np.log10(directivity), abs=0.03)
    assert (found.total_efficiency_db, found.warnings) == (None, ())


def test_a_gain_gives_total_efficiency_and_a_calibrated_match_the_radiation_efficiency():
    match = Match(frequency_hz=HZ, return_loss_db=10 * np.log10(5), calibrated=True)
    found = efficiency_from_cuts(cuts_of(dipole, peak_gain_dbi=10 * np.log10(0.6), match=match)).to_json()
    assert (found["total_efficiency_percent"], found["radiation_efficiency_percent"]) == (40, 50)
    uncalibrated = efficiency_from_cuts(cuts_of(dipole, peak_gain_dbi=5.0, match=replace(match, calibrated=False)))
    assert (uncalibrated.radiation_efficiency_db, codes(uncalibrated)) == (None, ["efficiency_implausible"])


def test_warns_of_a_beam_between_the_axes_and_of_cuts_that_do_not_meet():
    assert codes(efficiency_from_cuts(cuts_of(lambda x, y, z: np.maximum(x + z, 0) ** 8))) == ["three_cuts_too_few"]
    cuts = cuts_of(dipole)
    cuts["yz"] = [replace(each, field=each.field * 0.8) for each in cuts["yz"]]
    assert codes(efficiency_from_cuts(cuts)) == ["cuts_disagree"]


def test_refuses_what_is_not_three_full_cuts():
    with pytest.raises(InputError, match="xz, yz and xy"):
        efficiency_from_cuts({"xz": cuts_of(dipole)["xz"]})
    with pytest.raises(InputError, match="gap of 195°; measure a full turn"):
        efficiency_from_cuts(cuts_of(dipole, ANGLES_DEG[:12]))


def test_the_stated_error_holds_on_antennas_that_did_not_set_it():
    found = [found_from(trial) for trial in trials((*FITTED, *UNSEEN), 20, seed=3)]
    assert np.mean([abs(each.total_efficiency_db) <= each.error_db for each in found]) >= 0.9


def turns_in_a_room(antenna):
    """The six turns, and the direct path's level in each."""
    room, hz, rng = PolarisedRoom(), np.linspace(1.9e9, 2.9e9, 101), np.random.default_rng(0)
    tipped = Antenna(Dipole((-z, y, x), (-w, v, u), *feed) for (x, y, z), (u, v, w), *feed in antenna.dipoles)
    scans, truth = {}, {}
    for plane, roll_deg, room.antenna in (("xz", 0, antenna), ("yz", 90, antenna), ("xy", 90, tipped)):
        paths = np.array([[room.paths(hz, np.array([a]), roll_deg, probe)[0] for a in ANGLES_DEG] for probe in (0, 90)])
        s21 = paths.sum(-1) + 1e-5 * rng.normal(size=(*paths.shape[:3], 2)) @ [1, 1j]
        scans[plane], truth[plane] = [Scan(hz, ANGLES_DEG, each) for each in s21], abs(paths[:, :, 50, 0])
    return scans, truth


@pytest.mark.parametrize("antenna", [ANTENNAS["horn"](), Antenna([Dipole((0, 0, 0), (0, 1, 0), 1, 0)])])
def test_empty_cross_polar_turns_stay_empty_and_quiet(antenna):
    scans, truth = turns_in_a_room(antenna)
    cuts, peak = correct_three_cuts(scans, HZ), max(each.max() for each in truth.values())
    for plane, pair in cuts.items():
        assert np.abs(np.abs([each.field for each in pair]) - truth[plane]).max() < 0.01 * peak
        assert [each.warnings for each in pair] == [(), ()]
    assert Pattern.from_json(cuts["xy"][1].to_json()).label.startswith("xy plane, vertical")
    assert "cuts_disagree" not in codes(efficiency_from_cuts(cuts))


def test_a_probe_that_was_not_turned_is_warned_of_and_a_circular_antenna_is_not():
    scans, _ = turns_in_a_room(ANTENNAS["helix"]())
    forgot = [scans["yz"][0], replace(scans["yz"][0], s21=1.01 * scans["yz"][0].s21)]
    cuts = correct_three_cuts(scans | {"yz": forgot}, HZ)
    assert [plane for plane, pair in cuts.items() for each in pair if "same_polarisation" in codes(each)] == ["yz"]


def test_a_plane_measured_from_elsewhere_is_warned_of_and_uneven_turns_are_refused():
    scans, _ = turns_in_a_room(ANTENNAS["yagi"]())
    late = [replace(each, s21=each.s21 * np.exp(-2j * np.pi * each.frequency_hz * 4e-9)) for each in scans["xy"]]
    assert codes(correct_three_cuts(scans | {"xy": late}, HZ)["xy"][0]) == ["cuts_disagree"]
    with pytest.raises(InputError, match="xy: both of its turns must go round from 0°"):
        correct_three_cuts(scans | {"xy": [replace(each, angle_deg=ANGLES_DEG / 2) for each in late]}, HZ)
