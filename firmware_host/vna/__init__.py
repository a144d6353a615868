"""VNA drivers. A new one is a file and a line in `drivers.DRIVERS`."""

from firmware_host.vna.drivers import make_vna
from firmware_host.vna.protocol import Band, ReflectionVna, Stimulus, Sweep, Vna, VnaInfo
from firmware_host.vna.settings import VnaSettings

__all__ = ["Band", "ReflectionVna", "Stimulus", "Sweep", "Vna", "VnaInfo", "VnaSettings", "make_vna"]
