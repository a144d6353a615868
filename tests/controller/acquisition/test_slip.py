import numpy as np

from controller.acquisition.slip import largest_turn_deg
from firmware_host import Sweep

FREQUENCY_HZ = np.linspace(2e9, 3e9, 201)


def sweep(level, noise=0.0, seed=0):
    noise = noise * np.random.default_rng(seed).normal(size=402).view(complex)
    return [Sweep(FREQUENCY_HZ, level * np.exp(-2j * np.pi * FREQUENCY_HZ * 10e-9) + noise)]


def test_a_burst_in_the_turned_sweep_neither_hides_the_turn_nor_passes_for_one():
    assert 0.2 <= largest_turn_deg(sweep(1), sweep(0.996), sweep(0.9, noise=0.08), 5) < 0.5
    assert largest_turn_deg(sweep(1), sweep(0.996), sweep(1, noise=0.08), 5) == np.inf


def test_noise_at_other_delays_neither_spoils_the_proof_nor_hides_a_slip():
    def bound_deg(slip_deg, seed):
        levels = (1, 1 - 0.02 * slip_deg, 0.9)
        return largest_turn_deg(*(sweep(level, 0.007, [seed, n]) for n, level in enumerate(levels)), 5)

    assert np.mean([bound_deg(0, seed) < 0.5 for seed in range(200)]) > 0.95
    assert min(bound_deg(0.55, seed) for seed in range(200)) > 0.55
