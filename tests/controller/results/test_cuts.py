import numpy as np
import pytest

from controller.results.cuts import filled_in
from correction import Scan, correct


@pytest.mark.parametrize(("sharpness", "warned"), [(2, False), (60, True)])
def test_interpolation_keeps_the_warning_only_if_the_angles_were_too_few(sharpness, warned):
    frequency_hz, angle_deg = np.linspace(3.5e9, 4.5e9, 201), np.arange(0.0, 360, 20)
    beam = np.exp(sharpness * (np.cos(np.radians(angle_deg)) - 1))
    scan = Scan(frequency_hz, angle_deg, 0.01 * np.outer(beam, np.exp(-2j * np.pi * frequency_hz * 8e-9)))
    pattern = filled_in(correct(scan, 4e9, bandwidth_hz=1e9), None)
    assert len(pattern.angles_deg) == 72
    assert ("step_too_coarse" in [warning.code for warning in pattern.warnings]) == warned
