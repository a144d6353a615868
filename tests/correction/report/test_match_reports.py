"""The match, the antenna's position and the meaning of the band, in plots, reports and exported patterns."""

from dataclasses import replace

import pytest

import correction
from correction.analysis.summary import BAND_COVERS
from tests import dipoles
from tests.support import resonators
from tests.support.resonators import reflection

MARKUP = "<b>bold</b>"


@pytest.fixture(scope="module")
def pattern():
    plain = correction.correct(resonators.scan(reflection()), 2.3e9, method="none")
    band = {"low_db": plain.level_db - 1, "high_db": plain.level_db + 1}
    return replace(plain, peak_gain_dbi=2.0, offset_m=(0.1, -0.05), phase_centre_m=(0.12, 0.0), **band)


def test_the_plot_shades_the_band_and_marks_the_frequency(pattern):
    (axes,) = correction.plot(pattern.match).axes
    (band,), mark = axes.patches, axes.lines[-1].get_xydata()[0]
    assert [band.get_x(), band.get_x() + band.get_width()] == pytest.approx(resonators.band_hz() / 1e9, abs=1e-4)
    assert mark == pytest.approx([2.3, resonators.return_loss_db(2.3e9)], abs=0.01)
    assert "not calibrated" not in axes.get_title()
    assert "not calibrated" in correction.plot(replace(pattern.match, calibrated=False)).axes[0].get_title()
    with pytest.raises(correction.InputError, match="no curve"):
        correction.plot(correction.Match(2.3e9, 12.0))


def test_a_polar_plot_with_a_band_says_what_it_covers(pattern):
    def says(drawn):
        return any(BAND_COVERS in text.get_text() for text in correction.plot(drawn).axes[0].texts)

    assert says(pattern) and not says(replace(pattern, low_db=None, high_db=None))


def test_a_cuts_report_gives_the_match_both_gains_and_the_position(pattern, tmp_path):
    page = correction.write_report(tmp_path, [pattern], [], title="Patch").read_text()
    assert f"<td>{resonators.return_loss_db(2.3e9):.1f} dB</td>" in page
    assert f"<td>{2 + pattern.match.mismatch_loss_db:.1f}</td>" in page
    for words in ("The return loss against frequency", "x = 100 mm, y = −50 mm", "x = 120 mm", "not the mount"):
        assert words in page
    assert "not calibrated" not in page


def test_a_spheres_report_marks_an_uncalibrated_match_and_keeps_its_note_as_text(pattern, tmp_path):
    match = replace(pattern.match, calibrated=False, note=MARKUP)
    sphere = replace(correction.correct_sphere(dipoles.sphere(), method="none"), match=match, offset_m=(0, 0.01, 0.02))
    page = correction.write_sphere_report(tmp_path, [sphere], title="Patch").read_text()
    assert "This match is not calibrated: &lt;b&gt;" in page and MARKUP not in page
    assert "The return loss against frequency" in page and "z = 20 mm" in page


def test_an_exported_pattern_states_them_too(pattern, tmp_path):
    (path,) = correction.save_patterns(pattern, tmp_path / "patch.csv")
    head = "".join(line for line in path.read_text(encoding="utf-8-sig").splitlines() if line.startswith(("#", '"#')))
    for words in (f"return loss {resonators.return_loss_db(2.3e9):.1f} dB", "without mismatch", "100 mm", "alignment"):
        assert words in head
