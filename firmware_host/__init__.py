"""Drivers for the kit's instruments, behind small protocols."""

from firmware_host.errors import InstrumentError, OutOfRange, PositionLost
from firmware_host.scope import Capture, Scope, ScopeSettings, make_scope
from firmware_host.towers import Reading, Tower, TowerSettings, make_tower
from firmware_host.vna import Band, ReflectionVna, Stimulus, Sweep, Vna, VnaInfo, VnaSettings, make_vna
from firmware_host.vna.protocol import Memory, MovingVna, SweepTiming
from firmware_host.waiting import Waiter

__all__ = [
    "Band",
    "Capture",
    "InstrumentError",
    "Memory",
    "MovingVna",
    "OutOfRange",
    "PositionLost",
    "Reading",
    "ReflectionVna",
    "Scope",
    "ScopeSettings",
    "Stimulus",
    "Sweep",
    "SweepTiming",
    "Tower",
    "TowerSettings",
    "Vna",
    "VnaInfo",
    "VnaSettings",
    "Waiter",
    "make_scope",
    "make_tower",
    "make_vna",
]
