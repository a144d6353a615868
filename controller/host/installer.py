"""Installs the service on Raspberry Pi OS. It runs before anything is installed, so it imports only Python's own."""

import argparse
import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parents[2]
SYSTEM_PYTHON = "/usr/bin/python3"  # the one that apt builds lgpio for
FILES = {
    "quietzone.service": "etc/systemd/system/quietzone.service",
    "quietzone.sysusers": "etc/sysusers.d/quietzone.conf",
    "70-quietzone.rules": "etc/udev/rules.d/70-quietzone.rules",
}


class InstallError(Exception):
    pass


class Step(NamedTuple):
    text: str
    do: Callable[[], object]


def _command(*words: str | Path) -> Step:
    return Step(shlex.join(map(str, words)), lambda: subprocess.run(words, check=True, umask=0o022))


def file_steps(source: Path, root: Path) -> list[Step]:
    settings = root / "etc/quietzone/kit.toml"
    steps = [_command("install", "-D", "-m644", source / "systemd" / name, root / to) for name, to in FILES.items()]
    steps.append(_command("install", "-d", "-m700", settings.parent / "credentials"))
    if not os.path.lexists(settings):
        steps.append(_command("install", "-m640", source / "systemd/kit.toml", settings))
    return [*steps, _command("systemd-sysusers", f"--root={root}", root / FILES["quietzone.sysusers"])]


def link_lgpio(root: Path) -> None:
    """Only lgpio: a venv that saw all of apt's packages would mix them with a newer numpy."""
    for module in (root / "usr/lib/python3/dist-packages").glob("*lgpio*"):
        for packages in (root / "opt/quietzone/lib").glob("python3*/site-packages"):
            if module.suffix in (".py", ".so"):
                (packages / module.name).unlink(missing_ok=True)
                (packages / module.name).symlink_to(module)


def plan(source: Path, root: Path) -> list[Step]:
    """Under any root but /, nothing outside that root is changed."""
    live, venv = root == Path("/"), root / "opt/quietzone"
    pip = (venv / "bin/python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary")
    steps = [
        _command(SYSTEM_PYTHON if live else sys.executable, "-m", "venv", venv),
        _command(*pip, "--constraint", source / "requirements-dev.txt", source),
        Step(f"link apt's lgpio into {venv}", lambda: link_lgpio(root)),
        _command("mkdir", "-p", root / "usr/local/bin"),
        _command("ln", "-sfn", venv / "bin/quietzone", root / "usr/local/bin/quietzone"),
        *file_steps(source, root),
    ]
    if not live:
        return steps
    return [
        _command("apt-get", "update", "-qq"),
        _command("apt-get", "install", "-y", "-qq", "python3-venv", "python3-lgpio", "libusb-1.0-0"),
        *steps,
        _command("chgrp", "quietzone", "/etc/quietzone/kit.toml"),
        _command("udevadm", "control", "--reload"),
        _command("udevadm", "trigger", *(f"--subsystem-match={name}" for name in ("gpio", "tty", "usb"))),
        _command("systemctl", "daemon-reload"),
        _command("systemctl", "enable", "quietzone"),
        _command("systemctl", "try-restart", "quietzone"),
    ]


def install(source: Path, root: Path, dry_run: bool) -> None:
    source, root = source.resolve(), root.resolve()
    if not (source / "systemd/quietzone.service").is_file() or not (source / "pyproject.toml").is_file():
        raise InstallError(f"{source} is not a checkout of quietzone; name one with --source")
    if sys.maxsize < 2**32:  # not uname: 32-bit Raspberry Pi OS often runs a 64-bit kernel
        raise InstallError("this system is 32-bit; install 64-bit Raspberry Pi OS")
    if root == Path("/") and not dry_run:
        if os.geteuid() != 0:
            raise InstallError("installing needs root; run it with sudo, or add --dry-run")
        if not Path("/run/systemd/system").is_dir():
            raise InstallError("systemd is not running here; run this on the Pi, or add --dry-run")
    for step in plan(source, root):
        print(f"+ {step.text}", flush=True)
        try:
            if not dry_run:
                step.do()
        except (OSError, subprocess.CalledProcessError) as error:
            why = error.strerror if isinstance(error, OSError) else "see its message above"
            raise InstallError(f"`{step.text}` failed ({why}); mend that, and install again") from None
    if dry_run:
        print("Dry run: nothing was changed.")
    else:
        print(f"Installed. Check {root / 'etc/quietzone/kit.toml'}, then: sudo systemctl start quietzone")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="install.sh", description="Install or upgrade the quietzone service.")
    parser.add_argument("--dry-run", action="store_true", help="show the steps, and change nothing")
    parser.add_argument("--source", type=Path, default=CHECKOUT, help="the checkout to install")
    parser.add_argument("--root", type=Path, default=Path("/"), help="install under this folder, as a trial")
    try:
        install(**vars(parser.parse_args()))
    except InstallError as failure:
        sys.exit(f"error: {failure}")
