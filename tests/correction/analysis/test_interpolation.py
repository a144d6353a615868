import numpy as np
import pytest

from correction import InputError, Scan, correct
from correction.analysis.interpolation import interpolate, interpolation_error

FREQUENCY_HZ = np.linspace(3e9, 5e9, 201)


def pattern(angles_deg, off_axis_m=0.0, sharpness=2):
    turn = np.radians(angles_deg)[:, None]
    delay_s = 7e-9 - off_axis_m * np.cos(turn - 1) / 3e8
    s21 = (0.1 + np.cos(turn / 2) ** (2 * sharpness)) * np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s)
    return correct(Scan(FREQUENCY_HZ, angles_deg, s21), 4e9)


@pytest.mark.parametrize("off_axis_m", [0, 0.15])
def test_a_few_angles_give_the_complex_field_between_them(off_axis_m):
    coarse, fine = pattern(np.arange(3, 360, 20.0), off_axis_m), pattern(np.arange(0, 360, 5.0), off_axis_m)
    assert interpolation_error(coarse) < 0.005
    assert interpolate(coarse, 5).field == pytest.approx(fine.field, abs=0.02)


def test_too_few_angles_show_in_the_data():
    assert interpolation_error(pattern(np.arange(0, 360, 20.0), sharpness=60)) > 0.03
    with pytest.raises(InputError, match="full turn"):
        interpolate(pattern(np.arange(0, 200, 20.0)), 5)
