"""Oscilloscopes, which take the VNA's place for hardware gating."""

from firmware_host.scope.protocol import Capture, Scope
from firmware_host.scope.settings import ScopeSettings
from firmware_host.scope.tds import Tds
from firmware_host.vna.protocol import Memory
from firmware_host.waiting import Waiter

DRIVERS = {"tds": Tds}


def make_scope(settings: ScopeSettings, waiter: Waiter, memory: Memory | None = None) -> Scope:
    """Return the driver that the settings name, not yet connected.

    Parameters
    ----------
    settings : ScopeSettings
        The `[scope]` table of a kit's settings.
    waiter : Waiter
        Every wait of the driver goes through it, so that the caller can end one.
    memory : Memory, optional
        Keeps the instrument's own settings, which the driver must restore, across a restart.

    Returns
    -------
    Scope
        Call its `open` to connect.

    Examples
    --------
    >>> import time, firmware_host
    >>> settings = firmware_host.ScopeSettings(address="TCPIP::127.0.0.1::INSTR", carrier_hz=1.7e9)
    >>> scope = firmware_host.make_scope(settings, waiter=time)
    """
    return DRIVERS[settings.driver](settings, waiter, memory)


__all__ = ["Capture", "Scope", "ScopeSettings", "make_scope"]
