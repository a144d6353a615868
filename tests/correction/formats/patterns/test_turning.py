import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from correction import InputError, Reference
from correction.analysis.alignment import best_turn_deg

TURN_DEG = np.arange(0, 360, 5)


def beam_db(angles_deg):
    angle = np.radians(angles_deg)
    return 20 * np.log10(0.1 + np.exp(4 * (np.cos(angle) - 1)) + 0.3 * np.exp(9 * (np.cos(angle - 1.4) - 1)))


def reference(level_db=beam_db, angles_deg=TURN_DEG):
    return Reference.from_json([{"frequency_hz": 2.45e9, "angles_deg": angles_deg, "level_db": level_db(angles_deg)}])


@given(turn_deg=st.floats(-179, 179), part=st.booleans())
def test_the_turn_is_found_between_steps(turn_deg, part):
    angles_deg = round(turn_deg) + np.arange(-40, 100, 5) if part else TURN_DEG
    level_db = beam_db(angles_deg - turn_deg)
    found_deg = best_turn_deg(reference(), 2.45e9, angles_deg, level_db)
    assert found_deg == pytest.approx(turn_deg, abs=0.1)
    turned_db = reference().turned(found_deg).level_db(2.45e9, angles_deg)
    np.testing.assert_allclose(turned_db, level_db - level_db.max(), atol=0.1)


def test_a_reference_over_part_of_a_turn_is_fitted_where_it_overlaps():
    part = reference(angles_deg=np.arange(-90, 91, 2))
    assert best_turn_deg(part, 2.45e9, TURN_DEG, beam_db(TURN_DEG - 133.3)) == pytest.approx(133.3, abs=0.1)


def test_the_smallest_of_equally_good_turns_wins():
    def dipole_db(angles_deg):
        return 20 * np.log10(0.01 + np.cos(np.radians(angles_deg)) ** 2)

    noise_db = np.random.default_rng(1).normal(0, 0.1, 72)
    found_deg = best_turn_deg(reference(dipole_db), 2.45e9, TURN_DEG, dipole_db(TURN_DEG - 160) + noise_db)
    assert found_deg == pytest.approx(-20, abs=0.3)
    assert best_turn_deg(reference(np.zeros_like), 2.45e9, TURN_DEG, noise_db) == 0
    assert best_turn_deg(reference(), 2.45e9, TURN_DEG, beam_db(TURN_DEG - 180)) == 180


def test_mirroring_reverses_the_angles():
    np.testing.assert_allclose(
        reference().mirrored().level_db(2.45e9, -TURN_DEG), reference().level_db(2.45e9, TURN_DEG)
    )


def test_a_rounded_frequency_serves_and_another_does_not():
    assert reference().cut_at(2.46e9).frequency_hz == 2.45e9
    with pytest.raises(InputError, match=r"no pattern at 2\.47 GHz"):
        reference().level_db(2.47e9, [0])
