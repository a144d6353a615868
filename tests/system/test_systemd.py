import os
import socket
import subprocess
import sys
import threading
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.errors import Failure
from controller.host import installer
from controller.host.notify import Notifier, supervise
from controller.mqtt.embedded_broker import free_port
from tests.support.brokers import TIMEOUT_S
from tests.support.kits import background, quietzone

REPO = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")


@pytest.fixture
def manager(monkeypatch):
    """systemd's end of the notify socket."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.bind("")  # the kernel picks an abstract name
        link.settimeout(TIMEOUT_S)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + link.getsockname()[1:].decode())
        monkeypatch.setenv("WATCHDOG_USEC", "20000000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        yield link


def test_the_unit_is_valid_and_hardened(tmp_path, program):
    unit = tmp_path / "quietzone.service"
    text = (REPO / "systemd" / unit.name).read_text()
    unit.write_text(text.replace("/opt/quietzone/bin/quietzone", sys.executable))  # the program must exist
    for check in (["verify", "--recursive-errors=no"], ["security", "--offline=true", "--threshold=30"]):
        done = subprocess.run([program("systemd-analyze"), *check, unit], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_a_kit_with_no_broker_or_instruments_is_ready_and_alive(tmp_path, manager):
    (tmp_path / "kit.toml").write_text(
        f'kit = "a"\nmqtt = {{host = "127.0.0.1", port = {free_port()}}}\ntower.address = "{tmp_path}/unplugged"\n'
        f'vna.address = "TCPIP::127.0.0.1::{free_port()}::SOCKET"\n'
    )
    options = {"env": os.environ | {"JOURNAL_STREAM": "8:1"}, "stderr": subprocess.PIPE, "text": True}
    with background("serve", "--config", tmp_path / "kit.toml", **options) as daemon:
        heard = [manager.recv(4096)]
        assert heard == [b"READY=1"]
        while heard.count(b"WATCHDOG=1") < 3:
            heard.append(manager.recv(4096))
        assert any(message.startswith(b"STATUS=fault: ") for message in heard)
        daemon.terminate()
        while not manager.recv(4096).startswith(b"STOPPING=1"):
            pass
        log = daemon.communicate(timeout=TIMEOUT_S)[1]
    assert daemon.returncode == 0
    assert "<4>cannot reach the broker" in log
    assert all(line.startswith("<") for line in log.splitlines())


def test_only_progress_feeds_the_watchdog(manager):
    status = SimpleNamespace(state="fault", fault="stuck\nWATCHDOG=1", progress=None, queue=[])
    control, service = SimpleNamespace(last_progress_at=0), SimpleNamespace(status=lambda: status)
    daemon = SimpleNamespace(control=control, service=service, crashed=threading.Event())
    marks = [1, 2, 2, 2, 2, 2, 2]

    def tick(_):
        control.last_progress_at = marks.pop(0)
        if not marks:
            daemon.crashed.set()

    notifier = Notifier()
    assert "NOTIFY_SOCKET" not in os.environ
    with pytest.raises(Failure):
        supervise(daemon, notifier, SimpleNamespace(wait=tick))
    fields = []
    while "STOPPING=1" not in fields:
        fields += manager.recv(4096).decode().split("\n")
    assert fields.count("WATCHDOG=1") == 3


def test_a_dry_run_shows_the_steps_and_changes_nothing(tmp_path):
    words = ["--dry-run", "--root", tmp_path]
    shown = subprocess.run([REPO / "systemd/install.sh", *words], capture_output=True, text=True, check=True).stdout
    assert "quietzone.service" in shown and "quietzone.service" in quietzone("install", *words).stdout
    assert not list(tmp_path.iterdir())
    live = "\n".join(step.text for step in installer.plan(REPO, Path("/")))
    assert "python3-lgpio" in live and "systemctl enable quietzone" in live


def test_installing_again_renews_the_unit_and_keeps_the_settings(tmp_path, program):
    program("systemd-sysusers")
    settings, unit = tmp_path / "etc/quietzone/kit.toml", tmp_path / installer.FILES["quietzone.service"]
    for step in installer.file_steps(REPO, tmp_path):
        step.do()
    assert "vna.address" in quietzone("serve", "--config", settings, code=2).stderr  # nothing moves on a guess
    settings.write_text("mine"), unit.write_text("old")
    for step in installer.file_steps(REPO, tmp_path):
        step.do()
    assert settings.read_text() == "mine" and "Type=notify" in unit.read_text()
    assert (tmp_path / "etc/passwd").read_text().count("quietzone:x:") == 1
    assert (settings.parent / "credentials").stat().st_mode & 0o777 == 0o700


def test_the_venv_gets_lgpio_and_nothing_else_of_apts(tmp_path):
    (apt := tmp_path / "usr/lib/python3/dist-packages").mkdir(parents=True)
    (venv := tmp_path / "opt/quietzone/lib/python3.11/site-packages").mkdir(parents=True)
    wanted = {"lgpio.py", "_lgpio.cpython-311-aarch64-linux-gnu.so"}
    for name in (*wanted, "six.py"):
        (apt / name).touch()
    installer.link_lgpio(tmp_path), installer.link_lgpio(tmp_path)
    assert {path.name for path in venv.iterdir() if path.exists()} == wanted


def test_the_wheel_carries_the_unit_as_data(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=REPO, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = wheel.namelist()
    assert any(name.endswith(".data/data/share/quietzone/systemd/quietzone.service") for name in names)
    assert not any(name.startswith("systemd/") for name in names)


def test_a_32_bit_system_is_refused_before_any_step(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "maxsize", 2**31 - 1)
    with pytest.raises(installer.InstallError, match="64-bit"):
        installer.install(REPO, tmp_path, dry_run=True)
