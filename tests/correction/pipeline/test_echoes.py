"""Gating every point of a simulated sphere."""

from dataclasses import replace

import numpy as np
import pytest

from correction.model.errors import InputError
from correction.model.sphere import Sphere
from correction.pipeline.sphere_echoes import check_method, gate_sphere_band, remove_echoes
from tests.support.sphere_rays import Plate, antenna, error_db, field, scan

F = 1.7e9
BAND = np.linspace(1.2e9, 2.2e9, 81)
MIDDLE = 40
GRID = {"step_deg": 15, "range_m": 1.7, "bounces": 1, "probe": 0}
ROOM = [Plate(0, 1.7, 0.7), Plate(1, -1.9, 0.7), Plate(2, -1.5, 0.3)]  # the first echo is 7 ns late
YAGI = antenna("yagi", F, (0.03, 0, 0.1))
GATES = pytest.mark.parametrize("method", ["auto", "gate"])


@pytest.fixture(scope="module")
def room():
    return scan(YAGI, BAND, ROOM, noise_db=-60, **GRID)


@pytest.fixture(scope="module")
def free():
    return scan(YAGI, BAND, **GRID)


def changed(sphere, change):
    return replace(sphere, s21_theta=change(sphere.s21_theta), s21_phi=change(sphere.s21_phi))


def codes(pattern):
    return [warning.code for warning in pattern.warnings]


def mean_error_db(found, truth):
    """The paper's figure: over ±75° of a principal plane, each normalised to its peak."""
    found, truth = (20 * np.log10(np.abs(each[1, :6, 6::12]) / np.abs(each).max()) for each in (found, truth))
    return np.abs(found - truth).mean()


@GATES
def test_the_papers_case_keeps_level_and_phase(room, free, method):
    pattern, truth = remove_echoes(room, F, method=method), field(free, MIDDLE)
    assert mean_error_db(field(room, MIDDLE), truth) > 0.88
    assert mean_error_db(field(pattern), truth) < 0.1
    assert error_db(field(pattern), truth) < -35
    assert (pattern.method, pattern.radius_m, codes(pattern)) == (method, 1.7, [])
    assert pattern.gate_start_ns < 5.7 < pattern.gate_stop_ns < 13.5


@GATES
@pytest.mark.parametrize("cable_ns", [30, 73, 190])
def test_cables_leakage_and_bursts_do_no_harm(room, free, method, cable_ns):
    cable = np.exp(-2j * np.pi * BAND * cable_ns * 1e-9)
    peak, rng = np.abs(room.s21_theta).max(), np.random.default_rng(1)

    def spoil(s21):
        leakage = peak * np.exp(-2j * np.pi * BAND * 1e-9 + 6j * rng.random())  # each port has its own
        return s21 * cable + leakage + 3 * peak * (rng.random(s21.shape) < 0.002)

    spoilt = changed(room, spoil)
    pattern = remove_echoes(spoilt, F, method=method)
    if cable_ns == 73:  # the direct path wraps onto the leakage: right, or warned of
        assert codes(pattern) or error_db(field(pattern), field(free, MIDDLE) * cable[MIDDLE]) < -25
    else:
        assert error_db(field(pattern), field(free, MIDDLE) * cable[MIDDLE]) < -30


@GATES
def test_two_cuts_measured_all_the_way_round_with_leakage(method):
    grid = {**GRID, "theta_deg": np.arange(0, 360, 10.0)[:19], "phi_deg": [0, 90, 180, 270]}
    sphere = scan(YAGI, BAND, ROOM, **grid)
    leakage = np.array([1, 1, -1, -1])[:, None] * np.abs(sphere.s21_theta).max() * np.exp(-2j * np.pi * BAND * 5e-10)
    cable = np.exp(-2j * np.pi * BAND * 10e-9)
    pattern = remove_echoes(changed(sphere, lambda s21: s21 * cable + leakage), F, method=method)
    assert error_db(field(pattern), field(scan(YAGI, F, **grid)) * cable[MIDDLE]) < -30


@GATES
def test_a_polarisation_that_holds_only_echoes_comes_out_empty(method):
    sphere = scan(antenna("upright", F), BAND, ROOM, **GRID)
    pattern = remove_echoes(sphere, F, method=method)
    assert np.abs(sphere.s21_phi[..., MIDDLE]).max() > 0.1 * np.abs(pattern.e_theta).max()
    assert np.abs(pattern.e_phi).max() < 0.01 * np.abs(pattern.e_theta).max()


def test_a_floor_echo_is_not_taken_for_ringing():
    dipole, grid = antenna("upright", F), {**GRID, "probe": 1}
    sphere = scan(dipole, np.linspace(1.45e9, 1.95e9, 51), [Plate(1, -1.0, 0.5), ROOM[0]], noise_db=-60, **grid)
    assert error_db(field(remove_echoes(sphere, F)), field(scan(dipole, F, **grid))) < -30


