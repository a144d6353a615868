import json
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.io import loadmat

import correction
from correction import Caveat, InputError, SpherePattern
from correction.formats.describe import describe_file
from correction.formats.patterns import load_far_fields
from correction.pipeline.sphere import default_frequencies_hz
from tests import dipoles


def pattern(theta_deg=dipoles.THETA_DEG, phi_deg=dipoles.PHI_DEG, frequency_hz=dipoles.CARRIER_HZ, **more):
    parts = dipoles.s21(theta_deg[:, None], phi_deg, frequency_hz, radius_m=1e5)
    return SpherePattern(frequency_hz, "auto", 1e9, theta_deg, phi_deg, *parts, **more)


def test_raw_files_read_back_equal_and_say_how_they_were_made(tmp_path):
    for content, save, load in (
        (dipoles.sphere([1e9, 2e9]), correction.save_sphere, correction.load_sphere),
        (dipoles.captures(), correction.save_captures, correction.load_captures),
        (dipoles.captures(cut=True), correction.save_captures, correction.load_captures),
    ):
        (path,) = save(content, tmp_path / "raw.npz", about={"name": "Horn 7"})
        back = load(path)
        assert all(np.array_equal(getattr(back, each.name), getattr(content, each.name)) for each in fields(content))
        assert json.loads(str(np.load(path)["about"]))["name"] == "Horn 7"
        assert describe_file(path)["kind"] == type(content).__name__.lower()
        with pytest.raises(InputError, match="far-field"):
            correction.load_scan(path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"s21_phi": None}, "it has no s21_phi"),
        ({"s21_phi": np.array([{}], dtype=object)}, "plain numbers"),
        ({"radius_m": [1, 2]}, "holds 2 numbers"),
        ({"frequency_hz": [1.7]}, "in Hz"),
        ({"theta_deg": np.radians(dipoles.THETA_DEG), "phi_deg": np.radians(dipoles.PHI_DEG)}, "radians"),
        ({"frequency_hz": np.arange(1e5) + 1e9}, "over the limit"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, change, words):
    arrays = vars(dipoles.sphere([1e9])) | {"radius_m": [0.6]} | change
    np.savez(tmp_path / "bad.npz", **{key: value for key, value in arrays.items() if value is not None})
    with pytest.raises(InputError, match=f"bad.npz.*{words}"):
        correction.load_sphere(tmp_path / "bad.npz")


@pytest.mark.parametrize("suffix", ["ffs", "ffd"])
def test_a_solver_file_reads_back_with_its_gain_or_directivity(tmp_path, suffix):
    patterns = [pattern(frequency_hz=2e9, peak_gain_dbi=1.0), pattern(warnings=(Caveat("drift", "It drifted."),))]
    path, remarks = correction.save_sphere_patterns(patterns, tmp_path / f"a.{suffix}")
    for field, written in zip(load_far_fields(path), patterns[::-1], strict=True):
        assert (field.frequency_hz, field.phi_deg[-1]) == (written.frequency_hz, 360)
        wanted_dbi = written.peak_gain_dbi or 10 * np.log10(3)
        volts = np.sqrt(10 ** (wanted_dbi / 10) * 59.9585) / written.magnitude.max()
        for read, own in ((field.e_theta, written.e_theta), (field.e_phi, written.e_phi)):
            assert read == pytest.approx(volts * np.hstack([own, own[:, :1]]), abs=1e-4)
        if suffix == "ffs":
            assert field.level_dbi().max() == pytest.approx(written.peak_directivity_dbi, abs=1e-6)
    assert "warning drift at 1.7 GHz: It drifted." in remarks.read_text()


def test_a_solver_gets_even_steps_and_no_cuts(tmp_path):
    path = tmp_path / "a.ffs"
    _, remarks = correction.save_sphere_patterns(pattern(np.arange(2.5, 180, 5), np.arange(5, 360, 10.0)), path)
    (field,) = load_far_fields(path)
    truth = dipoles.directivity(field.theta_deg, field.phi_deg)
    assert 10 ** (field.level_dbi() / 10) == pytest.approx(truth, abs=1e-3)
    assert "interpolated" in remarks.read_text()
    correction.save_sphere_patterns(pattern(np.arange(0, 91, 15.0)), path)
    assert list(np.abs(load_far_fields(path)[0].e_phi).any(axis=1)) == [True] * 7 + [False] * 6
    before = path.read_bytes()
    with pytest.raises(InputError, match="a few cuts"):
        correction.save_sphere_patterns(pattern(phi_deg=np.array([0, 180.0])), path)
    assert path.read_bytes() == before


