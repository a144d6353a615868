"""A Grbl board on a pseudo-terminal, with the faults that a test can give it."""

import math
import os
import select
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.base import MockTower
from hw_mocks.towers.grbl_firmware import Firmware
from hw_mocks.towers.serial_port import SerialPort


class MockGrbl(MockTower):
    """One thread runs the board, and sleeps until a byte, a fault or the end of a move is due."""

    firmware_class = Firmware

    def __init__(self, folder: Path, turntable: Turntable) -> None:
        super().__init__(turntable)
        self.link = folder.absolute() / "grbl"
        self.reboots_on_open = True
        self.firmware = self.firmware_class(turntable, self._write)
        self._port: SerialPort | None = None
        self._calls: SimpleQueue[tuple[Callable[[], None], Future[None]]] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="mock-grbl", daemon=True)

    def __enter__(self) -> "MockGrbl":
        self._woken, self._wake = os.pipe()
        self._thread.start()
        self.replug()
        return self

    def __exit__(self, *exception: object) -> None:
        self.unplug()
        os.close(self._wake)
        self._thread.join()
        os.close(self._woken)

    def settings(self) -> dict[str, Any]:
        boot_timeout_s = max(3 / self.turntable.speed, 1.0)  # a busy host is no faster at a higher speed
        return super().settings() | {"driver": "grbl", "address": str(self.link), "boot_timeout_s": boot_timeout_s}

    def unplug(self) -> None:
        """Pull the USB cable, which also powers the board."""
        self._call(self._unplug)

    def replug(self) -> None:
        self._call(self._replug)

    def reset(self) -> None:
        """Reboot the board as a dip in its supply would, in mid-move or not."""
        self._call(self.firmware.reboot)

    def stall(self, stalled: bool = True) -> None:
        """Make the running move, and later ones, hang short of their target."""
        self._call(lambda: self.firmware.stall(stalled))

    def slip(self, deg: float) -> None:
        self._call(lambda: self.firmware.slip(deg))

    def _unplug(self) -> None:
        self.firmware.power_off()
        if self._port:
            self._port.unplug()
            self._port = None

    def _replug(self) -> None:
        self._unplug()
        self._port = SerialPort(self.link)
        self.firmware.reboot()

    def _write(self, data: bytes) -> None:
        if self._port:
            self.turntable.latency.wait()
            self._port.write(data)

    def _call(self, action: Callable[[], None]) -> None:
        done: Future[None] = Future()
        self._calls.put((action, done))
        os.write(self._wake, b".")
        done.result(timeout=10)

    def _serve(self) -> None:
        while True:
            due = self.firmware.due
            timeout_s = None if math.isinf(due) else max(0.0, due - time.monotonic())
            ready, _, _ = select.select(
                [self._woken, *(self._port.descriptors if self._port else [])], [], [], timeout_s
            )
            if self._port and self._port.was_opened() and self.reboots_on_open:
                self.firmware.reboot()
            if data := self._port.read() if self._port else b"":
                self.turntable.latency.wait()
            self.firmware.advance()
            self.firmware.receive(data)
            if self._woken in ready:
                if not os.read(self._woken, 1):
                    return
                action, done = self._calls.get()
                try:
                    done.set_result(action())
                except OSError as error:
                    done.set_exception(error)
