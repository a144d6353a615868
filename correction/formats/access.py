"""Open users' files, so that every fault is an InputError that names the file."""

import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from correction.formats import workbook
from correction.model.errors import InputError

MAX_FILE_BYTES = 512_000_000


@contextmanager
def naming(where: object) -> Iterator[None]:
    """Start the message of any InputError with the file or line that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@contextmanager
def reading(path: Path, max_bytes: int = MAX_FILE_BYTES) -> Iterator[BinaryIO]:
    with naming(path), reading_unnamed(path, max_bytes) as file:
        yield file


@contextmanager
def reading_unnamed(path: Path, max_bytes: int = MAX_FILE_BYTES) -> Iterator[BinaryIO]:
    """For a caller that names the file in its own way. A workbook is yielded as CSV."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("not a plain file; give the path of one")
        if size == 0:
            raise InputError("the file is empty; save it again")
        if size > max_bytes:
            raise InputError(f"the file is over the limit of {max_bytes / 1e6:g} MB; split it, or check the path")
        with path.open("rb") as file:
            yield workbook.as_csv(file)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror or error}); check the path") from None


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    with replacing(path) as partial:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a plain file; give a file's name")
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a place beside a file or folder to write in, and then rename, so that a failure leaves the old whole."""
    partial = path.absolute().parent / f".{secrets.token_hex(8)}.partial"
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror or error}); choose another place") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        with suppress(OSError):
            partial.unlink()


def require_format(path: Path, name: str | None, choices: Sequence[str]) -> str:
    """Return the format that is named, or else the path's suffix, if it is one of the choices."""
    if (kind := (path.suffix[1:] if name is None else name).lower()) not in choices:
        listed = ", ".join(f".{each}" for each in choices)
        raise InputError(f"{path}: cannot write this as {kind or 'a folder'!r:.40}; end the name with one of {listed}")
    return kind
