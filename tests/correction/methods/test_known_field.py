"""Deconvolution with a solver's complex far field in place of a free-space scan."""

import json

import numpy as np
import pytest

import correction
from correction import InputError, Pattern, SolverField, SpherePattern, load_scan, load_solver_field, pattern_error_db
from tests.correction.methods.test_deconvolution import ANGLES_DEG, beam, codes, deconvolve, scan
from tests.support import sphere_rays as rays
from tests.support.kits import quietzone_json
from tests.support.solver_tables import HEADER, write_table

FINE_DEG = np.arange(-180, 181, 3.0)


def horizontal(tmp_path, values, angles_deg=FINE_DEG, frequency_hz=2e9, **options):
    return load_solver_field(
        write_table(tmp_path / "f.csv", frequency_hz, [90], angles_deg, values, 0 * values, **options)
    )


def lopsided(deg):
    return beam(4)(deg) * np.exp(2j * np.sin(np.radians(deg)) + 4j * np.cos(np.radians(deg)))


@pytest.mark.parametrize("scale", [1, 4e5 * np.exp(2j), -3e-7j])
def test_a_table_is_within_1_db_of_the_free_space_scan(shared, tmp_path, scale):
    folder = shared / "data/simulated/deconvolution"
    aut, known, free = (load_scan(folder / f"{name}.npz") for name in ("aut", "known", "known-free"))
    truth_db = 20 * np.log10(np.abs(np.load(folder / "aut.npz")["truth"]))
    errors_db = []
    for known_free in (free, horizontal(tmp_path, scale * free.s21[:, 0], free.angle_deg, 5e9)):
        pattern = correction.correct(aut, 5e9, method="deconvolution", known=known, known_free=known_free)
        errors_db.append(pattern_error_db(pattern.level_db, truth_db))
        assert not pattern.warnings
    assert abs(errors_db[1] - errors_db[0]) < 1
    assert errors_db[1] < pattern_error_db(pattern.raw_db, truth_db) - 10


@pytest.mark.parametrize(
    "header",
    [
        HEADER,
        "Freq (Hz),Theta (deg),Phi (deg),Re(Etheta),Im(Etheta),Re(Ephi),Im(Ephi)",
        "frequency_hz,theta_deg,phi_deg,etheta_real,etheta_imag,ephi_real,ephi_imag",
    ],
)
def test_a_table_on_another_grid_gives_s21_whatever_its_scale(tmp_path, header):
    field = horizontal(tmp_path, 900j * beam(4)(FINE_DEG), header=header)
    assert correction.file_kind(tmp_path / "f.csv") == "pattern"
    pattern = deconvolve(known_free=field)
    truth = beam(2)(ANGLES_DEG)
    ratio = np.vdot(truth, pattern.field) / np.vdot(truth, truth)
    np.testing.assert_allclose(pattern.field / ratio, truth, atol=2e-3)
    assert abs(20 * np.log10(abs(ratio))) < min(pattern.level_doubt_db, 1)
    assert not pattern.warnings


def test_the_command_takes_a_cut_with_one_angle_in_db_and_degrees(tmp_path):
    values = beam(4)(FINE_DEG)
    rows = np.transpose([FINE_DEG, 20 * np.log10(abs(values)), np.angle(values, deg=True)])
    np.savetxt(tmp_path / "f.csv", rows, "%.6f", ",", header="angle_deg,Ephi (dB),Ephi phase (deg)", comments="")
    for name, antenna in (("aut", beam(2)), ("known", beam(4))):
        s21 = antenna(ANGLES_DEG) + 0.4j * antenna(ANGLES_DEG - 70)
        np.savez(tmp_path / f"{name}.npz", frequency_hz=[2e9], angle_deg=ANGLES_DEG, s21=s21[:, None])
    words = "--method", "deconvolution", "--known", tmp_path / "known.npz", "--known-free", tmp_path / "f.csv"
    (pattern,) = quietzone_json("correct", tmp_path / "aut.npz", "--freq", "2GHz", *words)["patterns"]
    assert pattern_error_db(pattern["level_db"], 20 * np.log10(abs(beam(2)(ANGLES_DEG)))) < -50


def test_the_rooms_response_shows_each_echo_in_json_and_in_the_report(tmp_path):
    paths = (0, 1), (70, 0.4j), (200, -0.2)
    pattern = deconvolve(known=beam(30), paths=paths)
    room = Pattern.from_json(json.loads(json.dumps(pattern.to_json()))).room_response
    at = [room.angles_deg.tolist().index(each) for each in (0, 70, 200)]
    np.testing.assert_allclose(room.weights[at] / room.weights[0], [1, 0.4j, -0.2], atol=0.03)
    in_room = room.weights @ beam(30)(ANGLES_DEG - room.angles_deg[:, None])
    np.testing.assert_allclose(in_room, scan(beam(30), paths).s21[:, 0], atol=0.01)
    assert "response against angle" in correction.write_report(tmp_path, [pattern], [], title="Beam").read_text()


