"""The device's end of a USB serial port: a pseudo-terminal behind a stable name."""

import contextlib
import ctypes
import os
import tty
from pathlib import Path

IN_OPEN = 0x20


class SerialPort:
    """Lives from plugging in until `unplug`."""

    def __init__(self, link: Path) -> None:
        self._link = link
        # Holding the host's end open too spares us hang-ups between one client and the next.
        self._device, self._host = os.openpty()
        tty.setraw(self._host)
        os.set_blocking(self._device, False)
        name = os.ttyname(self._host)
        self._opens = _watch_opens(name)
        self.descriptors = [self._device] if self._opens is None else [self._device, self._opens]
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(name)

    def was_opened(self) -> bool:
        """Whether a host has opened the port since the last call, which on real ones raises DTR."""
        return self._opens is not None and bool(_read(self._opens))

    def read(self) -> bytes:
        return _read(self._device)

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # like a UART, drop what nobody collects
            os.write(self._device, data)

    def unplug(self) -> None:
        self._link.unlink(missing_ok=True)
        for descriptor in (*self.descriptors, self._host):
            os.close(descriptor)


def _read(descriptor: int) -> bytes:
    try:
        return os.read(descriptor, 4096)
    except BlockingIOError:
        return b""


def _watch_opens(name: str) -> int | None:
    """An inotify descriptor. Without one the device is like a native-USB board, which ignores DTR."""
    libc = ctypes.CDLL(None)
    descriptor: int = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC) if hasattr(libc, "inotify_init1") else -1
    if descriptor < 0:
        return None
    libc.inotify_add_watch(descriptor, os.fsencode(name), IN_OPEN)
    return descriptor
