from contextlib import ExitStack

import pytest

from firmware_host.towers import TowerSettings, make_tower
from firmware_host.waiting import Waiter
from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.towers import TOWERS


@pytest.fixture
def rig(tmp_path):
    """Builds an open tower and its mock. `traits` are set on the mock, and `changes` in the settings."""
    with ExitStack() as stack:

        def build(name, start_deg=0.0, speed=50, eeprom=None, waiter=None, play_deg=0.0, traits=None, **changes):
            mock = stack.enter_context(TOWERS[name](tmp_path, Turntable(speed, BusyClock(), start_deg, play_deg)))
            if name == "grblhal" and changes.get("homing") is False:  # else it would insist on homing
                mock.firmware.eeprom[22] = 0
            if eeprom:
                mock.firmware.eeprom |= eeprom
            for trait, value in (traits or {}).items():
                assert hasattr(mock, trait)
                setattr(mock, trait, value)
            tower = make_tower(
                TowerSettings(**mock.settings() | changes), waiter or Waiter(), pin_factory=mock.pin_factory
            )
            stack.callback(tower.close)
            tower.open()
            return tower, mock

        yield build
