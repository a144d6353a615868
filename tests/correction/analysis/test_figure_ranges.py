"""The range of each figure within a 95 % band, against closed forms."""

import math

import numpy as np
import pytest

from correction import Pattern
from correction.analysis.figure_ranges import figure_ranges

TURN_DEG = np.arange(0.0, 360, 1)


def banded(field, margin, angles_deg=TURN_DEG):
    level_db, low_db, high_db = 20 * np.log10(np.clip([field, field - margin, field + margin], 1e-10, 1))
    return Pattern(4e9, "auto", 1e9, angles_deg, level_db, field + 0j, level_db, low_db, high_db)


def cardioid(angles_deg=TURN_DEG):
    return 0.55 + 0.45 * np.cos(np.radians(angles_deg))


def width_deg(field):
    return 2 * math.degrees(math.acos((field - 0.55) / 0.45))


@pytest.mark.parametrize("beam_deg", [0, 200])
def test_a_cardioids_ranges_are_those_of_the_bands_edges(beam_deg):
    found = figure_ranges(banded(cardioid(TURN_DEG - beam_deg), 0.02))
    assert found["beamwidth_deg"] == pytest.approx([width_deg(0.5**0.5 + each) for each in (0.02, -0.02)], abs=0.05)
    assert found["front_to_back_db"] == found["ripple_db"] == pytest.approx(-20 * np.log10([0.12, 0.08]), abs=0.01)
    top = 10 ** (-0.5 / 20)
    slack_deg = (width_deg(top - 0.02) - width_deg(top + 0.02)) / 4
    assert found["beam_deg"] == pytest.approx([beam_deg - slack_deg, beam_deg + slack_deg], abs=0.05)


def test_a_back_lobe_is_bounded_by_the_band_at_its_top():
    field = np.abs(0.4 + 0.6 * np.cos(np.radians(TURN_DEG)))
    assert figure_ranges(banded(field, 0.02))["side_lobe_db"] == pytest.approx(20 * np.log10([0.18, 0.22]), abs=0.01)


def test_what_the_band_does_not_bound_is_left_open():
    assert figure_ranges(banded(cardioid(), 0.15))["front_to_back_db"] == pytest.approx([12.04, math.inf], abs=0.01)
    dipole = np.abs(np.cos(np.radians(TURN_DEG)))
    assert figure_ranges(banded(dipole, 0.01))["beam_deg"] == (-math.inf, math.inf)
    part_deg = np.arange(-72.0, 73) % 360
    found = figure_ranges(banded(cardioid(part_deg), 0.05, part_deg))
    assert found["beamwidth_deg"] == pytest.approx([width_deg(0.5**0.5 + 0.05), math.inf], abs=0.05)
    assert "front_to_back_db" not in found


def test_a_method_with_no_band_has_no_range():
    level_db = 20 * np.log10(cardioid())
    assert figure_ranges(Pattern(4e9, "gate", 1e9, TURN_DEG, level_db, cardioid() + 0j, level_db)) == {}
