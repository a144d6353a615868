import numpy as np
import pytest

from correction import Reference, Scan


class Room:
    """A simulated cardioid, with one echo 8 ns late that is the stronger at its back."""

    angles_deg = np.arange(0, 360, 5.0)

    @staticmethod
    def gain(angles_deg):
        return 0.01 * (0.55 + 0.45 * np.cos(np.radians(angles_deg)))

    def scan(self, delay_ns=7.3, echo=0.4, points=201, centre_hz=4e9, span_hz=1e9, angles_deg=angles_deg):
        frequency_hz = np.linspace(centre_hz - span_hz / 2, centre_hz + span_hz / 2, points)
        angles_deg = np.asarray(angles_deg)
        direct = np.outer(self.gain(angles_deg), np.exp(-2j * np.pi * frequency_hz * delay_ns * 1e-9))
        late = np.outer(self.gain(angles_deg - 150), np.exp(-2j * np.pi * frequency_hz * (delay_ns + 8) * 1e-9))
        return Scan(frequency_hz, angles_deg, direct + echo * late)

    def reference(self, *frequencies_hz):
        cut = {"angles_deg": self.angles_deg, "level_db": 20 * np.log10(self.gain(self.angles_deg))}
        return Reference.from_json([{"frequency_hz": each, **cut} for each in frequencies_hz or [4e9]])


@pytest.fixture(scope="session")
def room():
    return Room()
