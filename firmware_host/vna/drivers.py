"""The table of VNA drivers."""

from collections.abc import Callable
from functools import partial

from firmware_host.vna.anritsu import Anritsu
from firmware_host.vna.auto import AutoVna
from firmware_host.vna.families import FAMILIES
from firmware_host.vna.family_vna import FamilyVna
from firmware_host.vna.librevna import LibreVna
from firmware_host.vna.nanovna import NanoVna
from firmware_host.vna.nanovna_v2 import NanoVnaV2
from firmware_host.vna.protocol import Memory, Vna
from firmware_host.vna.segments import Segmented
from firmware_host.vna.settings import VnaSettings
from firmware_host.waiting import Waiter

DRIVERS: dict[str, Callable[[VnaSettings, Waiter, Memory | None], Vna]] = {
    "anritsu": Anritsu,
    **{name: partial(FamilyVna, family) for name, family in FAMILIES.items()},
    "librevna": LibreVna,
    "nanovna": NanoVna,
    "nanovna-v2": NanoVnaV2,
}
DRIVERS["auto"] = partial(AutoVna, DRIVERS)


def make_vna(settings: VnaSettings, waiter: Waiter, memory: Memory | None = None) -> Vna:
    """Return the driver that the settings name, not yet connected.

    Parameters
    ----------
    settings : VnaSettings
        The `[vna]` table of a kit's settings.
    waiter : Waiter
        Every wait of the driver goes through it, so that the caller can end one.
    memory : Memory, optional
        Keeps the instrument's own settings, which the driver must restore, across a restart.

    Returns
    -------
    Vna
        Call its `open` to connect.

    Examples
    --------
    >>> import time, firmware_host
    >>> settings = firmware_host.VnaSettings(driver="nanovna", address="/dev/ttyACM0")
    >>> vna = firmware_host.make_vna(settings, waiter=time)
    """
    return Segmented(DRIVERS[settings.driver](settings, waiter, memory))
