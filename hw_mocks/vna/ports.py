"""What a mock VNA's ports see: the turning antenna at one, the probe at the other, each behind a cable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Reflection = Callable[[NDArray[np.float64]], NDArray[np.complex128]]  # of frequency

NOISE = 1e-4  # rms, in units of reflection


def probe_reflection(frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
    """A plausible 14 dB, so that a host which reads the wrong port gets a wrong match and no error."""
    return np.asarray(0.2 * np.exp(-2j * np.pi * frequency_hz * 3e-9))


@dataclass
class Ports:
    """The cable's figures are one way, for 15 cm of semi-rigid line. Its loss grows as the root of frequency."""

    antenna: Reflection
    antenna_port: int = 1
    cable_delay_s: float = 0.75e-9
    cable_loss_at_1ghz_db: float = 0.06

    def reflection(self, port: int, frequency_hz: NDArray[np.float64], calibrated: bool) -> NDArray[np.complex128]:
        """A calibration takes the cable out."""
        load = (self.antenna if port == self.antenna_port else probe_reflection)(frequency_hz)
        if calibrated:
            return load
        loss_db = self.cable_loss_at_1ghz_db * np.sqrt(frequency_hz / 1e9)
        one_way = 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * frequency_hz * self.cable_delay_s)
        return np.asarray(load * one_way**2)
