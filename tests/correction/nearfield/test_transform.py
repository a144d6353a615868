from dataclasses import replace

import numpy as np
import pytest

from correction.model.errors import InputError
from correction.model.pattern import Caveat
from correction.model.sphere_pattern import SpherePattern
from correction.nearfield.transform import check_grid, to_far_field
from tests.support.near_fields import FREQUENCY_HZ, Dipoles, K, antenna, axes, error_db, measure

SOURCE = antenna(0.5)  # ka = 8.9
THETA, PHI = axes(6)
NEAR = measure(SOURCE, THETA, PHI, 0.6)


def codes(pattern):
    return [each.code for each in pattern.warnings]


def test_the_yagi_matches_necs_own_far_field(shared):
    held = np.load(shared / "data/simulated/near-field/yagi-1.7GHz.npz")
    grid = held["theta_deg"], held["phi_deg"], held["s21_theta"][..., 0], held["s21_phi"][..., 0]
    far = to_far_field(SpherePattern(1.7e9, "none", 0.0, *grid, float(held["radius_m"])))
    field, truth = np.hypot(abs(far.e_theta), abs(far.e_phi)), 10 ** (held["truth_gain_dbi"] / 20)
    mean = np.average((field**2).mean(axis=1), weights=np.sin(np.radians(far.theta_deg)))
    assert 10 * np.log10(np.mean((field / field.max() - truth / truth.max()) ** 2)) < -70
    assert 10 * np.log10(field.max() ** 2 / mean) == pytest.approx(held["truth_gain_dbi"].max(), abs=0.05)
    assert not far.warnings


@pytest.mark.parametrize("radius_m", [0.35, 1.7, 1000])
@pytest.mark.parametrize("limit", [{}, {"aperture_m": 0.5}, {"modes": 20}])
def test_level_and_phase_are_those_of_friis(radius_m, limit):
    far = to_far_field(measure(SOURCE, THETA, PHI, radius_m), **limit)
    assert error_db(far, SOURCE) < -85
    assert not far.warnings
    assert len(far.mode_power_db) == far.modes == limit.get("modes", far.modes)
    assert (10 ** (far.mode_power_db / 10)).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("theta_deg", "phi_deg"),
    [
        (THETA, np.arange(45) * 8.0 + 3),
        (np.arange(3, 180, 6), PHI - 180),
        (THETA[1:-1], np.arange(0, 361, 9)),
        (THETA[::-1], PHI[::-1]),
        axes(7),
        (np.r_[0:60:3, 60:181:8], PHI + np.random.default_rng(0).uniform(-1, 1, 60)),
        (np.delete(THETA, 11), PHI),
    ],
    ids=["odd phi", "midpoints", "no poles", "reversed", "7 degrees", "uneven", "a ring missing"],
)
def test_any_grid_that_is_fine_enough(theta_deg, phi_deg):
    far = to_far_field(measure(SOURCE, theta_deg, phi_deg, 0.6))
    assert np.array_equal(far.theta_deg, theta_deg) and np.array_equal(far.phi_deg, phi_deg)
    assert error_db(far, SOURCE) < -80
    assert "sphere_truncated" not in codes(far)


def test_fifty_modes():
    source = antenna(2.1, count=3)
    assert error_db(to_far_field(measure(source, *axes(3), 1.7), modes=50), source) < -75


def test_a_dipole_at_the_origin_is_one_mode_even_deep_in_its_near_field():
    source = Dipoles(np.zeros((1, 3)), np.array([[1, 2j, 3]]))
    far = to_far_field(measure(source, *axes(15), 0.005))
    assert (far.modes, far.probe, far.warnings) == (1, "ideal dipole", ())
    assert error_db(far, source) < -120


def test_a_tall_antenna_needs_few_phi():
    source = Dipoles(np.outer([-0.3, 0, 0.25], [0, 0, 1]), np.array([[1, 0, 1], [0, 1j, 1], [0, 0, 1]]))
    far = to_far_field(measure(source, THETA, axes(45)[1], 0.6))
    assert error_db(far, source) < -80 and not far.warnings


@pytest.mark.parametrize("radius_m", [0.35, 1.7, 100])
def test_the_limit_from_noisy_data_is_nearly_the_best(radius_m):
    near = measure(SOURCE, THETA, PHI, radius_m, noise_db=-30)
    far = to_far_field(near)
    assert error_db(far, SOURCE) < min(error_db(to_far_field(near, modes=n), SOURCE) for n in range(10, 16)) + 1.5
    assert not far.warnings


def test_a_weak_part_far_from_the_origin_is_not_taken_for_noise():
    source = Dipoles(np.array([[0, 0, 0], [0.7, 0, 0.2]]), np.array([[0, 0, 1], [0, 0.2, 0]]))
    assert error_db(to_far_field(measure(source, THETA, PHI, 3, noise_db=-40)), source) < -35


@pytest.mark.parametrize(("theta_step", "phi_step"), [(20, 6), (6, 24), (20, 20), (30, 30), (45, 45)])
@pytest.mark.parametrize("radius_m", [0.3, 1.7])
def test_a_coarse_grid_is_seen_in_the_data(theta_step, phi_step, radius_m):
    far = to_far_field(measure(SOURCE, axes(theta_step)[0], axes(phi_step)[1], radius_m))
    assert error_db(far, SOURCE) > -40
    assert "grid_too_coarse" in codes(far)


