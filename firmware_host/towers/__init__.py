"""Towers that turn an antenna. A new kind is one `Motor` and one line in `DRIVERS`."""

from collections.abc import Callable
from typing import Any

from firmware_host.towers.gdansk import GdanskMotor
from firmware_host.towers.gpio import GpioMotor
from firmware_host.towers.grbl import GrblMotor
from firmware_host.towers.manual import ManualMotor
from firmware_host.towers.protocol import Motor, Reading
from firmware_host.towers.rotctld import RotctldMotor
from firmware_host.towers.settings import TowerSettings
from firmware_host.towers.tower import Tower
from firmware_host.towers.uln2003 import Uln2003Motor
from firmware_host.waiting import Waiter

DRIVERS: dict[str, Callable[[TowerSettings, Waiter, Any], Motor]] = {
    "grbl": lambda settings, waiter, _: GrblMotor(settings, waiter),
    "gpio": GpioMotor,
    "uln2003": Uln2003Motor,
    "gdansk": lambda settings, waiter, _: GdanskMotor(settings, waiter),
    "rotctld": lambda settings, waiter, _: RotctldMotor(settings, waiter),
    "manual": lambda settings, *_: ManualMotor(settings),
}


def make_tower(settings: TowerSettings, waiter: Waiter, pin_factory: Any = None) -> Tower:
    """Build a tower without connecting to it.

    Parameters
    ----------
    settings : TowerSettings
        The `[tower]` table of a kit's settings.
    waiter : Waiter
        Every wait of the driver goes through it, so that the caller can end one.
    pin_factory : gpiozero.Factory, optional
        Replaces gpiozero's default source of pins.

    Returns
    -------
    Tower
        Call its `open` to connect.

    Examples
    --------
    >>> import time, firmware_host
    >>> settings = firmware_host.TowerSettings(driver="grbl", address="/dev/ttyUSB0")
    >>> tower = firmware_host.make_tower(settings, waiter=time)
    """
    return Tower(settings, DRIVERS[settings.driver](settings, waiter, pin_factory), waiter)


__all__ = ["Reading", "Tower", "TowerSettings", "make_tower"]
