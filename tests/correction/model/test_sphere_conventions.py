from dataclasses import replace

import numpy as np
import pytest

from correction import correct_sphere, far_field
from tests.support.sphere_rays import antenna, four_plates, scan

F = 1.5e9
CODE = "polarisations_disagree"


def told(pattern):
    return {each.code: each.message for each in pattern.warnings}


@pytest.mark.parametrize("kind", ["yagi", "helix"])
@pytest.mark.parametrize(
    ("factor", "words"), [(np.exp(0.5j), "+29°"), (0.7, "-3.1 dB"), (-1, "180°"), (0, "-123.0 dB")]
)
def test_unequal_ports_are_warned_of_through_the_transform(kind, factor, words):
    sphere = scan(antenna(kind, F, (0.03, 0.02, 0), 20), F, step_deg=15)
    assert words in told(far_field(replace(sphere, s21_phi=factor * sphere.s21_phi)))[CODE]


def test_two_cuts_show_it_too():
    cuts = scan(antenna("helix", F), F, phi_deg=[0, 90, 180, 270])
    assert CODE not in told(correct_sphere(cuts))
    assert CODE in told(correct_sphere(replace(cuts, s21_phi=1j * cuts.s21_phi)))


@pytest.mark.parametrize("noise_db", [None, -15])
@pytest.mark.parametrize(("kind", "tilt_deg"), [("upright", 0), ("upright", 25), ("helix", 30), ("helix", 160)])
def test_equal_ports_pass_with_a_null_at_the_pole_a_beam_behind_or_noise(kind, tilt_deg, noise_db):
    sphere = scan(antenna(kind, F, (0.1, 0, 0), tilt_deg), F, step_deg=15, noise_db=noise_db)
    assert CODE not in told(correct_sphere(sphere))


@pytest.mark.parametrize("method", ["auto", "gate"])
def test_a_band_in_the_other_time_convention_does_not_pass_an_echo_off_as_the_antenna(method):
    sphere = scan(antenna("helix", F), np.linspace(1e9, 2e9, 81), four_plates(), step_deg=30, bounces=1)
    other = replace(sphere, s21_theta=sphere.s21_theta.conj(), s21_phi=sphere.s21_phi.conj())
    assert "direct_path_outshone" not in told(correct_sphere(sphere, method=method))
    assert "direct_path_outshone" in told(correct_sphere(other, method=method))