@pytest.mark.parametrize("limit", [{"aperture_m": 1.5}, {"modes": 40}])
def test_a_grid_too_coarse_for_the_stated_size_names_the_step(limit):
    far = to_far_field(measure(SOURCE, THETA, PHI, 1.7), **limit)
    assert (far.modes, codes(far)) == (29, ["grid_too_coarse"])
    assert "Use steps of at most" in far.warnings[0].message


@pytest.mark.parametrize("limit", [{"aperture_m": 0.1}, {"modes": 6}])
def test_too_low_a_limit_is_reported(limit):
    assert codes(to_far_field(NEAR, **limit)) == ["power_outside_modes"]


@pytest.mark.parametrize(
    ("start_deg", "stop_deg", "valid", "words"),
    [(0, 120, (0, 95), "up to θ = 95°"), (0, 60, (0, 35), "up to θ = 35°"), (30, 150, (55, 125), "55° up to 125°")],
)
@pytest.mark.parametrize(("noise_db", "within_db"), [(None, -50), (-25, -33)])
def test_a_truncated_sphere_holds_where_it_says_and_is_tame_elsewhere(
    start_deg, stop_deg, valid, words, noise_db, within_db
):
    theta_deg = np.arange(start_deg, stop_deg + 1, 6)
    far = to_far_field(measure(SOURCE, theta_deg, PHI, 0.6, noise_db=noise_db), aperture_m=0.5)
    assert words in next(each.message for each in far.warnings if each.code == "sphere_truncated")
    assert "grid_too_coarse" not in codes(far)
    assert error_db(far, SOURCE, rows=(valid[0] <= theta_deg) & (theta_deg <= valid[1])) < within_db
    assert error_db(far, SOURCE) < -20


def test_noise_alone_on_a_cap_is_not_magnified():
    near = measure(SOURCE, axes(6, 60)[0], PHI, 1.7, noise_db=30)
    far = to_far_field(near, modes=25)
    assert abs(far.e_theta).max() < abs(near.e_theta).max()
    assert {"sphere_truncated", "power_outside_modes"} <= set(codes(far))


def test_what_the_pattern_held_is_kept_and_its_gain_follows_the_peak():
    near = replace(NEAR, peak_gain_dbi=5.0, boresight="x", warnings=(Caveat("drift", "It drifted."),))
    far = to_far_field(near)
    before, after = (np.hypot(abs(each.e_theta), abs(each.e_phi)).max() for each in (near, far))
    assert (far.boresight, codes(far)) == ("x", ["drift"])
    assert far.peak_gain_dbi == pytest.approx(5 + 20 * np.log10(after / before))


@pytest.mark.parametrize(
    ("theta_deg", "phi_deg", "radius_m", "aperture_m", "words"),
    [
        ([90], PHI, 1, None, "not cuts"),
        ([85, 90, 95], PHI, 1, None, "not cuts"),
        (THETA, [0, 90, 180, 270], 1, None, "φ has a gap of 90°"),
        (THETA, PHI[:31], 1, None, "φ has a gap of 180°"),
        (np.radians(THETA), np.radians(PHI), 1, None, "not cuts"),
        (THETA - 90, PHI, 1, None, "within 0 to 180"),
        (THETA, PHI, None, None, "needs radius_m"),
        (THETA, PHI, 1e-4, None, "in metres"),
        (THETA, PHI, 1, 2.0, "does not fit"),
        (THETA, PHI, 1, -1, "aperture_m must be"),
        (THETA, PHI, 100, 2 * 200 / K, "limit of 200 modes"),
        (THETA[:6], PHI, 1, 1.5, "in no direction"),
    ],
)
def test_an_order_is_refused_in_the_transforms_own_words(theta_deg, phi_deg, radius_m, aperture_m, words):
    ones = np.ones((len(theta_deg), len(phi_deg)), complex)
    pattern = SpherePattern(FREQUENCY_HZ, "none", 0.0, np.array(theta_deg), np.array(phi_deg), ones, ones, radius_m)
    with pytest.raises(InputError, match=words):
        check_grid(FREQUENCY_HZ, theta_deg, phi_deg, radius_m, aperture_m)
    with pytest.raises(InputError, match=words):
        to_far_field(pattern, aperture_m=aperture_m)


@pytest.mark.parametrize("modes", [0, 201, 2.5, True, "9"])
def test_bad_modes(modes):
    with pytest.raises(InputError, match="whole number from 1 to 200"):
        to_far_field(NEAR, modes=modes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"modes": 9}, "far field already"),
        ({"e_phi": NEAR.e_phi * np.nan}, "NaN"),
        ({"e_phi": abs(NEAR.e_phi)}, "must be complex"),
        ({"e_phi": NEAR.e_phi.T}, "shape"),
        ({"e_phi": NEAR.e_phi * 0, "e_theta": NEAR.e_theta * 0}, "only zeros"),
    ],
)
def test_bad_fields(changes, words):
    with pytest.raises(InputError, match=words):
        to_far_field(replace(NEAR, **changes))
