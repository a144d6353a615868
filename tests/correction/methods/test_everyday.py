"""The default method on resonant antennas, and on antennas off the axis, from the tests' own generator."""

from dataclasses import replace

import numpy as np
import pytest

from correction import (
    InputError,
    Reflection,
    Scan,
    Sphere,
    correct,
    correct_band,
    correct_frequencies,
    correct_sphere,
    far_field,
)
from correction.methods import auto
from correction.methods.auto.likelihood import Assumption, Model
from correction.model.band import whole_band
from correction.timedomain.resonance import reflection_poles
from tests.support.everyday import make_everyday
from tests.support.rooms import C, noise

HZ = np.linspace(2e9, 3e9, 201)


def corrected(case, **changes):
    return correct(replace(case.scan, **changes), case.frequency_hz, range_m=case.range_m)


def level_db(pattern, case):
    return abs(20 * np.log10(np.abs(pattern.field).max() / np.abs(case.truth).max()))


def codes(pattern):
    return [warning.code for warning in pattern.warnings]


@pytest.mark.parametrize(("off_axis", "worst_db"), [(False, -38), (True, -33)])
def test_antennas_that_no_constant_was_chosen_on(off_axis, worst_db):
    errors_db = []
    for seed in range(500, 510):
        case = make_everyday(seed, off_axis=off_axis)
        pattern = corrected(case)
        errors_db.append(case.error_db(pattern.field))
        assert pattern.warnings or (errors_db[-1] <= -25 and level_db(pattern, case) <= 1.5), case.name
        assert "room_moved" not in codes(pattern)
    assert np.mean(errors_db) <= worst_db


@pytest.mark.parametrize("cable_ns", [0, 0.3, 14, 41])
def test_a_resonance_is_found_behind_any_cable(cable_ns):
    resonance = 1 - 1.8 / (1 + 1j * (HZ - 2.45e9) / 40e6)
    s11 = 0.6 * resonance * np.exp(-2j * np.pi * HZ * cable_ns * 1e-9)
    band = whole_band(Scan(HZ, [0.0], np.ones((1, 201), complex), s11), 2.5e9)
    assert reflection_poles(band.reflection, band)[0] == pytest.approx((-50 + 40j) / 500, abs=0.003)


def test_an_uncalibrated_cable_does_not_spoil_the_correction():
    plain, cabled = make_everyday(1), make_everyday(1, port_cable_ns=12)
    pattern = corrected(cabled)
    assert cabled.error_db(pattern.field) <= min(plain.error_db(corrected(plain).field) + 3, -45)
    assert level_db(pattern, cabled) <= level_db(corrected(plain), plain) + 0.1
    assert not pattern.match.calibrated


def test_without_a_reflection_ringing_is_fitted_and_the_level_is_less_sure():
    case = make_everyday(1)
    measured, guessed = corrected(case), corrected(case, reflection=None)
    assert case.error_db(guessed.field) <= -40
    assert level_db(guessed, case) <= guessed.level_doubt_db
    assert guessed.level_doubt_db > 1.5 * measured.level_doubt_db


@pytest.mark.parametrize("kind", ["elsewhere", "zeros", "noise", "three points"])
def test_a_useless_reflection_does_no_harm(room, kind):
    scan = room.scan()
    hz = {"elsewhere": scan.frequency_hz / 4, "three points": scan.frequency_hz[::100]}.get(kind, scan.frequency_hz)
    s11 = noise(np.random.default_rng(0), len(hz)) * (kind != "zeros") * 0.1
    pattern = correct(replace(scan, reflection=Reflection(hz, s11)), 4e9)
    assert np.abs(pattern.field) == pytest.approx(room.gain(room.angles_deg), rel=0.012)


def test_an_offset_is_found_and_taken_out():
    case = make_everyday(4, offset_m=(0.12, -0.15), range_m=1.5, centre_hz=2.45e9)
    pattern = corrected(case)
    assert pattern.offset_m == pytest.approx(case.offset_m, abs=0.015)
    assert case.error_db(pattern.field) <= -36
    assert codes(pattern) == []

    blind = correct(case.scan, case.frequency_hz)
    assert case.error_db(blind.field) > -25
    assert codes(blind) == ["range_needed"]


def test_the_phase_centre_is_that_of_the_beam():
    angles_deg = np.arange(0, 360, 5.0)
    ahead = np.cos(np.radians(angles_deg))[:, None]
    front, back = ((1 + ahead) / 2) ** 3, 0.45 * ((1 - ahead) / 2) ** 3
    wave = 2j * np.pi * HZ / C
    s21 = 0.01 * (front * np.exp(wave * 0.06 * ahead) + back * np.exp(-wave * 0.02 * ahead)) * np.exp(-wave * 2)
    pattern = correct(Scan(HZ, angles_deg, s21), 2.5e9)
    assert pattern.phase_centre_m == pytest.approx((0.06, 0), abs=0.003)
    assert pattern.offset_m[0] < 0.055


@pytest.mark.parametrize(("s21_db", "expected"), [(-40, []), (-53, ["possible_leakage"]), (-70, ["no_direct_path"])])
def test_a_perfect_omnidirectional_antenna_is_told_from_leakage_by_its_level(s21_db, expected):
    s21 = np.exp(-2j * np.pi * HZ * 8e-9) + 0.003 * noise(np.random.default_rng(0), (72, 201))
    pattern = correct(Scan(HZ, np.arange(72) * 5.0, 10 ** (s21_db / 20) * s21), 2.5e9)
    assert codes(pattern) == expected
    assert pattern.level_db.min() > -0.05


