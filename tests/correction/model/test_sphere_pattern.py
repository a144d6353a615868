"""Derived numbers, against antennas whose patterns are known in closed form."""

import json
from dataclasses import replace

import numpy as np
import pytest

from correction import InputError
from correction.analysis.gain import GainOffset, friis_offset
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern

X, Y, Z = np.eye(3)


def radiating(electric, magnetic=(0, 0, 0), *, theta_deg=None, phi_deg=None, shape=lambda out: 1, **fields):
    """The far field of an electric and a magnetic dipole, times `shape` of the direction."""
    theta_deg = np.arange(0, 181, 5.0) if theta_deg is None else np.asarray(theta_deg, float)
    phi_deg = np.arange(0, 360, 5.0) if phi_deg is None else np.asarray(phi_deg, float)
    t, p = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    out = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    along_phi = np.stack([-np.sin(p), np.cos(p), 0 * p], -1)
    field = np.asarray(electric, complex) + np.cross(magnetic, out)
    parts = ((field * unit).sum(-1) * shape(out) for unit in (np.cross(along_phi, out), along_phi))
    return SpherePattern(3e9, "auto", 1e9, theta_deg, phi_deg, *parts, **fields)


def codes(pattern):
    return [each["code"] for each in pattern.to_json()["warnings"]]


@pytest.mark.parametrize(
    ("theta_deg", "within_db"),
    [
        (np.arange(0, 181, 30), 1e-9),
        (np.arange(10, 180, 20), 1e-9),
        (np.arange(0, 180, 10), 2e-3),
        (np.r_[0:60:5, 60:181:15], 2e-3),
    ],
)
def test_a_dipole_has_a_directivity_of_one_and_a_half_on_any_grid(theta_deg, within_db):
    for axis in (X, Z):
        dipole = radiating(axis, theta_deg=theta_deg, phi_deg=np.arange(0, 360, 30))
        assert dipole.directivity_dbi.max() == pytest.approx(10 * np.log10(1.5), abs=within_db)
        assert codes(dipole) == []


def test_a_narrow_beam_has_its_directivity_and_beamwidths():
    beam = radiating(X, Y, shape=lambda out: ((1 + out[..., 2]) / 2) ** 19, phi_deg=np.arange(0, 360, 8))
    width_deg = 4 * np.degrees(np.arccos(0.5 ** (1 / 80)))  # the power is cos(θ/2)^80
    assert beam.figures["peak_directivity_dbi"] == pytest.approx(10 * np.log10(41), abs=1e-3)
    assert [beam.figures[f"beamwidth_{name}_deg"] for name in ("xz", "yz")] == pytest.approx([width_deg] * 2, abs=0.1)
    assert "beamwidth_xy_deg" not in beam.figures


@pytest.mark.parametrize(
    ("electric", "magnetic", "boresight", "axis"),
    [(X, Y, "z", "x"), (Y, -X, "z", "y"), (Y, Z, "x", "y"), (Z, -Y, "x", "z")],
)
def test_a_huygens_source_has_no_cross_polar_field(electric, magnetic, boresight, axis):
    source = radiating(electric, magnetic, boresight=boresight)
    assert source.cross_db.max() < -190
    assert source.component("co") == pytest.approx(source.magnitude, abs=1e-12)
    assert (source.figures["co_axis"], source.figures["handedness"]) == (axis, "linear")
    assert (source.figures["peak_theta_deg"], source.figures["peak_phi_deg"]) == (90 * (boresight == "x"), 0)


def test_a_dipole_has_cross_polar_lobes_between_its_planes():
    assert radiating(X).cross_db[12, 9] == pytest.approx(20 * np.log10((1 - np.cos(np.radians(60))) / 2))


def test_crossed_dipoles_are_right_handed_towards_where_x_turns_into_y():
    turnstile = radiating(X - 1j * Y)  # y lags x by a quarter of a cycle
    assert list(turnstile.handedness[[0, 18, 36], 3]) == ["right", "linear", "left"]
    assert turnstile.axial_ratio_db[[0, 12], 7] == pytest.approx([0, 20 * np.log10(2)], abs=1e-9)
    assert turnstile.lhcp_db[0].max() < -190


def test_cuts_have_no_directivity_and_a_cap_or_a_coarse_grid_warns():
    cuts = radiating(X, Y, phi_deg=[0, 90, 180, 270])
    assert "directivity_dbi" not in cuts.to_json()
    assert cuts.figures["beamwidth_yz_deg"] == pytest.approx(131.06, abs=0.05)
    assert "beamwidth_xy_deg" not in radiating(X, phi_deg=np.arange(0, 360, 45)).figures
    cap = radiating(X, theta_deg=np.arange(0, 91, 5))
    assert cap.peak_directivity_dbi == pytest.approx(10 * np.log10(3), abs=1e-3)
    assert codes(cap) == ["directivity_partial"]
    assert codes(radiating(X, Y, shape=lambda out: ((1 + out[..., 2]) / 2) ** 900)) == ["directivity_coarse"]
    assert codes(radiating(X, radius_m=0.1)) == ["directivity_near_field"]
    assert codes(radiating(X, radius_m=10)) == []
    assert codes(radiating(X, radius_m=1700)) == ["radius_implausible"]
    assert codes(replace(radiating(X, radius_m=1700).checked(), radius_m=1.7)) == []


