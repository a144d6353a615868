"""A simulated antenna whose match has a closed form: a series RLC circuit on a 50 Ω line."""

import numpy as np

from correction import Reflection, Scan

RESONANCE_HZ, REACTANCE_OHM = 2.45e9, 500.0  # of the coil, and of the capacitor, at resonance
FREQUENCY_HZ = np.linspace(2e9, 3e9, 101)
ANGLES_DEG = np.arange(0, 360, 30.0)


def s11(frequency_hz=FREQUENCY_HZ, resistance_ohm=40.0, resonance_hz=RESONANCE_HZ):
    impedance_ohm = resistance_ohm + 1j * REACTANCE_OHM * (frequency_hz / resonance_hz - resonance_hz / frequency_hz)
    return (impedance_ohm - 50) / (impedance_ohm + 50)


def return_loss_db(frequency_hz, **circuit):
    return -20 * np.log10(np.abs(s11(frequency_hz, **circuit)))


def band_hz(resistance_ohm=40.0):
    """The two frequencies at which a tenth of the power is reflected."""
    detuning = np.sqrt((0.1 * (resistance_ohm + 50) ** 2 - (resistance_ohm - 50) ** 2) / 0.9) / REACTANCE_OHM
    return RESONANCE_HZ * (np.hypot(1, detuning / 2) + np.array([-1, 1]) * detuning / 2)


def reflection(frequency_hz=FREQUENCY_HZ, *, cable_s=0.0, calibrated=True, **circuit):
    """`cable_s` is the delay of a lossless cable, there and back."""
    cable = np.exp(-2j * np.pi * frequency_hz * cable_s)
    return Reflection(frequency_hz, s11(frequency_hz, **circuit) * cable, calibrated)


def scan(reflection=None):
    """A cardioid in free space."""
    level = 0.01 * (1 + 0.5 * np.cos(np.radians(ANGLES_DEG)))
    return Scan(FREQUENCY_HZ, ANGLES_DEG, np.outer(level, np.exp(-2j * np.pi * FREQUENCY_HZ * 10e-9)), reflection)
