"""Start daemons and their workers by forking a server that has done the imports, which take most of a seed's time.

Run as a module, this is that server. Each child is a process of its own, and runs the product's own entry point.
"""

import gc
import importlib
import json
import os
import pkgutil
import resource
import runpy
import select
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from datetime import datetime
from functools import cache
from multiprocessing.util import Finalize  # unlike atexit, it also runs in a pool's processes
from pathlib import Path
from types import SimpleNamespace

from tests.support.faults.power import build_shim

ROOT = Path(__file__).resolve().parents[3]
NUMBER = struct.Struct("i")
PRELOADED = ("controller.cli", "controller.daemon", "controller.host.notify", "controller.host.recording", "pyvisa_py")
PRELOADED_LIBRARIES = ("fpdf", "matplotlib.figure", "scipy.interpolate", "scipy.optimize", "jinja2")
PRELOADED_PACKAGES = ("correction.methods", "correction.pipeline", "firmware_host", "controller.results")
TIMED = "QUIETZONE_FAULTS_TIMED"  # is set while towers turn: then a worker gives way to the daemons, as on a real kit
SWITCH_S = 0.001  # Python's 5 ms between threads must shrink with the simulated instruments' times
_inherited = []  # in a child, its line to the server


@cache
def power_shim():
    """None without a C compiler. The server loads it, as a fork cannot, and it does nothing until a child asks."""
    if not shutil.which("cc"):
        return None
    folder = Path(tempfile.mkdtemp(prefix="quietzone-shim-"))
    Finalize(None, shutil.rmtree, (folder,), exitpriority=0)
    return build_shim(folder)


@cache
def fork_server():
    if _inherited:
        return _inherited[0]
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        words = [sys.executable, "-c", f"from {__name__} import serve; serve({theirs.fileno()})"]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "LD_PRELOAD": str(power_shim() or "")}
        process = subprocess.Popen(words, cwd=ROOT, env=environment, pass_fds=[theirs.fileno()])
    Finalize(None, lambda: (ours.shutdown(socket.SHUT_RDWR), ours.close(), process.wait()), exitpriority=1)
    return ours


class Forked(subprocess.Popen):
    """For `python -m MODULE …`. With `clock`, its date is off by the seconds written in that file."""

    def __init__(self, words, clock=None, **options):
        self._clock, self._environment = clock, dict(options.get("env") or os.environ)
        self._folder = Path(options.get("cwd") or ".").absolute()
        super().__init__(words, **options)

    def _execute_child(self, words, *rest):
        pipes = rest[9:15]  # the two ends of each of the standard streams
        streams = [number if end < 0 else end for number, end in enumerate((pipes[0], pipes[3], pipes[5]))]
        request = {
            "argv": [str(word) for word in words[words.index("-m") + 1 :]],
            "clock": self._clock and str(self._clock),
            "environment": self._environment,
            "folder": str(self._folder),
            "file_size": resource.getrlimit(resource.RLIMIT_FSIZE),
        }
        self._news, theirs = os.pipe()
        socket.send_fds(fork_server(), [json.dumps(request).encode()], [*streams, theirs, fork_server().fileno()])
        os.close(theirs)
        self._close_pipe_fds(*pipes)
        self.pid = self._number()

    def _number(self):
        return NUMBER.unpack(os.read(self._news, NUMBER.size))[0]

    def _try_wait(self, flags):
        if not select.select([self._news], [], [], 0 if flags else None)[0]:
            return 0, 0
        status = self._number()
        os.close(self._news)
        return self.pid, status

    def _internal_poll(self, **_):
        if self.returncode is None and self._waitpid_lock.acquire(blocking=False):
            try:
                if self.returncode is None and (ended := self._try_wait(os.WNOHANG))[0]:
                    self.returncode = os.waitstatus_to_exitcode(ended[1])
            finally:
                self._waitpid_lock.release()
        return self.returncode


def fork_workers():
    """Returns what undoes it."""
    module = importlib.import_module("controller.child_process")
    module.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": Forked})
    return lambda: setattr(module, "subprocess", subprocess)


def shift_date(offset_file):
    """Other processes see no jump."""
    true_time = time.time

    class Shifted(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time(), tz)

    time.time = lambda: true_time() + float(offset_file.read_text())
    importlib.import_module("controller.daemon")  # first, as pydantic takes no subclass of datetime for a field
    for name, module in tuple(sys.modules.items()):
        if name.startswith(("controller", "firmware_host")) and vars(module).get("datetime") is datetime:
            module.datetime = Shifted


def _run(request, streams, line):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin, sys.stdout = os.fdopen(0, closefd=False), os.fdopen(1, "w", 1, closefd=False)  # the old ones may seek
    _inherited.append(socket.socket(fileno=line))
    resource.setrlimit(resource.RLIMIT_FSIZE, request["file_size"])
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    if TIMED in os.environ:
        sys.setswitchinterval(SWITCH_S)
    else:
        os.nice = lambda _: 0  # or other seeds would starve this one's worker
    fork_workers()
    if request["clock"]:
        shift_date(Path(request["clock"]))
    sys.argv, code = request["argv"], 0
    try:
        runpy.run_module(sys.argv[0], run_name="__main__")
    except SystemExit as end:
        code = end.code or 0
    except BaseException:
        traceback.print_exc()
        code = 1
    threading._shutdown()  # as Python does at its exit, so a thread that was left running holds the process
    sys.stdout.flush()
    sys.stderr.flush()
    return code


def _watch(request, descriptors):
    """Be the child's parent, and tell whoever asked for it its id and how it ended."""
    *streams, news, line = descriptors
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (pid := os.fork()):
        os.close(news)
        os._exit(_run(request, streams, line))
    for descriptor in (*streams, line):
        os.close(descriptor)
    os.write(news, NUMBER.pack(pid))
    os.write(news, NUMBER.pack(os.waitpid(pid, 0)[1]))


def _reap(*_):
    """Ignoring the signal would hide the children's processor time from `time`."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def serve(descriptor):
    for name in PRELOADED + PRELOADED_LIBRARIES:
        importlib.import_module(name)
    for name in PRELOADED_PACKAGES:
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            if module.name != "controller.results.worker":
                importlib.import_module(module.name)
    gc.freeze()  # or each child's collector would copy every page
    signal.signal(signal.SIGCHLD, _reap)
    with socket.socket(fileno=descriptor) as line:
        while (received := socket.recv_fds(line, 1 << 16, 5))[0]:
            if not os.fork():
                try:
                    line.close()
                    _watch(json.loads(received[0]), received[1])
                finally:
                    os._exit(0)
            for each in received[1]:
                os.close(each)