def test_tables_hold_the_directivity_and_are_never_transformed_again(tmp_path):
    for suffix in ("csv", "npz", "mat"):
        correction.save_sphere_patterns(pattern(), tmp_path / f"a.{suffix}", about={"name": "=cmd()"})
    for arrays in (np.load(tmp_path / "a.npz"), loadmat(tmp_path / "a.mat")):
        assert 10 ** (arrays["directivity_dbi"][..., 0] / 10) == pytest.approx(dipoles.directivity(), abs=1e-4)
    for name in ("a.csv", "a.npz"):
        assert describe_file(tmp_path / name)["peak_db"] == pytest.approx(10 * np.log10(3), abs=1e-4)
    cut = correction.load_reference(tmp_path / "a.csv", cut="phi=90").level_db(1.7e9, np.array([0.0, 90.0]))
    assert cut == pytest.approx([0, -3.01], abs=0.01)
    with pytest.raises(InputError, match="finished"):
        correction.load_sphere(tmp_path / "a.npz")


def test_the_report_of_a_few_cuts_shows_warnings_and_keeps_text_as_text(tmp_path):
    cuts = pattern(phi_deg=np.array([0, 90.0]), probe="<i>", warnings=(Caveat("drift", "It <drifted>."),))
    page = correction.write_sphere_report(tmp_path, [cuts], title="<b>$x^$", details={"<u>": "<s>"}).read_text()
    assert "It &lt;drifted&gt;." in page and page.count("data:image/png") == 1
    assert not any(f"<{tag}>" in page for tag in "bius")
    assert len(np.genfromtxt(tmp_path / "report.csv", delimiter=",", names=True)) == 26
    assert [axes.get_title() for axes in correction.plot(cuts).axes] == ["θ at φ = 0°", "θ at φ = 90°"]


def test_the_default_frequency_is_the_middle_of_each_band():
    two_bands = dipoles.sphere(np.r_[np.linspace(1e9, 2e9, 21), np.linspace(5e9, 6e9, 21)])
    assert default_frequencies_hz(two_bands) == [1.5e9, 5.5e9]
    assert default_frequencies_hz(dipoles.sphere([1e9, 3e9])) == [1e9, 3e9]
    with pytest.raises(InputError, match=r"1\.5 GHz, 5\.5 GHz"):
        correction.correct_sphere(two_bands)


def test_separate_frequencies_need_no_even_steps():
    sphere = dipoles.sphere([1e9, 1.7e9, 2e9])
    middle = correction.correct_sphere(sphere, 1.7e9)
    assert middle.e_phi == pytest.approx(sphere.s21_phi[..., 1])
    assert [each.code for each in middle.warnings] == ["echoes_not_removed"]


def test_captures_keep_their_level_and_phase_and_lose_their_echo():
    gated, ungated = (correction.correct_captures(dipoles.captures(), method=each) for each in ("auto", "none"))
    truth = dipoles.s21(dipoles.THETA_DEG[:, None], dipoles.PHI_DEG, dipoles.CARRIER_HZ)
    errors = [np.abs([each.e_theta, each.e_phi] - truth).max() / np.abs(truth).max() for each in (gated, ungated)]
    assert (gated.method, ungated.method) == ("hardware-gate", "none")
    assert errors[0] < 0.005 and errors[1] > 0.1


def test_captures_with_no_clean_window_can_still_be_read_ungated():
    crowded = dipoles.captures(cut=True, echo_s=1.8e-9)
    with pytest.raises(InputError, match="ns"):
        correction.correct_captures(crowded)
    assert len(correction.correct_captures(crowded, method="none").angles_deg) == 24
    with pytest.raises(InputError, match="silent"):
        correction.correct_captures(replace(crowded, reference=0 * crowded.reference), method="none")
