"""MSI/Planet's two cuts, taken from a sphere."""

from dataclasses import replace

import numpy as np
import pytest

from correction import InputError, SpherePattern, format_for, load_reference, save_sphere_patterns

X, Y, Z = np.eye(3)
AXES = {"x": (X, -Y, -Z), "z": (Z, -X, -Y)}  # ahead, to the right and down


def sphere(boresight, theta_deg=range(0, 181, 5), phi_deg=range(0, 360, 5)):
    """A beam that leans to the right, and further downwards."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    towards = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    field = np.exp(towards @ (np.array([1, 0.3, 0.6]) @ AXES[boresight])) + 0j
    axes = np.array(theta_deg, float), np.array(phi_deg, float)
    return SpherePattern(2.4e9, "none", 0.0, *axes, 0.6 * field, 0.8j * field, boresight=boresight, peak_gain_dbi=8.0)


@pytest.mark.parametrize("boresight", AXES)
@pytest.mark.parametrize("step_deg", [5, 4])  # steps of 4° miss the planes at 90°
def test_the_cuts_run_clockwise_and_downwards_from_the_boresight(boresight, step_deg, tmp_path):
    pattern = sphere(boresight, range(0, 181, step_deg), range(0, 360, step_deg))
    (path,) = save_sphere_patterns(pattern, tmp_path / "a.msi")
    angles_deg = np.arange(360.0)
    for cut, lean in (("horizontal", 0.3), ("vertical", 0.6)):
        truth_db = 20 * np.log10(np.exp(np.cos(np.radians(angles_deg)) + lean * np.sin(np.radians(angles_deg))))
        found_db = load_reference(path, cut=cut).level_db(2.4e9, angles_deg)
        np.testing.assert_allclose(found_db, truth_db - truth_db.max(), atol=0.03)
    below_db = 20 * np.log10(np.e) * (np.hypot(1, 0.6) - np.linalg.norm([1, 0.3, 0.6]))
    assert load_reference(path, cut="vertical").peak_gain_dbi(2.4e9) == pytest.approx(8 + below_db, abs=0.03)


def test_each_frequency_gets_a_file(tmp_path):
    paths = save_sphere_patterns([sphere("x"), replace(sphere("x"), frequency_hz=5e9)], tmp_path / "a.pln")
    assert [path.name for path in paths] == ["a-2400MHz.pln", "a-5000MHz.pln"]
    assert "boresight +x, up +z" in paths[1].read_text()
    assert format_for("sphere_patterns", "a.pln") == "msi"


@pytest.mark.parametrize(
    "partial", [sphere("z", theta_deg=range(0, 91, 5)), sphere("x", phi_deg=range(0, 360, 90))], ids=["cap", "cuts"]
)
def test_a_plane_that_was_not_measured_is_refused(partial, tmp_path):
    with pytest.raises(InputError, match="full turn in the x"):
        save_sphere_patterns([replace(sphere("x"), frequency_hz=1e9), partial], tmp_path / "a.msi")
    assert not list(tmp_path.iterdir())
