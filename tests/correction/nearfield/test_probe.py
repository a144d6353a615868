"""The truth is a probe of several dipoles, its response summed from their exact fields."""

import numpy as np
import pytest

from correction.formats.probe import load_probe
from correction.model.errors import InputError
from correction.model.solver_grid import FarField
from correction.nearfield.probe import Probe
from correction.nearfield.transform import to_far_field
from tests.support.near_fields import FREQUENCY_HZ, WAVELENGTH_M, Dipoles, antenna, axes, end_fire, error_db, measure

SOURCE, RADIUS_M = antenna(0.5), 0.45
GRID, FILE_GRID = axes(6), axes(10)
ARRAY = end_fire()
NEAR = measure(SOURCE, *GRID, RADIUS_M, ARRAY)


def probe_of(dipoles, grid=FILE_GRID):
    e_theta, e_phi = dipoles.far(*grid)
    return Probe("array", (FarField(FREQUENCY_HZ, *grid, {"theta": e_theta, "phi": e_phi}),))


def write_ffd(path, by_frequency, theta_deg=FILE_GRID[0], phi_deg=range(0, 361, 10), digits=6):
    lines = [f"{each[0]} {each[-1]} {len(each)}" for each in (theta_deg, phi_deg)]
    lines.append(f"Frequencies {len(by_frequency)}")
    for frequency_hz, dipoles in by_frequency.items():
        lines.append(f"Frequency {frequency_hz}")
        for pair in dipoles.far(theta_deg, phi_deg).reshape(2, -1).T * (3 - 7j):
            lines.append(" ".join(f"{part:.{digits - 1}e}" for each in pair for part in (each.real, each.imag)))
    path.write_text("\n".join(lines) + "\n")
    return path


def codes(pattern):
    return [each.code for each in pattern.warnings]


def test_corrected_is_far_better_than_uncorrected():
    far = to_far_field(NEAR, probe=probe_of(ARRAY))
    assert error_db(far, SOURCE, ARRAY) < -70
    assert error_db(to_far_field(NEAR), SOURCE, ARRAY) > -40
    assert (far.probe, far.warnings) == ("array", ())


@pytest.mark.parametrize("along", [(1, 0, 0), (0, 1, 0), (-0.6, 0.8, 0)])
@pytest.mark.parametrize("digits", [4, 7])
def test_through_a_file_in_any_linear_polarisation(tmp_path, along, digits):
    path = write_ffd(tmp_path / "probe.ffd", {1e9: end_fire(2), FREQUENCY_HZ: end_fire(along=along)}, digits=digits)
    far = to_far_field(NEAR, probe=load_probe(path))
    assert error_db(far, SOURCE, ARRAY) < -60
    assert (far.probe, far.warnings) == ("probe.ffd", ())


@pytest.mark.parametrize(
    ("theta_deg", "phi_deg"),
    [(range(-180, 181, 10), range(0, 181, 15)), (range(0, 181, 10), range(-180, 181, 45))],
)
def test_other_layouts_of_a_file(tmp_path, theta_deg, phi_deg):
    probe = load_probe(write_ffd(tmp_path / "probe.ffd", {FREQUENCY_HZ: ARRAY}, theta_deg, phi_deg))
    assert error_db(to_far_field(NEAR, probe=probe), SOURCE, ARRAY) < -60


def test_a_probe_behind_its_origin_with_some_cross_polarisation():
    places_m = ARRAY.places_m - [0, 0, 0.06]
    dipoles = Dipoles(places_m, ARRAY.moments + 0.2j * np.outer(ARRAY.moments[:, 0], [0, 1, 0]))
    near = measure(SOURCE, *GRID, 0.6, dipoles)
    assert error_db(to_far_field(near, probe=probe_of(dipoles)), SOURCE, dipoles) < -70
    assert error_db(to_far_field(near), SOURCE, dipoles) > -20


def test_a_dipoles_pattern_is_the_ideal_probe():
    assert to_far_field(NEAR, probe=probe_of(end_fire(1))).e_phi == pytest.approx(to_far_field(NEAR).e_phi, abs=1e-8)


@pytest.mark.parametrize(
    ("dipoles", "grid", "code"),
    [
        (Dipoles(np.outer([-1, 1], [0, WAVELENGTH_M / 3, 0]), np.eye(3)[[0, 0]]), FILE_GRID, "probe_not_first_order"),
        (Dipoles(ARRAY.places_m[:2], np.outer([1, -0.2j], [1, 0, 0]).conj()), FILE_GRID, "probe_off_axis"),
        (ARRAY, axes(45), "probe_too_coarse"),
    ],
)
def test_doubts_about_a_probe(dipoles, grid, code):
    assert code in codes(to_far_field(NEAR, probe=probe_of(dipoles, grid)))


def test_noise_is_not_magnified_where_the_probe_is_blind():
    near = measure(SOURCE, *GRID, RADIUS_M, ARRAY, noise_db=-35)
    far = to_far_field(near, probe=probe_of(ARRAY), aperture_m=0.5)
    assert error_db(far, SOURCE, ARRAY) < -45
    assert codes(far) == ["probe_too_directive"]


def test_frequencies(tmp_path):
    probe = load_probe(write_ffd(tmp_path / "probe.ffd", {1e9: end_fire(along=(0, 0, 1)), 2e9: ARRAY}))
    probe.require(2.005e9)
    Probe().require(1e5)
    with pytest.raises(InputError, match=r"probe.ffd cannot serve at 1.7 GHz: the nearest in its file is 2 GHz"):
        to_far_field(NEAR, probe=probe)
    with pytest.raises(InputError, match=r"at 1 GHz: along \+z"):
        probe.require(1e9)


@pytest.mark.parametrize(
    ("dipoles", "layout", "words"),
    [
        (end_fire(along=(0, 0, 1)), {}, r"look along \+z"),
        (end_fire(along=(1, 1j, 0)), {}, "linearly polarised"),
        (ARRAY, {"theta_deg": range(0, 91, 10)}, "only from 0° to 90°"),
        (ARRAY, {"phi_deg": [0, 90]}, "whole sphere"),
    ],
)
def test_files_that_cannot_be_a_probe(tmp_path, dipoles, layout, words):
    with pytest.raises(InputError, match=f"probe.ffd: .*{words}"):
        load_probe(write_ffd(tmp_path / "probe.ffd", {FREQUENCY_HZ: dipoles}, **layout))


def test_a_file_without_phase(tmp_path):
    rows = [f"{theta},{phi},-3" for theta in range(0, 181, 30) for phi in range(0, 360, 30)]
    (path := tmp_path / "probe.csv").write_text("\n".join(["theta_deg,phi_deg,level_db", *rows]) + "\n")
    with pytest.raises(InputError, match="no phase"):
        load_probe(path)


def test_a_probe_that_would_touch_the_antenna():
    with pytest.raises(InputError, match="would meet the antenna"):
        to_far_field(NEAR, probe=probe_of(ARRAY), aperture_m=0.88)
