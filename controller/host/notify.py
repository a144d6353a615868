"""Tells systemd how the daemon is, by the protocol of sd_notify(3)."""

import logging
import os
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from controller.errors import Failure
from controller.host.process import StopSignal
from controller.store import StoreError

if TYPE_CHECKING:
    from controller.daemon import Daemon

log = logging.getLogger(__name__)

TICK_S = 1.0
POLL_S = 0.25
MAX_STATUS_CHARS = 300


class Notifier:
    """Takes systemd's variables out of the environment, so that no child speaks for us. Without them it is silent."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self.address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.pop("WATCHDOG_USEC", "")
        ours = os.environ.pop("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.watchdog_s = int(period_us) / 1e6 if ours and period_us.isdecimal() else 0.0
        self._failing = False

    def send(self, *fields: str) -> None:
        if not self.address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.settimeout(TICK_S)
                link.sendto("\n".join(fields).encode(errors="replace"), self.address)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("systemd cannot be reached, and may restart the daemon: %s; check NOTIFY_SOCKET", error)
            self._failing = True


def supervise(
    daemon: "Daemon", notifier: Notifier, stop: StopSignal, wants_restart: Callable[[], bool] = lambda: False
) -> None:
    """Returns when asked to stop or restart. The watchdog is fed only while the hardware thread gets on."""
    tick_s = min(POLL_S, notifier.watchdog_s / 4 or POLL_S)
    restarting = False
    fed_for, shown, look_at = None, "", 0.0
    notifier.send("READY=1")
    try:
        while not daemon.crashed.is_set():
            if notifier.watchdog_s and (progress_at := daemon.control.last_progress_at) != fed_for:
                fed_for = progress_at
                notifier.send("WATCHDOG=1")
            if notifier.address and time.monotonic() >= look_at:
                look_at = time.monotonic() + TICK_S
                if (line := _status_line(daemon)) != shown:
                    notifier.send(f"STATUS={(shown := line)}")
            if stop.wait(tick_s) or (restarting := wants_restart()):
                return
        raise Failure("the daemon met a bug; start it again, and it carries on")
    finally:
        notifier.send(*(["STATUS=restarting"] if restarting else ["STOPPING=1", "STATUS=stopping"]))


def _status_line(daemon: "Daemon") -> str:
    try:
        status = daemon.service.status()
    except StoreError as error:
        line = f"fault: {error}"
    else:
        stopped = status.state == "fault"
        line = f"fault: {status.fault}" if stopped else status.state
        line += f" {status.progress.run}" if status.progress and not stopped else ""
        line += f", {len(status.queue)} queued" if status.queue else ""
        line += f"; fault: {status.fault}" if status.fault and not stopped else ""
    return " ".join(line.split())[:MAX_STATUS_CHARS]  # a line break would start another field
