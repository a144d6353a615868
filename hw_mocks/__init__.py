"""Simulated instruments at the far end of real wires, in a simulated or replayed room."""

from hw_mocks.kit import SimulatedKit
from hw_mocks.towers import TOWERS as TOWERS
from hw_mocks.vna import VNAS as VNAS

# Only this is kept from release to release. The names imported with `as` are for the project's own use.
__all__ = ["SimulatedKit"]
