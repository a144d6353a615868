"""Mock VNAs. A new one is a file and a line in `VNAS`."""

from hw_mocks.vna.anritsu import AnritsuMock

VNAS = {"anritsu": AnritsuMock}

__all__ = ["VNAS"]
