"""The table of VNA drivers."""

from collections.abc import Callable

from firmware_host.vna.anritsu import Anritsu
from firmware_host.vna.protocol import Vna
from firmware_host.vna.settings import VnaSettings
from firmware_host.waiting import Waiter

DRIVERS: dict[str, Callable[[VnaSettings, Waiter], Vna]] = {"anritsu": Anritsu}


def make_vna(settings: VnaSettings, waiter: Waiter) -> Vna:
    """Return the driver that the settings name, not yet connected."""
    return DRIVERS[settings.driver](settings, waiter)
