import numpy as np
import pytest

from correction import InputError, Scan, correct, write_report

ANGLES_DEG = np.arange(0, 360, 5.0)
PLATES = ((0, 1), (70, 0.4j), (200, -0.3))


def beam(sharpness):
    return lambda deg: np.exp(sharpness * (np.cos(np.radians(deg)) - 1) + 0.5j * sharpness * np.sin(np.radians(deg)))


def scan(antenna, paths=((0, 1),), noise=1e-5, angles_deg=ANGLES_DEG, frequency_hz=2e9):
    """A simulated cut at one frequency. Each path is a direction and a weight."""
    cut = sum(weight * antenna(angles_deg - direction) for direction, weight in paths)
    random = np.random.default_rng(int(1000 * np.abs(cut).sum()))
    return Scan([frequency_hz], angles_deg, (cut + noise * random.normal(size=(len(cut), 2)) @ [1, 1j])[:, None])


def deconvolve(antenna=beam(2), known=beam(4), paths=PLATES, noise=1e-5, **changes):  # noqa: B008
    scans = {
        "scan": scan(antenna, paths, noise),
        "known": scan(known, paths, noise),
        "known_free": scan(known, noise=0),
    }
    return correct(frequency_hz=2e9, method="deconvolution", **scans | changes)


def codes(pattern):
    return {warning.code for warning in pattern.warnings}


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-5), (1e-5, 1e-3), (3e-3, 2e-2)])
def test_the_free_space_field_comes_back_at_any_noise(noise, tolerance):
    pattern = deconvolve(noise=noise)
    np.testing.assert_allclose(pattern.field, beam(2)(ANGLES_DEG), atol=tolerance)
    assert not pattern.warnings


def test_the_known_antenna_may_be_one_band_of_a_run_with_angles_as_read_back():
    bands = [scan(beam(1), frequency_hz=5e9), scan(beam(4), PLATES)]
    bands[1] = Scan([2e9], ANGLES_DEG - 0.1, bands[1].s21)
    np.testing.assert_allclose(deconvolve(known=beam(4)).field, correct_with(bands).field)


def correct_with(known, measured=None):
    measured = measured or scan(beam(2), PLATES)
    return correct(measured, 2e9, method="deconvolution", known=known, known_free=scan(beam(4), noise=0))


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"known": beam(0)}, "known_lacks_modes"),
        ({"antenna": beam(20), "known": beam(0.5)}, "known_lacks_modes"),
        ({"paths": ((0, 1), (70, 1.2j), (130, 1.3), (200, -1.2), (290, -1.4j))}, "echoes_too_strong"),
        ({"paths": ((0, 1), (180, 1))}, "echoes_too_strong"),
        ({"noise": 0.1}, "noisy_deconvolution"),
    ],
)
def test_what_the_method_cannot_support_gets_a_warning(changes, code):
    assert code in codes(deconvolve(**changes))


@pytest.mark.parametrize(
    ("known", "measured", "message"),
    [
        (scan(beam(4), angles_deg=ANGLES_DEG[::2]), None, "known has 36 angles and the scan has 72"),
        (scan(beam(4), angles_deg=ANGLES_DEG + 2), None, "known has 2° where the scan has 0°"),
        (scan(beam(4), frequency_hz=3e9), None, "known: the scan does not cover 2 GHz"),
        ("known.npz", None, "known: expected a Scan"),
        (scan(beam(4)), scan(beam(2), angles_deg=ANGLES_DEG[:37]), "whole turn in even steps"),
        (scan(beam(4)), scan(beam(2), angles_deg=np.delete(ANGLES_DEG, 9)), "after 40°"),
        (scan(beam(4)), scan(beam(2), angles_deg=ANGLES_DEG[::9]), "at least 12 angles"),
        (Scan([1e9, 3e9], ANGLES_DEG, beam(4)(ANGLES_DEG[:, None] - [0, 90])), None, "no sample at 2 GHz"),
    ],
)
def test_scans_that_do_not_match_are_refused(known, measured, message):
    with pytest.raises(InputError, match=message):
        correct_with(known, measured)


def test_a_single_frequency_has_a_report(tmp_path):
    assert "deconvolution" in write_report(tmp_path, [deconvolve()], [scan(beam(2))], title="Cut").read_text()
