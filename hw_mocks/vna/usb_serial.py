"""What the mock NanoVNAs share: a pseudo-terminal, and a thread that does one thing at a time, as firmware does."""

import os
import select
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hw_mocks.towers.serial_port import SerialPort
from hw_mocks.vna.receiver import POINT_TIME_S, Receiver, SweepRecord

SLICE_S = 0.02


class UsbSerialMock:
    """A model supplies `driver` and `receive`."""

    driver: str

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self.silent = False  # takes commands, answers none
        self.address = ""  # once entered
        self._changes: list[Callable[[bytes], bytes]] = []
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="quietzone-vna-")
        self.address = str(Path(self._folder.name, "ttyACM0"))
        self._plug()
        return self

    def __exit__(self, *_: object) -> None:
        self._unplug()
        self._folder.cleanup()

    @property
    def sweeps(self) -> list[SweepRecord]:
        return self.receiver.sweeps

    def settings(self) -> dict[str, Any]:
        return {
            "driver": self.driver,
            "address": self.address,
            "timeout_s": min(max(5 / self.receiver.speed, 2.0), 600.0),  # a busy computer is no quicker at speed
            "point_time_s": POINT_TIME_S / self.receiver.speed,
        }

    def drop_link(self) -> None:
        """Pull the cable out, and put it back."""
        self._unplug()
        self._plug()

    def garble(self, change: Callable[[bytes], bytes]) -> None:
        """Pass the next measured data through `change`."""
        self._changes.append(change)

    def receive(self, data: bytes) -> None:
        raise NotImplementedError

    def send(self, data: bytes, *, measured: bool = False) -> None:
        """USB has flow control: it waits for the host, and drops nothing."""
        if measured and self._changes:
            data = self._changes.pop(0)(data)
        device = self._port.descriptors[0]
        if data:
            self.receiver.latency.wait()
        while data and not self.silent and not self._stopping.is_set():
            if select.select([], [device], [], SLICE_S)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(device, data) :]

    def measure(self, axis_hz: NDArray[np.float64], since: float | None = None) -> NDArray[np.complex128]:
        """S21 at these frequencies, one after another. A model that never pauses has been at it `since` then."""
        receiver = self.receiver
        receiver.tune(axis_hz)
        start = receiver.trigger() if since is None else receiver.trigger(since - time.monotonic(), retrace=False)
        wait_s = start + len(axis_hz) * receiver.point_time_s - time.monotonic()
        while not receiver.finished and not self._stopping.wait(wait_s):
            receiver.advance()
            wait_s = receiver.point_time_s
        return receiver.trace()

    def _plug(self) -> None:
        self._stopping.clear()
        self._port = SerialPort(Path(self.address))
        self._thread = threading.Thread(target=self._run, name="mock-vna", daemon=True)
        self._thread.start()

    def _unplug(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._port.unplug()

    def _run(self) -> None:
        while not self._stopping.is_set():
            if select.select(self._port.descriptors[:1], [], [], SLICE_S)[0]:
                self.receiver.latency.wait()
                self.receive(self._port.read())
