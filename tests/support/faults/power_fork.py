"""Daemons forked from a process that has their imports already, since importing costs more than a short scan."""

import gc
import inspect
import json
import os
import runpy
import signal
import sqlite3
import subprocess
import sys
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

from controller.daemon import Daemon
from controller.host.process import start_logging
from controller.results import corrector
from controller.settings import load_settings


class Forked(subprocess.Popen):
    """A child that calls a function in place of a program. Make it while this process has no other thread."""

    def __init__(self, function, **options):
        self._function = function
        super().__init__([function.__name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options)

    def _execute_child(self, *arguments):
        given = inspect.signature(super()._execute_child).bind(*arguments).arguments
        ends = [given[name] for name in ("p2cread", "c2pwrite", "errwrite")]
        self.pid = os.fork()
        if self.pid:
            self._child_created = True
            self._close_pipe_fds(
                *(given[n] for n in ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite"))
            )
            return
        code = 1
        try:
            gc.freeze()  # or the parent's garbage would close descriptors that are in use again
            for number, end in enumerate(ends):
                os.dup2(end, number)
            os.closerange(3, 1024)
            sys.stdin, sys.stdout = os.fdopen(0, closefd=False), os.fdopen(1, "w", closefd=False)
            self._function()
            sys.stdout.flush()
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code)


class WaitingDaemon(Forked):
    """It does nothing until `start`. Its process group holds its worker too."""

    def __init__(self, log):
        super().__init__(_serve, stderr=log)
        os.setpgid(self.pid, self.pid)

    def start(self, config, environment, syncs):
        print(json.dumps([str(config), environment, syncs]), file=self.stdin, flush=True)

    def __exit__(self, *error):
        self.kill_group()
        super().__exit__(*error)

    def kill_group(self):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self.wait()


def _serve():
    config, environment, syncs = json.loads(input())
    os.environ.update(environment)
    settings = load_settings(Path(config))
    if not syncs:
        _turn_syncing_off()

    def work():
        sys.argv = [corrector.WORKER, str(settings.data_dir)]
        warnings.filterwarnings("ignore", ".*found in sys.modules")
        runpy.run_module(corrector.WORKER, run_name="__main__")

    spare, start_module = [Forked(work, stderr=subprocess.PIPE)], corrector.start_module
    corrector.start_module = lambda *words: spare.pop() if spare and len(words) == 2 else start_module(*words)
    start_logging()
    with Daemon(settings):
        sys.stdin.read()  # closing it stops the daemon in good order


def _turn_syncing_off():
    connect = sqlite3.connect

    def ignore_the_pragma(action, name, *_):
        return sqlite3.SQLITE_IGNORE if (action, name) == (sqlite3.SQLITE_PRAGMA, "synchronous") else sqlite3.SQLITE_OK

    def connect_unsynced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA synchronous = OFF")
        connection.set_authorizer(ignore_the_pragma)
        return connection

    sqlite3.connect = connect_unsynced
