"""A power cut that drops or tears what was not yet synced. It needs Linux and a C compiler.

    power = PowerSupply(data_dir, scratch_dir)
    daemon = subprocess.Popen(words, env=os.environ | power.environment())
    daemon.kill(); daemon.wait()
    power.cut("tear", seed)  # then start the daemon with the new power.environment()

A plain kill needs no call: what was not synced stays at risk. Call `flush` after changing a file from outside.
"""

import fcntl
import random
import struct
import subprocess
from pathlib import Path

from tests.support.faults.power_disk import Change, Kind, replay

HEADER = struct.Struct("4q")  # as in power_shim.c: off, cut_at, count, used
ENTRY = struct.Struct("4q")  # kind, offset, path_bytes, data_bytes
JOURNAL_BYTES = 2**30  # sparse


def build_shim(folder):
    library = folder / "power_shim.so"
    source = Path(__file__).with_name("power_shim.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-U_FORTIFY_SOURCE", "-o", library, source, "-ldl"], check=True)
    return library


def read_files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class PowerSupply:
    """Watches `folder`, and keeps its journals in `scratch`. With `syncs=False`, the disk ignores every sync.

    With `cut_at`, the process that makes that change, counted from 1, dies in it, and `is_off` becomes true.
    """

    def __init__(self, folder, scratch, *, cut_at=0, syncs=True, shim=None):
        self.folder, self._scratch, self._syncs = folder.resolve(), scratch.resolve(), syncs
        self.folder.mkdir(parents=True, exist_ok=True)
        self._shim = shim or build_shim(self._scratch)
        self._boots = 0
        self._switch_on(cut_at)

    def environment(self):
        """It holds until the next cut, after which a process that has it dies at its next use of the folder."""
        return {"LD_PRELOAD": str(self._shim), "POWER_FOLDER": str(self.folder), "POWER_JOURNAL": str(self._journal)}

    @property
    def is_off(self):
        with self._journal.open("rb") as file:
            return bool(HEADER.unpack(file.read(HEADER.size))[0])

    def switch_off(self):
        with self._journal.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.write(struct.pack("q", 1))

    def flush(self):
        """Count everything that is now in the folder as safely on the disk."""
        with self._journal.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            *kept, _ = HEADER.unpack(file.read(HEADER.size))
            self._at_start = read_files(self.folder)
            file.seek(0)
            file.write(HEADER.pack(*kept, 0))

    def changes(self):
        with self._journal.open("rb") as file:
            end, changes = HEADER.size + HEADER.unpack(file.read(HEADER.size))[-1], []
            while file.tell() < end:
                kind, offset, path_bytes, data_bytes = ENTRY.unpack(file.read(ENTRY.size))
                changes.append(Change(Kind(kind), Path(file.read(path_bytes).decode()), offset, file.read(data_bytes)))
        return changes

    def survivors(self, damage, seed=0):
        """The files that a cut would leave, by path. `damage` is one of power_disk.DAMAGES."""
        changes = [change for change in self.changes() if self._syncs or change.kind != Kind.SYNC]
        return replay(self._at_start, changes, damage, random.Random(seed))

    def cut(self, damage="tear", seed=0):
        """Leave the folder as a power cut would, and bring the power back."""
        self.switch_off()
        files = self.survivors(damage, seed)
        for path in read_files(self.folder):
            path.unlink()  # not overwritten, as an orphaned worker may still hold its locks
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        self._journal.unlink()
        self._switch_on(0)

    def _switch_on(self, cut_at):
        self._boots += 1
        self._journal = self._scratch / f"power-journal-{self._boots}"
        self._at_start = read_files(self.folder)
        with self._journal.open("wb") as file:
            file.write(HEADER.pack(0, cut_at, 0, 0))
            file.truncate(JOURNAL_BYTES)
