"""Mock VNAs. A new one is a file and a line in `VNAS`."""

from collections.abc import Callable
from typing import Any

from hw_mocks.vna.anritsu import AnritsuMock
from hw_mocks.vna.dialects import DIALECTS
from hw_mocks.vna.librevna import LibreVnaMock
from hw_mocks.vna.nanovna import NanoVnaMock
from hw_mocks.vna.nanovna_v2 import NanoVnaV2Mock
from hw_mocks.vna.receiver import Receiver

VNAS: dict[str, Callable[[Receiver], Any]] = {
    "anritsu": AnritsuMock,
    **DIALECTS,
    "librevna": LibreVnaMock,
    "nanovna": NanoVnaMock,
    "nanovna-v2": NanoVnaV2Mock,
}
FOUR_PORT_VNAS = [name for name, mock in DIALECTS.items() if mock.four_port_model]

__all__ = ["FOUR_PORT_VNAS", "VNAS"]