@pytest.mark.parametrize(
    ("values", "word"), [(lopsided(FINE_DEG).conj(), "negated"), (lopsided(-FINE_DEG), "other way")]
)
def test_a_field_with_another_convention_gets_a_warning(tmp_path, values, word):
    pattern = deconvolve(known=lopsided, known_free=horizontal(tmp_path, values))
    assert any(each.code == "known_field_reversed" and word in each.message for each in pattern.warnings)


def test_a_field_that_cannot_serve_is_refused(tmp_path):
    with pytest.raises(InputError, match="known_free: it has no field at 2 GHz"):
        deconvolve(known_free=horizontal(tmp_path, beam(4)(FINE_DEG), frequency_hz=2.1e9))
    with pytest.raises(InputError, match="has a gap of 180°"):
        deconvolve(known_free=horizontal(tmp_path, beam(4)(FINE_DEG[:61]), FINE_DEG[:61]))
    (tmp_path / "levels.csv").write_text("angle_deg,level_db\n" + "".join(f"{a},-{a / 90}\n" for a in ANGLES_DEG))
    with pytest.raises(InputError, match="needs the phase"):
        load_solver_field(tmp_path / "levels.csv")


@pytest.mark.parametrize(
    "name",
    ["cst_farfield_source.ffs", "cst_patch.txt", "feko_strip_dipole.ffe", "hfss_array_element.ffd", "nec2c_helix.nout"],
)
def test_each_solvers_file_gives_its_complex_field(shared, name):
    path = shared / "data/files/patterns" / name
    first = load_solver_field(path).fields[0]
    row = first.peak_index()[0]
    assert first.theta_deg[row] == correction.describe_file(path)["peak_theta_deg"]
    assert np.ptp(np.angle([first.e_theta, first.e_phi])) > 1


def dipole(theta_deg, phi_deg):
    """A short dipole along x, off the centre."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    phase = np.exp(2j * np.sin(theta) * np.sin(phi) + 1j * np.cos(theta))
    return np.array([np.cos(theta) * np.cos(phi), -np.sin(phi)]) * phase


@pytest.mark.parametrize(
    "grid", [(np.arange(0, 181, 10), np.arange(0, 361, 10)), (np.arange(-180, 181, 10), np.arange(0, 180, 10))]
)
def test_either_way_to_cover_a_sphere_gives_the_same_field(tmp_path, grid):
    field = load_solver_field(write_table(tmp_path / "f.csv", 2e9, *grid, *dipole(*grid)))
    wanted = np.arange(0, 181, 4), np.arange(0, 360, 8)
    np.testing.assert_allclose(field.sphere_at(2e9, *wanted), dipole(*wanted), atol=1e-4)
    np.testing.assert_allclose(
        field.cuts_at(2e9, FINE_DEG)["phi=90", "phi"], dipole(FINE_DEG, [90])[1, :, 0], atol=1e-4
    )


def test_the_cut_most_like_the_scan_is_taken_and_said_unless_one_is_named(tmp_path):
    grid = np.arange(0, 181, 5), np.arange(0, 360, 10)
    path = write_table(tmp_path / "f.csv", 2e9, *grid, *dipole(*grid))
    antenna = {"known": lambda deg: dipole(deg, [90])[1, :, 0], "paths": ((0, 1), (70, 0.2))}
    assumed = deconvolve(**antenna, known_free=load_solver_field(path))
    named = deconvolve(**antenna, known_free=load_solver_field(path, cut="phi=90", polarisation="phi"))
    assert codes(assumed) - codes(named) == {"known_cut_assumed"}
    np.testing.assert_allclose(assumed.field, named.field)


def test_a_sphere_is_deconvolved_with_a_far_field_and_shows_its_wall(tmp_path):
    f_hz, room = 1.5e9, rays.four_plates(1.5, 2.4)
    horn, yagi = rays.antenna("horn", f_hz, (0.05, 0.03, 0.03), 25), rays.antenna("yagi", f_hz)
    measured, known = rays.scan(yagi, f_hz, room, noise_db=-60), rays.scan(horn, f_hz, room, noise_db=-60, seed=1)
    far, truth = (rays.scan(each, f_hz, range_m=3e3) for each in (horn, yagi))
    path = write_table(tmp_path / "f.csv", f_hz, far.theta_deg, far.phi_deg, *(5e4j * rays.field(far)))
    options = {
        "method": "deconvolution",
        "known": known,
        "known_free": SolverField.from_json(load_solver_field(path).to_json()),
    }
    pattern = SpherePattern.from_json(correction.correct_sphere(measured, f_hz, **options).to_json())
    truth_db, raw_db = (correction.correct_sphere(each, method="none").level_db.ravel() for each in (truth, measured))
    strongest = np.argsort(-pattern.room_response.level_db)[:3]
    # The direct path, the nearer side wall and the wall behind.
    np.testing.assert_allclose(pattern.room_response.angles_deg[strongest], [0, 45, 180], atol=3)
    assert "response against angle" in correction.write_sphere_report(tmp_path, pattern, title="Yagi").read_text()
    assert pattern_error_db(pattern.level_db.ravel(), truth_db) < pattern_error_db(raw_db, truth_db) - 25
    with pytest.raises(InputError, match="a far field already"):
        correction.far_field(measured, **options)
