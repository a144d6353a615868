"""The daemon of a trial: a process of its own or, for towers on mock pins, threads of this one."""

import logging
import os
import resource
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from types import SimpleNamespace

from controller.daemon import Daemon
from controller.settings import load_settings
from tests.support.faults.launcher import Forked, fork_workers


class Supervised:
    """A daemon that is started again whenever it ends, as systemd would do."""

    def __init__(self, config):
        self.log, self.crashes = [], []
        self._config = config
        self._clock = config.with_name("clock-offset")
        self._process = None
        self._full = False
        self.power = None  # a PowerSupply, if a cut is to lose unsynced writes
        self.set_clock(0)

    def set_clock(self, offset_s):
        draft = self._clock.with_suffix(".part")
        draft.write_text(str(offset_s))
        draft.replace(self._clock)

    def keep_running(self):
        if self._process and self._process.poll() is not None:
            if not (self._met_full_disk and self._process.returncode == 1):
                self.crashes.append(f"the daemon exited by itself with {self._process.returncode}")
            self.stop()
        if self._process is None:
            words = ["-m", "controller", "serve", "--config", self._config]
            environment = os.environ | (self.power.environment() if self.power else {})
            self._process = Forked(
                [sys.executable, *words], self._clock, env=environment, stderr=subprocess.PIPE, text=True
            )
            # Through a pipe, since the full disk would stop a log file too.
            self._reader = threading.Thread(target=self.log.extend, args=(self._process.stderr,))
            self._reader.start()
            self._met_full_disk = False
            self.fill_disk(self._full)

    def fill_disk(self, full):
        self._full = full
        if self._process and self._process.returncode is None:
            self._met_full_disk |= full
            hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
            with suppress(ProcessLookupError):
                resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (0 if full else hard, hard))

    def stop(self, how=signal.SIGKILL):
        if process := self._process:
            process.send_signal(how)
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                self.crashes.append("the daemon ignored SIGTERM")
                process.kill()
                process.wait()
            self._reader.join()
            process.stderr.close()
            self._process = None


class InProcess:
    """It can be stopped and started, but not killed."""

    def __init__(self, config, pin_factory):
        self.log, self.crashes = [], []
        self._settings, self._pin_factory = load_settings(config), pin_factory
        self._running, self._daemon = ExitStack(), None

    def keep_running(self):
        if self._daemon and self._daemon.crashed.is_set():
            self.crashes.append("a thread of the daemon crashed")
            self.stop()
        if self._daemon is None:
            handler = logging.StreamHandler(SimpleNamespace(write=self.log.append))
            logging.getLogger("controller").addHandler(handler)
            self._running.callback(logging.getLogger("controller").removeHandler, handler)
            self._running.callback(fork_workers())
            self._daemon = self._running.enter_context(Daemon(self._settings, self._pin_factory))

    def stop(self, _how=None):
        self._running.close()
        self._daemon = None
