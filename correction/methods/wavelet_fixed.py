"""The fixed Morlet wavelet of Bekasiewicz, Waladi, Wojcikowski and Dhaene, section II.

"Adaptive Wavelet-Based Correction of Non-Anechoic Antenna Measurements".
"""

import numpy as np

from correction.methods.protocol import Estimate, Options
from correction.methods.wavelet import gaussian_estimate, pulses
from correction.model.band import Band
from correction.timedomain.impulse_response import find_direct_path, peak_position, require_points


def estimate(band: Band, options: Options) -> Estimate:
    require_points(band)
    # The first stage. The paper takes the earliest peak, which leakage and wrapped delays defeat.
    direct = find_direct_path(band)
    # The second stage of eq. (1): each angle's peak within β = 3 pulse widths of it.
    power, cells = pulses(band, direct)
    delay_s = direct.delay_s + band.cell_s * np.array([peak_position(pulse, cells) for pulse in power])
    # The envelope of eq. (2) is exp(−(π f0 t)² / 2).
    return gaussian_estimate(band, direct, delay_s, sigma_s=1 / (np.pi * band.centre_hz))
