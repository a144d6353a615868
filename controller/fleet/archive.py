"""The archive's folder: one store for each kit, and one collector at a time."""

import errno
import fcntl
import secrets
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from controller.errors import Failure, Refusal
from controller.fleet.kit_archive import KitArchive
from controller.fleet.kit_status import is_name
from controller.store import STORE_NAME

LOCK_NAME = "collector.lock"  # no kit's name has a dot
MAX_OPEN = 64  # stores, of three files each


def is_archive(folder: Path) -> bool:
    """A copy may have been made without the lock file."""
    return not (folder / STORE_NAME).exists() and ((folder / LOCK_NAME).exists() or bool(kits_in(folder)))


def kits_in(folder: Path) -> list[str]:
    return sorted(path.parent.name for path in folder.glob(f"*/{STORE_NAME}") if is_name(path.parent.name))


class Archive:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._open: dict[str, KitArchive] = {}  # the least lately used first

    def __enter__(self) -> Self:
        if (self.folder / STORE_NAME).exists():
            raise Refusal(f"--dir: {self.folder} is one kit's store; give the archive a folder of its own")
        try:
            with ExitStack() as stack:
                self.folder.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((self.folder / LOCK_NAME).open("a+b", buffering=0))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock.seek(0)
                # Under this name the broker keeps messages for us while we are away.
                self.client_id = lock.read(64).decode(errors="replace")
                if not is_name(self.client_id):
                    self.client_id = f"collector-{secrets.token_hex(6)}"
                    lock.truncate(0)
                    lock.write(self.client_id.encode())
                self._stack = stack.pop_all()
        except BlockingIOError:
            raise Failure(f"another collector is using {self.folder}; stop it, or choose another --dir") from None
        except OSError as error:
            kind = Failure if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else Refusal
            raise kind(f"--dir: cannot use {self.folder}: {error.strerror}; check the path and the disk") from None
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            while self._open:
                self._open.popitem()[1].close()

    def has(self, kit: str) -> bool:
        return kit in self._open or (is_name(kit) and (self.folder / kit / STORE_NAME).exists())

    def open_kit(self, kit: str) -> KitArchive:
        """Good only until another kit's is asked for."""
        if not is_name(kit):
            raise ValueError("not a kit's name")
        if kit not in self._open and len(self._open) >= MAX_OPEN:
            self._open.pop(next(iter(self._open))).close()
        self._open[kit] = self._open.pop(kit) if kit in self._open else KitArchive(self.folder / kit, kit)
        return self._open[kit]
