"""Oscilloscopes, which take the VNA's place for hardware gating."""

from firmware_host.scope.protocol import Capture, Scope
from firmware_host.scope.settings import ScopeSettings
from firmware_host.scope.tds import Tds
from firmware_host.vna.protocol import Memory
from firmware_host.waiting import Waiter

DRIVERS = {"tds": Tds}


def make_scope(settings: ScopeSettings, waiter: Waiter, memory: Memory | None = None) -> Scope:
    """Return the driver that the settings name, not yet connected. `memory` keeps the settings it must restore."""
    return DRIVERS[settings.driver](settings, waiter, memory)


__all__ = ["Capture", "Scope", "ScopeSettings", "make_scope"]