def test_auto_keeps_the_level_of_an_antenna_that_rings(room, free):
    pattern = remove_echoes(changed(room, lambda s21: s21 / (1 + 2j * np.pi * (BAND - F) * 1e-9)), F)
    assert np.linalg.norm(field(pattern)) == pytest.approx(np.linalg.norm(field(free, MIDDLE)), rel=0.06)


def test_the_whole_band_is_gated_and_its_edges_marked(room, free):
    gated = gate_sphere_band(room)
    valid = gated.valid
    assert valid.sum() > 50 and not valid[:8].any() and not valid[-8:].any()
    assert max(error_db(field(gated, point), field(free, point)) for point in np.flatnonzero(valid)) < -27
    assert error_db(field(gated, MIDDLE), field(remove_echoes(room, F, method="gate"))) < -70


def test_given_bounds_are_used_and_checked(room, free):
    pattern = remove_echoes(room, F, method="gate", gate_ns=(0, 11.5))
    assert (pattern.gate_start_ns, pattern.gate_stop_ns) == pytest.approx((0, 11.5))
    assert error_db(field(pattern), field(free, MIDDLE)) < -35
    assert codes(remove_echoes(room, F, method="gate", gate_ns=(20, 30))) == ["direct_path_outside_gate"]
    assert codes(remove_echoes(room, F, method="gate", gate_ns=(-20, 32))) == ["echo_inside_gate"]
    with pytest.raises(InputError, match="outside the gate"):
        gate_sphere_band(room, gate_ns=(20, 30))


@GATES
def test_what_cannot_be_trusted_is_warned_of(room, method):
    rng = np.random.default_rng(0)
    noise = changed(room, lambda s21: rng.normal(size=(*s21.shape, 2)) @ [1, 1j])
    assert codes(remove_echoes(noise, F, method=method)) == ["no_direct_path"]
    assert codes(remove_echoes(changed(noise, lambda s21: s21 + 100), F, method=method)) == ["no_direct_path"]
    assert "echo_too_close" in codes(remove_echoes(room, F, method=method, bandwidth_hz=220e6))
    assert "near_band_edge" in codes(remove_echoes(room, 1.225e9, method=method))


def test_too_few_frequencies_pass_through(room):
    def some(points):
        return Sphere(
            BAND[points], room.theta_deg, room.phi_deg, room.s21_theta[..., points], room.s21_phi[..., points]
        )

    one, few = some(slice(40, 41)), some(slice(38, 43))
    for sphere, expected in ((one, []), (few, ["echoes_not_removed"])):
        pattern = remove_echoes(sphere, F)
        assert (pattern.method, codes(pattern)) == ("none", expected)
        assert np.array_equal(field(pattern), field(room, MIDDLE))
        with pytest.raises(InputError, match="at least 16"):
            remove_echoes(sphere, F, method="gate")
    assert remove_echoes([some(slice(0, 20)), some(slice(25, 56))], F).bandwidth_hz == pytest.approx(375e6)
    assert remove_echoes(one, F, repeat=([1j], [-1 + 0j])).drift_deg == pytest.approx(90)


@pytest.mark.parametrize(("level_db", "turn_deg", "expected"), [(0.05, 1, []), (1, 0, ["drift"]), (0, 12, ["drift"])])
def test_drift_in_level_or_phase(room, level_db, turn_deg, expected):
    first = room.s21_theta[0, 0]
    pattern = remove_echoes(room, F, repeat=(first, first * 10 ** (level_db / 20) * np.exp(1j * np.radians(turn_deg))))
    assert (pattern.drift_db, pattern.drift_deg) == pytest.approx((level_db, turn_deg), abs=1e-6)
    assert codes(pattern) == expected


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "wavelet"}, "choose from auto, gate, deconvolution, none"),
        ({"gate_ns": (1, 9)}, "cannot use gate_ns"),
        ({"method": "gate", "gate_ns": (9, 1)}, "later stop"),
        ({"method": "gate", "gate_ns": (0, 500)}, "alias-free"),
        ({"method": "gate", "gate_ns": (1e-9, 9e-9)}, "in ns"),
        ({"method": "deconvolution"}, "needs known"),
        ({"bandwidth_hz": 3e9}, "does not cover"),
        ({"bandwidth_hz": 5e7}, "too few points"),
        ({"repeat": ([1j], [1j])}, "81 points"),
    ],
)
def test_bad_options_are_refused(room, options, words):
    with pytest.raises(InputError, match=words):
        remove_echoes(room, F, **options)


def test_a_cuts_calibration_is_refused():
    with pytest.raises(InputError, match="cannot use calibration"):
        check_method("gate", {"calibration"}, sphere=True)


def test_an_echo_that_a_narrow_band_cannot_resolve_is_warned_of():
    sphere = scan(antenna("yagi", F), np.linspace(1.55e9, 1.85e9, 51), [Plate(1, -0.6, 0.5)], **{**GRID, "probe": 1})
    assert codes(remove_echoes(sphere, F)) == ["echo_too_close"]
