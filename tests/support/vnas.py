from dataclasses import replace

import numpy as np

from firmware_host import Stimulus, VnaSettings, Waiter, make_vna
from hw_mocks import SimulatedKit
from hw_mocks.room import Room


class Bench:
    """A VNA's driver and its mock, which last as long as `stack`. `traps` are the mock's faults."""

    def __init__(self, stack, folder, band, name, speed=100, **traps):
        self.stack, self.band = stack, band
        self.kit = stack.enter_context(SimulatedKit(folder, vna=name, speed=speed))
        self.mock = self.kit.vna
        self.mock.traps = replace(self.mock.traps, **traps)

    def connect(self, waiter=None, memory=None, **changes):
        self.vna = make_vna(VnaSettings(**self.mock.settings() | changes), waiter or Waiter(), memory=memory)
        self.stack.callback(self.vna.close)
        self.info = self.vna.open()
        return self

    def measure(self, angle_deg=0.0, band=None, **stimulus):
        """Sweep with the antenna put at an angle, and check every point against the room."""
        self.kit.turntable.angle_deg = lambda at: angle_deg
        self.vna.acquire(band or self.band, Stimulus(**stimulus))
        self.kit.turntable.angle_deg = lambda at: angle_deg + 77  # it may move on now
        sweep = self.vna.read()
        self.error = np.abs(sweep.s21 - Room().s21(sweep.frequency_hz, np.full(len(sweep.s21), angle_deg)))
        assert self.error.max() < 6 * Room.noise * self.kit.receiver.noise_gain
        return sweep
