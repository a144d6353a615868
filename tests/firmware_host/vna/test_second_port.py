"""S31 from the four-port families, and a refusal from the rest."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from firmware_host import Band, OutOfRange, Stimulus, VnaSettings, Waiter, make_vna
from hw_mocks import VNAS, SimulatedKit
from hw_mocks.polarised_room import PolarisedRoom
from hw_mocks.vna import FOUR_PORT_VNAS

BAND = Band(1.1e9, 1.4e9, 21)


@contextmanager
def connected(kit, **changes):
    with closing(make_vna(VnaSettings(**kit.settings()["vna"] | changes), Waiter())) as vna:
        yield vna


@pytest.mark.parametrize("name", FOUR_PORT_VNAS)
def test_each_port_is_fresh_costs_one_sweep_and_is_put_back(tmp_path, name):
    room = PolarisedRoom()
    with SimulatedKit(tmp_path, vna=name, sphere="roll", second_port=True, speed=50) as kit, connected(kit) as vna:
        mock = kit.vna
        mock.traps.opc_fraction = 0.3
        found = dict(mock.state), dict(getattr(mock, "traces", {})), getattr(mock, "selected", None)
        assert vna.open().ports == 4
        for count, (angle_deg, port) in enumerate([(0, 3), (0, 2), (40, 2), (80, 3), (120, 2), (160, 3)], 1):
            kit.turntable.angle_deg = lambda at, angle_deg=angle_deg: angle_deg
            mock.commands.clear()
            vna.acquire(BAND, Stimulus(port=port))
            sweep = vna.read()
            expected = room.s21(sweep.frequency_hz, np.full(BAND.points, float(angle_deg)), port=port)
            assert np.abs(sweep.s21 - expected).max() < 6 * room.noise
            assert len(mock.sweeps) == count
        assert len([command for command in mock.commands if "?" not in command]) == 2  # the port, and the trigger
        with pytest.raises(OutOfRange, match="port 2 to 4"):
            vna.acquire(BAND, Stimulus(port=5))
        vna.release()
        assert (mock.state, getattr(mock, "traces", {}), getattr(mock, "selected", None)) == found
        assert not mock.errors


@pytest.mark.parametrize("name", VNAS)
def test_a_two_port_refuses_a_third(tmp_path, name):
    with SimulatedKit(tmp_path, vna=name, speed=100) as kit, connected(kit) as vna:
        assert vna.open().ports == 2
        with pytest.raises(OutOfRange, match="cannot receive on port 3"):
            vna.acquire(BAND, Stimulus(port=3))


def test_firmware_that_cannot_count_its_ports_still_measures(tmp_path, caplog):
    with SimulatedKit(tmp_path, vna="pna", speed=100) as kit, connected(kit, timeout_s=0.5) as vna:
        kit.vna.traps.unknown = ("SYST:CAP",)
        assert vna.open().ports == 2
        vna.acquire(BAND)
        assert len(vna.read().s21) == BAND.points
    assert "counts as a two-port" in caplog.text
