import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from correction import InputError, Pattern, Reference, beam_figures, correct, correct_band
from correction.analysis.interpolation import interpolate

TURN = np.arange(0, 360, 5.0)
GRIDS = {
    "even": np.arange(0, 360, 2.0),
    "signed, with both ends": np.arange(-180, 181, 2.0),
    "uneven and unsorted": np.random.default_rng(0).permutation(np.arange(0, 360, 2.0) + 0.7 * np.sin(np.arange(180))),
}


def db(field):
    return 20 * np.log10(np.abs(field) + 1e-12)


def dipole(angle_deg):
    """Half-wave, in its E plane, with its beams at 0° and 180°."""
    angle = np.radians(angle_deg)
    return np.cos(np.pi / 2 * np.sin(angle)) / np.maximum(np.abs(np.cos(angle)), 1e-6)


def array(angle_deg, count=8):
    """Uniform, at half a wavelength."""
    phase = np.pi * np.sin(np.radians(angle_deg))
    return sum(np.cos((n - (count - 1) / 2) * phase) for n in range(count)) / count


def apart(a_deg, b_deg, period=360):
    return abs((a_deg - b_deg + period / 2) % period - period / 2)


@pytest.mark.parametrize("turn_deg", [0, 2.3, 358.9, 131])
@pytest.mark.parametrize("angles_deg", [TURN, 2 * TURN[:36], *GRIDS.values()])
def test_a_dipole_matches_its_closed_form(angles_deg, turn_deg):
    figures = beam_figures(angles_deg, db(dipole(angles_deg - turn_deg)))
    assert figures["beamwidth_deg"] == pytest.approx(78.08, abs=0.1)
    assert apart(figures["beam_deg"], turn_deg, 180) < 0.1
    assert figures["front_to_back_db"] == pytest.approx(0, abs=0.02)
    assert [apart(null["angle_deg"], turn_deg + 90, 180) < 0.2 for null in figures["nulls"]] == [True, True]
    assert "side_lobe_db" not in figures


@pytest.mark.parametrize("count", [4, 8, 12])
@pytest.mark.parametrize("angles_deg", [*GRIDS.values(), np.arange(-70, 71, 2.0)])
def test_a_uniform_array_matches_its_closed_form(angles_deg, count):
    figures = beam_figures(angles_deg, db(array(angles_deg - 0.7, count)))
    nulls_deg = np.degrees(np.arcsin([2 / count, 4 / count]))
    half_deg = brentq(lambda at: array(at, count) ** 2 - 0.5, 0, nulls_deg[0])
    lobe = minimize_scalar(lambda at: array(at, count), bounds=nulls_deg, method="bounded").fun
    assert figures["beamwidth_deg"] == pytest.approx(2 * half_deg, abs=0.1)
    assert figures["side_lobe_db"] == pytest.approx(db(lobe), abs=0.15)
    assert apart(figures["beam_deg"], 0.7, 180) < 0.1
    for null_deg in (0.7 + nulls_deg[0], 0.7 - nulls_deg[0]):
        assert min(apart(null["angle_deg"], null_deg) for null in figures["nulls"]) < 0.4
    assert ("front_to_back_db" in figures) == ("ripple_db" in figures) == (np.ptp(angles_deg) > 180)


def test_an_omni_has_only_ripple():
    assert beam_figures(TURN, np.sin(np.radians(3 * TURN))) == {"ripple_db": 2.0}
    assert beam_figures(TURN, 0 * TURN) == {"ripple_db": 0.0}


@pytest.mark.parametrize("seed", range(8))
def test_noise_makes_no_lobes_or_nulls(seed):
    angles_deg = np.arange(360.0)
    noise = 0.01 * np.random.default_rng(seed).normal(size=(360, 2)) @ [1, 1j]
    figures = beam_figures(angles_deg, db(dipole(angles_deg) + noise))
    assert len(figures["nulls"]) == 2
    assert "side_lobe_db" not in figures
    assert figures["beamwidth_deg"] == pytest.approx(78.08, abs=4)


def test_a_part_turn_has_only_the_figures_that_it_shows():
    def shown(start_deg, stop_deg):
        angles_deg = np.arange(start_deg, stop_deg + 1, 5.0)
        return set(beam_figures(angles_deg, db(dipole(angles_deg))))

    assert shown(-60, 60) == {"beam_deg", "beamwidth_deg"}
    assert shown(-25, 60) == {"beam_deg"}
    assert shown(10, 70) == shown(0, 10) == set()


def test_lists_of_unequal_length_are_refused():
    with pytest.raises(InputError, match="a level for each"):
        beam_figures(TURN, [0.0])


def test_a_pattern_and_a_band_carry_their_figures(room):
    band = correct_band(room.scan())
    assert [row["frequency_hz"] for row in band.to_json()["figures"]] == band.frequency_hz[band.valid].tolist()
    for figures in (correct(room.scan(), 4e9).to_json()["figures"], band.figures[0]):
        assert figures["beamwidth_deg"] == pytest.approx(2 * np.degrees(np.arccos((0.5**0.5 - 0.55) / 0.45)), abs=1)
        assert figures["front_to_back_db"] == pytest.approx(20, abs=0.5)


def test_a_reference_is_turned_to_fit_on_request(room):
    cut = {"frequency_hz": 4e9, "angles_deg": TURN, "level_db": db(room.gain(TURN + 33))}
    reference = Reference.from_json([cut])
    assert correct(room.scan(), 4e9, reference=reference).error_db > -20
    pattern = Pattern.from_json(correct(room.scan(), 4e9, reference=reference, fit_reference=True).to_json())
    assert pattern.reference_turn_deg == pytest.approx(33, abs=0.3)
    assert max(pattern.error_db, interpolate(pattern, 2.5, reference).error_db) < -40
    with pytest.raises(InputError, match="needs a reference"):
        correct(room.scan(), 4e9, fit_reference=True)
