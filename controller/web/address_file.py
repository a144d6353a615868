"""Tells commands on the kit where its page is, since the port may differ from the one in the settings."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

NAME = "page.url"


@contextmanager
def publish_address(folder: Path, url: str) -> Iterator[None]:
    """The file is locked meanwhile, so that one left by a killed process is not believed."""
    with (folder / NAME).open("w", encoding="utf-8") as file:
        print(url, file=file, flush=True)
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def published_address(folder: Path) -> str | None:
    try:
        with (folder / NAME).open(encoding="utf-8") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:  # its writer is alive
                return file.read().strip()
    except FileNotFoundError:  # no page has been served from here
        pass
    return None
