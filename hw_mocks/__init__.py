"""Simulated instruments at the far end of real wires, in a simulated or replayed room."""

from hw_mocks.imperfections import Imperfections
from hw_mocks.kit import SimulatedKit
from hw_mocks.towers import TOWERS as TOWERS
from hw_mocks.vna import VNAS as VNAS

# Only these are kept from release to release. The names imported with `as` are for the project's own use.
__all__ = ["Imperfections", "SimulatedKit"]
