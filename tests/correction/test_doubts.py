import numpy as np
import pytest

from correction.doubts import angle_doubts

TURN_DEG = np.arange(0.0, 360, 5)


@pytest.mark.parametrize(
    ("angles_deg", "codes"),
    [
        (TURN_DEG, []),
        (TURN_DEG[:30], []),
        (np.r_[0:30:2.0, 30:360:10.0], []),
        (np.delete(TURN_DEG, 9), ["angle_missing"]),
        (TURN_DEG[1:], ["angle_missing"]),
        (np.radians(TURN_DEG), ["angles_may_be_radians"]),
    ],
)
def test_a_hole_or_a_wrong_unit_in_the_angles_is_told(angles_deg, codes):
    assert [doubt.code for doubt in angle_doubts(angles_deg)] == codes
