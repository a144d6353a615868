"""Records a turn. A thread takes the readings, as the caller's own is blocked while a VNA sweeps."""

import math
import threading

from firmware_host.towers.protocol import Reading, Turning


class TurnRecorder:
    """The only user of the motor from construction until `close`."""

    def __init__(self, motor: Turning) -> None:
        self.turning = True
        self.recorded_until = -math.inf
        self._motor = motor
        self._readings: list[Reading] = []
        self._failure: Exception | None = None
        self._motor_lock, self._readings_lock = threading.Lock(), threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="tower-readings", daemon=True)
        self._thread.start()

    def sample(self) -> None:
        """Take a reading now. A failure ends the turn, and is raised by `close`."""
        with self._motor_lock:
            if not self.turning:
                return
            try:
                readings, turning = self._motor.sample()
            except Exception as error:
                self._failure, readings, turning = error, [], False
            with self._readings_lock:
                for reading in readings:
                    if reading.time_s > self.recorded_until:
                        self._readings.append(reading)
                        self.recorded_until = reading.time_s
            self.turning = turning

    def sample_if_idle(self) -> None:
        """For a motor that keeps its own record, and so has no thread here to notice the end of its turn."""
        if not self._thread.is_alive():
            self.sample()

    def take(self) -> list[Reading]:
        with self._readings_lock:
            readings, self._readings = self._readings, []
        return readings

    def close(self) -> None:
        self._closing.set()
        self._thread.join()  # a reading ends within the motor's own time-out
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        while self.turning and (pause_s := self._motor.sample_pause_s()) and not self._closing.wait(pause_s):
            self.sample()
