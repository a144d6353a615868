"""Simulated instruments at the far end of real wires, in a simulated or replayed room."""

from hw_mocks.kit import SimulatedKit
from hw_mocks.towers import TOWERS
from hw_mocks.vna import VNAS

__all__ = ["TOWERS", "VNAS", "SimulatedKit"]
