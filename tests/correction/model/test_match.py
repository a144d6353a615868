"""The match, against the closed forms of a resonant circuit."""

import json
from dataclasses import replace

import numpy as np
import pytest

import correction
from correction import InputError, Match, Pattern, Reflection, SpherePattern
from correction.analysis.gain import friis_offset
from correction.analysis.match_figures import CURVE_POINTS, match_at
from correction.analysis.summary import match_lines
from tests import dipoles
from tests.support import resonators
from tests.support.resonators import FREQUENCY_HZ, RESONANCE_HZ, reflection


@pytest.mark.parametrize("cable_s", [0, 40e-9])
@pytest.mark.parametrize("frequency_hz", [2e9, 2.403e9, 2.455e9, 3e9])
def test_the_match_is_right_between_samples_and_behind_a_cable(frequency_hz, cable_s):
    match, magnitude = match_at(reflection(cable_s=cable_s), frequency_hz), abs(resonators.s11(frequency_hz))
    assert match.return_loss_db == pytest.approx(resonators.return_loss_db(frequency_hz), abs=0.01)
    assert match.vswr == pytest.approx((1 + magnitude) / (1 - magnitude), rel=1e-3)
    assert match.mismatch_loss_db == pytest.approx(-10 * np.log10(1 - magnitude**2), abs=0.01)
    assert [match.band_start_hz, match.band_stop_hz] == pytest.approx(resonators.band_hz(), abs=0.1e6)
    assert match.resonance_hz == pytest.approx(RESONANCE_HZ, abs=0.5e6)
    assert not (match.open_below or match.open_above)


def test_a_band_that_the_sweep_cuts_off_is_a_lower_bound():
    match = match_at(reflection(np.linspace(2.42e9, 2.8e9, 39)), 2.5e9)
    assert (match.open_below, match.open_above, match.band_start_hz) == (True, False, 2.42e9)
    assert "bandwidth at least" in match_lines(match)[1]


def test_a_poor_match_has_a_resonance_and_no_band():
    match = match_at(reflection(resistance_ohm=10), 2.4e9)
    assert match.resonance_hz == pytest.approx(RESONANCE_HZ, abs=1e6)
    assert match.bandwidth_hz is None and "bandwidth_hz" not in match.to_json()
    assert "none within the sweep" in match_lines(match)[1]


@pytest.mark.parametrize(("frequency_hz", "resonance_hz"), [(1.8e9, 1.6e9), (3e9, 3.4e9)])
def test_a_dual_band_antenna_gives_the_nearer_band(frequency_hz, resonance_hz):
    hz = np.linspace(1e9, 4e9, 301)
    both = Reflection(hz, resonators.s11(hz, resonance_hz=1.6e9) * resonators.s11(hz, resonance_hz=3.4e9))
    match = match_at(both, frequency_hz)
    assert match.band_start_hz < match.resonance_hz == pytest.approx(resonance_hz, rel=0.002)
    assert match.bandwidth_hz < 0.1 * resonance_hz


def test_there_is_no_match_where_nothing_was_measured():
    two_bands = reflection(np.concatenate([np.linspace(1e9, 1.5e9, 51), FREQUENCY_HZ]))
    assert [match_at(two_bands, each) for each in (0.9e9, 1.7e9, 3.1e9)] == [None] * 3
    assert match_at(two_bands, 2.4e9).curve_hz[0] == 2e9
    assert match_at(None, 2.4e9) is None


def test_the_thinned_curve_keeps_a_narrow_dip():
    match = match_at(reflection(hz := np.linspace(0.1e9, 20e9, 10_001)), 5e9)
    assert len(match.curve_hz) <= CURVE_POINTS
    drawn_db = np.interp(hz, match.curve_hz, match.curve_return_loss_db)
    np.testing.assert_allclose(drawn_db, resonators.return_loss_db(hz), atol=0.1)


@pytest.mark.parametrize("value", [0, 1, -1, 1.02, 0.3j])
@pytest.mark.parametrize("points", [1, 2, 3, 101])
def test_any_reflection_gives_strict_json_that_reads_back(value, points):
    match = match_at(Reflection(FREQUENCY_HZ[:points], np.full(points, value, complex)), 2e9)
    assert match.return_loss_db > 0 and match.vswr >= 1
    assert Match.from_json(json.loads(json.dumps(match.to_json(), allow_nan=False))) == match


@pytest.mark.parametrize(
    ("given", "note"),
    [
        (reflection(calibrated=False), "was not calibrated"),
        (reflection(cable_s=20e-9), "20 ns of delay"),
        (Reflection(FREQUENCY_HZ, 2 * resonators.s11()), "no passive antenna"),
    ],
)
def test_an_uncalibrated_match_is_marked_and_stays_out_of_the_gain(given, note):
    pattern = replace(correction.correct(resonators.scan(given), 2.4e9, method="none"), peak_gain_dbi=2.0)
    assert not pattern.match.calibrated and note in pattern.match.note
    assert "peak_gain_without_mismatch_dbi" not in pattern.to_json()


def test_a_short_feed_or_the_users_word_counts_as_calibrated():
    assert match_at(reflection(cable_s=3e-9), 2.4e9).calibrated
    assert match_at(replace(reflection(cable_s=20e-9), confirmed=True), 2.4e9).calibrated


def test_gain_without_mismatch_is_realised_gain_over_the_accepted_power():
    pattern = correction.correct(resonators.scan(reflection()), 2.3e9, method="none")
    assert pattern.peak_gain_without_mismatch_dbi is None
    gained = correction.gain_by_friis(pattern, 6, range_m=3, cables=0)
    expected_dbi = gained.peak_gain_dbi - 10 * np.log10(1 - abs(resonators.s11(2.3e9)) ** 2)
    assert gained.to_json()["peak_gain_without_mismatch_dbi"] == pytest.approx(expected_dbi, abs=0.001)
    assert Pattern.from_json(gained.to_json()).match == gained.match
    assert replace(gained, match=Match(2.3e9, 0.2)).peak_gain_without_mismatch_dbi is None  # too little is accepted


@pytest.mark.parametrize("match", [{}, {"frequency_hz": 1e9, "return_loss_db": -3}, {"return_loss_db": "high"}, 7])
def test_a_broken_match_in_a_saved_result_is_refused(match):
    saved = correction.correct(resonators.scan(), 2.4e9, method="none").to_json()
    with pytest.raises(InputError, match="not a pattern"):
        Pattern.from_json(saved | {"match": match})


@pytest.mark.parametrize(("doubt_db", "warned"), [(0.1, False), (1.2, True)])
def test_a_spheres_match_and_level_doubt_pass_through_the_transform_to_its_gain(doubt_db, warned):
    sphere = dipoles.sphere()
    near = correction.correct_sphere(replace(sphere, reflection=reflection(sphere.frequency_hz, resonance_hz=1.8e9)))
    far = correction.far_field(replace(near, level_doubt_db=doubt_db), aperture_m=0.05)
    gained = SpherePattern.from_json(far.with_gain(friis_offset(1.7e9, 0, range_m=0.6, cables=0)).to_json())
    accepted = 1 - abs(resonators.s11(1.7e9, resonance_hz=1.8e9)) ** 2
    assert gained.peak_gain_without_mismatch_dbi - gained.peak_gain_dbi == pytest.approx(-10 * np.log10(accepted), 1e-3)
    assert gained.level_doubt_db == gained.cut(0).level_doubt_db == doubt_db
    assert any(each.code == "gain_level_unsure" and "1.2 dB" in each.message for each in gained.warnings) == warned