def test_a_close_echo_is_named_with_what_would_help(room):
    scan = room.scan(echo=0)
    echo = np.roll(scan.s21, 20, axis=0) * np.exp(-2j * np.pi * scan.frequency_hz * 1.6e-9)
    (warning,) = correct(replace(scan, s21=scan.s21 + 0.5 * echo), 4e9).warnings
    assert all(words in warning.message for words in ("1.5 ns late", "absorber", "raise the antennas", "than 1 GHz"))


def test_frequencies_of_a_band_share_one_fit_and_get_what_they_would_alone(monkeypatch):
    case, fits = make_everyday(1), []
    hz = case.frequency_hz * np.array([1.05, 0.9, 1.0])
    alone = correct(case.scan, hz[0])
    fit = auto.CutFit
    monkeypatch.setattr(auto, "CutFit", lambda *given: fits.append(fit(*given)) or fits[-1])
    patterns = correct_frequencies(case.scan, hz)
    assert len(fits) == 1
    assert [pattern.frequency_hz for pattern in patterns] == list(hz)
    assert patterns[0].field == pytest.approx(alone.field, rel=1e-9)
    with pytest.raises(InputError, match="list of numbers"):
        correct_frequencies(case.scan, 2.4e9)


def test_a_whole_band_keeps_a_sharp_resonance():
    case = make_everyday(1)
    band = correct_band(case.scan, range_m=case.range_m)
    got, truth = (np.abs(each[:, band.valid]).max(axis=0) for each in (band.s21, case.free))
    assert truth.max() > 3 * truth.min()
    assert got == pytest.approx(truth, rel=0.08)


@pytest.mark.parametrize("measured", [False, True])
def test_the_likelihoods_gradient_is_that_of_its_cost(measured):
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 12)
    model = Model(x, np.array([0.1 + 0.2j, -0.5 + 0.3j]), Assumption(2.2, 4), poles_measured=measured)
    sweeps = 1 + 0.3 * noise(rng, (30, 12))
    observed = sweeps.T @ sweeps.conj() / 30
    at = model.start(observed)
    at += rng.normal(size=len(at))
    slopes = [
        (model.cost(at + step, observed)[0] - model.cost(at - step, observed)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(at))
    ]
    assert model.cost(at, observed)[1] == pytest.approx(slopes, abs=1e-6)


def resonators(quality, centres_hz, hz):
    return [1 / (1 + 1j * quality * (hz / each - each / hz)) for each in centres_hz]


def test_a_dual_band_antenna_keeps_both_its_patterns():
    hz, turn = np.linspace(0.9e9, 1.9e9, 201), np.radians(np.arange(0, 360, 5.0))[:, None]
    low, high = resonators(40, (1.225e9, 1.575e9), hz)
    free = [0.01 * (low * (1 + 0.6 * np.cos(turn + at)) + high * (1 + 0.6 * np.sin(2 * (turn + at)))) for at in (0, 1)]
    s21 = free[0] * np.exp(-2j * np.pi * hz * 8e-9) + 0.3 * free[1] * np.exp(-2j * np.pi * hz * 13e-9)
    scan = Scan(hz, np.degrees(turn[:, 0]), s21, 1 - 0.9 * (low + high))
    for index, pattern in zip((65, 135), correct_frequencies(scan, hz[[65, 135]]), strict=True):
        assert np.abs(pattern.field) == pytest.approx(np.abs(free[0][:, index]), rel=0.02)


def test_a_resonance_too_sharp_to_fit_from_s21_is_warned_of():
    hz, angles_deg = np.linspace(1e9, 2.2e9, 801), np.arange(0, 360, 5.0)
    sweep = 0.01 * resonators(200, [1.575e9], hz)[0] * np.exp(-2j * np.pi * hz * 8e-9)
    pattern = correct(Scan(hz, angles_deg, np.outer(1 + 0.6 * np.cos(np.radians(angles_deg)), sweep)), 1.575e9)
    assert "measure its reflection" in pattern.warnings[0].message


@pytest.mark.parametrize("angles_deg", [np.arange(-80, 81, 5.0), np.arange(0, 360, 36.0)], ids=["arc", "coarse"])
def test_an_offset_that_the_angles_cannot_take_out_is_warned_of(angles_deg):
    case = make_everyday(4, offset_m=(0, 0.2), range_m=1.5, echo_scale=0, bursts=0, angles_deg=angles_deg)
    assert "off_axis" in codes(corrected(case))


def test_a_sphere_finds_an_offset_that_only_the_transform_takes_out():
    theta_deg, phi_deg, offset_m = np.arange(0, 181, 10.0), np.arange(0, 360, 10.0), np.array([0.08, 0.06, -0.05])
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    ray = 1.2 * np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1) - offset_m
    length_m = np.linalg.norm(ray, axis=-1, keepdims=True)
    x, y, z = np.moveaxis(ray * ray[..., 2:] / length_m**2 - [0, 0, 1], -1, 0)  # a short dipole along z
    along = np.cos(theta) * (x * np.cos(phi) + y * np.sin(phi)) - z * np.sin(theta), y * np.cos(phi) - x * np.sin(phi)
    hz, (ringing,) = HZ[::2], resonators(20, [2.5e9], HZ[::2])
    wave = 0.01 * ringing * np.exp(-2j * np.pi * hz * length_m / C) / length_m
    sphere = Sphere(hz, theta_deg, phi_deg, *(each[..., None] * wave for each in along), 1.2, 1 - 0.9 * ringing)
    near = correct_sphere(sphere, 2.5e9)
    assert near.offset_m == pytest.approx(offset_m, abs=0.005)
    assert codes(near) == ["off_centre"]
    assert np.abs(near.e_theta) == pytest.approx(np.abs(sphere.s21_theta[..., 50]), abs=1e-4)
    far = far_field(near)
    assert far.peak_directivity_dbi == pytest.approx(1.76, abs=0.05)
    assert "off_centre" not in codes(far)
