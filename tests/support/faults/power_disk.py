"""What a disk holds after a power cut, worked out from the changes that were made to it.

A file's bytes are safe once the file is synced, and its name once its folder is. The rest meets one kind of damage:

- keep: all of it arrives, as after a plain kill.
- drop: none of it does.
- tear: each write arrives, vanishes, or arrives in some sectors and leaves noise in others. Names change in order,
  up to some point. Bytes that no write touched are never harmed, which SQLite calls powersafe overwrite.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

DAMAGES = ("tear", "drop", "keep")
SECTOR_BYTES = 512

Kind = IntEnum("Kind", "WRITE TRUNCATE SYNC CREATE UNLINK RENAME", start=0)  # as in power_shim.c


class Change(NamedTuple):
    kind: Kind
    path: Path
    offset: int
    data: bytes


@dataclass
class File:
    content: bytearray = field(default_factory=bytearray)
    unsynced: list = field(default_factory=list)

    def settle(self, changes):
        for kind, _, offset, data in changes:
            self.content += bytes(max(offset - len(self.content), 0))
            self.content[offset : None if kind == Kind.TRUNCATE else offset + len(data)] = data
        self.unsynced = []


def replay(at_start, changes, damage, rng):
    if damage not in DAMAGES:
        raise ValueError(f"damage must be one of {DAMAGES}, not {damage!r}")
    names = {path: File(bytearray(content)) for path, content in at_start.items()}
    listings = [dict(names)]  # the last that is safe, and each one since
    for change in changes:
        kind, path = change.kind, change.path
        if kind in (Kind.CREATE, Kind.UNLINK, Kind.RENAME):
            file = names.pop(path, File())
            if kind != Kind.UNLINK:
                names[path if kind == Kind.CREATE else Path(change.data.decode())] = file
            listings.append(dict(names))
        elif path not in names:  # a folder, or a file that was deleted while open
            if kind == Kind.SYNC and path.is_dir():
                listings = listings[-1:]
        elif kind == Kind.SYNC:
            names[path].settle(names[path].unsynced)
        else:
            names[path].unsynced.append(change)
    names = {"keep": listings[-1], "drop": listings[0], "tear": rng.choice(listings)}[damage]
    for file in names.values():
        file.settle({"keep": file.unsynced, "drop": [], "tear": _torn(file.unsynced, rng)}[damage])
    return {path: bytes(file.content) for path, file in names.items()}


def _torn(changes, rng):
    for change in changes:
        fate = rng.choice(("arrives", "arrives", "vanishes", "tears"))
        if fate == "arrives":
            yield change
        elif fate == "tears":
            start, end = change.offset, change.offset + len(change.data)
            for sector in range(start - start % SECTOR_BYTES, end, SECTOR_BYTES):
                first = max(sector, start)
                piece = change.data[first - start : sector + SECTOR_BYTES - start]
                if piece := rng.choice((piece, piece, b"", rng.randbytes(len(piece)))):
                    yield change._replace(offset=first, data=piece)
