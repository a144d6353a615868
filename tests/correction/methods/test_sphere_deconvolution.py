"""Deconvolution of simulated spheres that are made from rays."""

from dataclasses import replace

import pytest

from correction.methods.sphere_deconvolution import by_convolution
from correction.model.errors import InputError
from correction.pipeline.sphere_echoes import remove_echoes
from tests.support.sphere_rays import antenna, error_db, field, floor_and_ceiling, four_plates, scan

F = 1.5e9
HORN, YAGI = antenna("horn", F), antenna("yagi", F)
ROOMS = {
    "plates": four_plates(),
    "unequal": four_plates(1.5, 2.4),
    "floor and ceiling": four_plates() + floor_and_ceiling(),
}


def spheres(room, known=HORN, tested=YAGI, **grid):
    return (
        scan(tested, F, room, noise_db=-60, **grid),
        scan(known, F, room, noise_db=-60, seed=1, **grid),
        scan(known, F, **grid),
        field(scan(tested, F, **grid)),
    )


def deconvolved(measured, known, free):
    pattern = remove_echoes(measured, F, method="deconvolution", known=known, known_free=free)
    return field(pattern), [warning.code for warning in pattern.warnings]


@pytest.mark.parametrize("room", ROOMS)
def test_a_scan_among_metal_plates_improves_by_over_20_db(room):
    *three, truth = spheres(ROOMS[room], antenna("horn", F, (0.05, 0.03, 0.03), 25))
    found, codes = deconvolved(*three)
    assert error_db(found, truth) < min(error_db(field(three[0]), truth) - 20, -25)
    assert codes == []


def test_the_dissertations_horn_and_yagi_among_four_plates():
    *three, truth = spheres(ROOMS["plates"])
    limit_db = error_db(field(three[0]), truth) - 25
    assert error_db(deconvolved(*three)[0], truth) < limit_db
    assert error_db(by_convolution(*map(field, three))[0], truth) < limit_db


@pytest.mark.parametrize(
    ("room", "frequency_hz", "holds"),
    [("plates", 24e9, True), ("plates", F, False), ("floor and ceiling", 24e9, False)],
)
def test_a_large_known_antenna_gets_the_convolution_and_its_limits(room, frequency_hz, holds):
    """At 1.5 GHz it is so large that the direct path and the echoes see different near fields."""
    large = antenna("horn", frequency_hz, tuple(each * F / frequency_hz for each in (0.45, 0.1, 0.1)), 20)
    yagi = antenna("yagi", frequency_hz)
    measured, known, free, truth = (
        scan(each, frequency_hz, plates, step_deg=6)
        for each, plates in (
            (yagi, ROOMS[room]),
            (large, ROOMS[room]),
            (large, ()),
            (yagi, ()),
        )
    )
    pattern = remove_echoes(measured, frequency_hz, method="deconvolution", known=known, known_free=free)
    assert (error_db(field(pattern), field(truth)) < error_db(field(measured), field(truth)) - 10) == holds
    assert holds or "not_a_convolution" in [warning.code for warning in pattern.warnings]


def test_a_known_antenna_that_is_too_small_is_warned_of():
    assert "known_lacks_modes" in deconvolved(*spheres(ROOMS["plates"], antenna("dipole", F))[:3])[1]


def test_the_wrong_free_pattern_or_a_changed_room_is_warned_of():
    measured, known, free, _ = spheres(ROOMS["plates"])
    assert deconvolved(measured, known, scan(antenna("helix", F), F))[1]
    assert deconvolved(scan(antenna("panel", F), F, four_plates(1.5, 2.4)), known, free)[1]


def test_noise_is_warned_of():
    _, known, free, _ = spheres(ROOMS["plates"])
    assert "noisy_deconvolution" in deconvolved(scan(YAGI, F, ROOMS["plates"], noise_db=-25), known, free)[1]
    assert deconvolved(scan(YAGI, F, noise_db=20), known, free)[1] == ["no_direct_path"]


def test_spheres_that_do_not_match_are_refused():
    whole, cap = scan(YAGI, F, step_deg=15), scan(YAGI, F, theta_deg=range(0, 91, 10))
    for three, words in (
        ((cap, cap, cap), "0° to 180°"),
        ((whole, cap, whole), "known has other theta_deg"),
        ((whole, whole, scan(YAGI, 2e9, step_deg=15)), "known_free: .* does not cover"),
        ((whole, replace(whole, radius_m=2.0), whole), "same place"),
    ):
        with pytest.raises(InputError, match=words):
            deconvolved(*three)


@pytest.mark.parametrize("step_deg", [30, 22.5, 20, 18, 15])
@pytest.mark.parametrize("room", ["unequal", "floor and ceiling"])
def test_a_coarse_step_gains_10_db_or_says_that_it_is_too_coarse(room, step_deg):
    *three, truth = spheres(ROOMS[room], antenna("horn", F, (0.05, 0.03, 0.03), 25), step_deg=step_deg)
    found, codes = deconvolved(*three)
    assert ("step_too_coarse" in codes) == (step_deg > 15)
    assert step_deg > 20 or error_db(found, truth) < error_db(field(three[0]), truth) - 10
