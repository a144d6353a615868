import numpy as np

from controller.acquisition.slip import largest_turn_deg
from firmware_host import Sweep

FREQUENCY_HZ = np.linspace(2e9, 3e9, 201)


def sweep(level, noise=0.0):
    noise = noise * np.random.default_rng(0).normal(size=402).view(complex)
    return [Sweep(FREQUENCY_HZ, level * np.exp(-2j * np.pi * FREQUENCY_HZ * 10e-9) + noise)]


def test_a_burst_in_the_turned_sweep_neither_hides_the_turn_nor_passes_for_one():
    assert 0.2 <= largest_turn_deg(sweep(1), sweep(0.996), sweep(0.9, noise=0.08), 5) < 0.5
    assert largest_turn_deg(sweep(1), sweep(0.996), sweep(1, noise=0.08), 5) == np.inf