def test_efficiency_is_gain_over_directivity():
    s21 = np.sqrt(0.5 * 1.5 * 10) * 299_792_458 / 3e9 / (4 * np.pi * 2)
    dipole, offset = radiating(s21 * Z, radius_m=2.0), friis_offset(3e9, 10.0, range_m=2, cables=0)
    assert dipole.with_gain(offset).figures["efficiency_percent"] == pytest.approx(50)
    assert codes(dipole.with_gain(offset)) == []
    assert codes(dipole.with_gain(replace(offset, offset_db=offset.offset_db + 3.2))) == ["efficiency_implausible"]
    assert codes(replace(dipole, radius_m=2.2).with_gain(offset)) == ["gain_setups_differ"]
    with pytest.raises(InputError, match="correct it at 4 GHz"):
        dipole.with_gain(GainOffset(4e9, 0, "friis"))


def test_a_cut_goes_over_both_poles():
    tilted = radiating(X + Z, peak_gain_dbi=1.0)
    cut = tilted.cut(0, "theta")
    assert cut.angles_deg == pytest.approx(np.arange(0, 360, 5))
    assert cut.field == pytest.approx(np.sqrt(2) * np.cos(np.radians(cut.angles_deg + 45)))
    assert radiating(Z, peak_gain_dbi=1.0).cut(32).gain_dbi[6] == pytest.approx(1 + 20 * np.log10(0.5))
    with pytest.raises(InputError, match="choose from 0°, 180°"):
        radiating(X, phi_deg=[0, 180]).cut(45)


def test_json_is_strict_and_reads_back():
    pattern = radiating(1e-4 * (X + 0.3j * Y), modes=2, mode_power_db=np.array([0, -np.inf]), boresight="x")
    data = json.loads(json.dumps(pattern.to_json(), allow_nan=False))
    back = SpherePattern.from_json(data)
    assert back.e_phi == pytest.approx(pattern.e_phi, abs=1e-10)
    assert (back.modes, back.boresight, np.shape(data["directivity_dbi"])) == (2, "x", (37, 72))
    for damage in ({"e_phi_im": [[0]]}, {"theta_deg": data["theta_deg"][::-1]}, {"boresight": "y"}, {"warnings": 3}):
        with pytest.raises(InputError, match="spherical pattern"):
            SpherePattern.from_json(data | damage)


def test_a_sphere_sorts_its_axes_and_averages_a_repeated_phi():
    s21 = np.arange(12).reshape(2, 3, 2) + 1j
    sphere = Sphere([2e9, 1e9], [90, 0], [360, -90, 0], s21, 0 * s21)
    assert (list(sphere.theta_deg), list(sphere.phi_deg)) == ([0, 90], [0, 270])
    assert sphere.s21_theta[0, :, 0] == pytest.approx([9 + 1j, 9 + 1j])
    assert sphere.s21_theta[1, 0] == pytest.approx([3 + 1j, 2 + 1j])


def test_points_past_the_pole_fold_onto_the_grid_with_their_sign():
    theta_deg, phi_deg, along_phi = (each.ravel() for each in np.mgrid[-180:180:30, 0:180:30, 0:2])
    t, p = np.radians([theta_deg, phi_deg])
    s21 = np.where(along_phi, -np.sin(p), np.cos(t) * np.cos(p))[:, None] + 0j
    sphere = Sphere.from_points([3e9], theta_deg, phi_deg, along_phi, s21)
    truth = radiating(X, theta_deg=np.arange(0, 181, 30), phi_deg=np.arange(0, 360, 30))
    assert sphere.s21_theta[..., 0] == pytest.approx(truth.e_theta)
    assert sphere.s21_phi[..., 0] == pytest.approx(truth.e_phi)
    kept = np.arange(len(s21)) != 30
    with pytest.raises(InputError, match="has no sweep along θ"):
        Sphere.from_points([3e9], theta_deg[kept], phi_deg[kept], along_phi[kept], s21[kept])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"theta_deg": [0, 190]}, "within 0 to 180"),
        ({"s21_phi": np.ones((3, 2, 1), complex)}, "reorder"),
        ({"s21_phi": np.ones((2, 3, 1))}, "complex"),
        ({"s21_phi": np.full((2, 3, 1), np.nan + 0j)}, "θ = 0°, φ = 0°, 1 GHz"),
        ({"radius_m": -1}, "above 0"),
    ],
)
def test_a_bad_sphere_is_refused(change, words):
    s21 = np.ones((2, 3, 1), complex)
    good = {"frequency_hz": [1e9], "theta_deg": [0, 90], "phi_deg": [0, 120, 240], "s21_theta": s21, "s21_phi": s21}
    with pytest.raises(InputError, match=words):
        Sphere(**good | change)
