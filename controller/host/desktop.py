"""`quietzone start`: a kit that lives in one folder, needs no settings, and can be swapped for a simulated one."""

import errno
import fcntl
import logging
import os
import socket
import subprocess
import threading
from contextlib import ExitStack
from pathlib import Path

from pydantic import ValidationError

from controller.child_process import crash_reason, start_module
from controller.daemon import Daemon
from controller.errors import Failure, Refusal
from controller.host.runner import Runner, checked_settings
from controller.settings import Settings, load_settings
from controller.settings.models import WebSettings
from controller.state.live_status import LiveStatus
from controller.web.address_file import publish_address, published_address
from controller.web.models import SimulationChoice
from controller.web.server import listen

log = logging.getLogger(__name__)

CONFIG_NAME = "kit.toml"
DEFAULT_FOLDER = Path("quietzone-kit")
LOCKS = ".start"  # a folder, for the lock and the address
LOOPBACK = "127.0.0.1"
STOP_S = 10.0
FIRST_SETTINGS = """\
# A quietzone kit. "Set up my kit" on its page adds the instruments.
kit = "my-kit"

[mqtt]
enabled = false  # this kit runs with no broker

[web]
port = 8080
"""


def default_folder() -> Path:
    return Path() if Path(CONFIG_NAME).exists() else DEFAULT_FOLDER


class DesktopRunner(Runner):
    """Holds `folder` and the page's port until `stack` closes.

    The simulated kit has a folder of its own, so neither its runs nor its towers' zeros mix with the user's.
    """

    def __init__(self, stack: ExitStack, folder: Path, port: int | None) -> None:
        self.folder = folder = folder.expanduser().resolve()
        self._choice_path = folder / "simulated" / "choice.json"
        self._mocks: subprocess.Popen[str] | None = None
        _claim(stack, folder)
        if not (config := folder / CONFIG_NAME).exists():
            _write(config, FIRST_SETTINGS)
        super().__init__(config)
        web = self.settings.web or WebSettings()
        self._listener = stack.enter_context(_listen(port, web.port))
        web = web.model_copy(update={"host": LOOPBACK, "port": self._listener.getsockname()[1]})
        self.settings = self.settings.model_copy(update={"web": web})
        self.url = f"http://{LOOPBACK}:{web.port}/"
        stack.enter_context(publish_address(folder / LOCKS, self.url))
        self._choice = self._stored_choice()

    def simulate(self, choice: SimulationChoice | None) -> None:
        if choice:
            self._choice_path.parent.mkdir(exist_ok=True)
            _write(self._choice_path, choice.model_dump_json())
        else:
            self._choice_path.unlink(missing_ok=True)
        self._choice = choice
        super().restart()

    def restart(self) -> None:
        """Whoever has changed the settings wants the kit that they describe."""
        self.simulate(None)

    def _load(self, path: Path) -> Settings:
        return checked_settings(path, need_instruments=False)

    def _wants_restart(self) -> bool:
        if self._mocks and self._mocks.poll() is not None:
            log.warning("the simulated instruments have stopped, and are started again")
            super().restart()
        return super()._wants_restart()

    def _stored_choice(self) -> SimulationChoice | None:
        try:
            return SimulationChoice.model_validate_json(self._choice_path.read_bytes())
        except FileNotFoundError:  # the user's own kit is wanted
            return None
        except ValidationError:
            log.warning("%s is damaged; choose the simulated kit again on the page", self._choice_path)
            return None

    def _open(self, stack: ExitStack, settings: Settings) -> Daemon:
        if choice := self._choice:
            try:
                return super()._open(stack, self._start_mocks(stack, choice).model_copy(update={"web": settings.web}))
            except (Refusal, Failure) as error:
                stack.close()
                self.live.show_fault("simulation", f"The simulated kit could not start, so this is your own: {error}")
                self._choice = None
                self._choice_path.unlink(missing_ok=True)
        return super()._open(stack, settings)

    def _start_mocks(self, stack: ExitStack, choice: SimulationChoice) -> Settings:
        """They end when their standard input closes, as it does even if this process is killed."""
        folder = self._choice_path.with_name(f"{choice.vna}-{choice.tower}" + "-sphere" * choice.sphere)
        self._mocks = mocks = start_module("controller.simulation", folder, choice.model_dump_json())
        stack.callback(self._stop_mocks, mocks)
        assert mocks.stdin and mocks.stdout
        if not (config := mocks.stdout.readline().strip()):
            raise Failure(crash_reason(mocks, mocks.communicate()[1]))
        stack.enter_context(self.live.listening(_PromptRelay(self.live, mocks.stdin.fileno())))
        return load_settings(Path(config))

    def _stop_mocks(self, mocks: "subprocess.Popen[str]") -> None:
        self._mocks = None
        with mocks:
            assert mocks.stdin
            mocks.stdin.close()
            try:
                mocks.wait(STOP_S)
            except subprocess.TimeoutExpired:
                log.warning("the simulated instruments did not stop, and are killed")
                mocks.kill()


class _PromptRelay(threading.Event):
    """Shows each prompt to the simulated hand at once, so that nobody who reads the page can tap before it has come."""

    def __init__(self, live: LiveStatus, pipe: int) -> None:
        super().__init__()
        os.set_blocking(pipe, False)  # the hardware thread must never wait for it
        self._live, self._pipe = live, pipe
        self._sent = "null"
        self._sending = threading.Lock()

    def set(self) -> None:
        with self._sending:
            text = prompt.model_dump_json() if (prompt := self._live.prompts.current) else "null"
            try:
                if text != self._sent:
                    os.write(self._pipe, f"{text}\n".encode())
                    self._sent = text
            except OSError as error:
                log.warning("the simulated hand cannot be reached: %s", error)


def _claim(stack: ExitStack, folder: Path) -> None:
    try:
        (folder / LOCKS).mkdir(parents=True, exist_ok=True)
        fcntl.flock(stack.enter_context((folder / LOCKS / "lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        where = f"; open {url}" if (url := published_address(folder / LOCKS)) else "; wait for its page"
        raise Failure(f"quietzone is running in {folder} already{where}, or choose another --dir") from None
    except OSError as error:
        raise Refusal(f"--dir: cannot use {folder}: {error.strerror}; choose a folder that you may write") from None


def _listen(asked: int | None, usual: int) -> socket.socket:
    """Only a port that was asked for by name is insisted on."""
    port = usual if asked is None else asked
    try:
        return listen(LOOPBACK, port)
    except OSError as error:
        why = "another program has it" if error.errno == errno.EADDRINUSE else error.strerror
        if asked is not None:
            raise Failure(f"--port: cannot use port {port}: {why}; choose another, or 0 for a free one") from None
        log.warning("cannot use port %d (%s), so the page takes a free one", port, why)
        return listen(LOOPBACK, 0)


def _write(path: Path, text: str) -> None:
    draft = path.with_suffix(".part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
