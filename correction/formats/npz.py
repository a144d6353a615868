"""Scans as NumPy archives."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from correction.errors import InputError
from correction.formats.access import MAX_FILE_BYTES
from correction.formats.arrays import from_arrays
from correction.formats.recording import Choices, Recording

_DAMAGE = (ValueError, EOFError, MemoryError, OverflowError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error)


def recognises(head: bytes) -> bool:
    """A zip whose first member is an array."""
    return head.startswith(b"PK") and head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy")


@contextmanager
def open_zip(file: BinaryIO, fault: str, fix: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                # Python unpacks the other methods with no bound on memory.
                if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("it is encrypted or packed by an unusual method; unpack it, and give the folder")
            yield archive
    except InputError:
        raise
    except (*_DAMAGE, SyntaxError) as error:
        raise InputError(f"{fault} ({error}); {fix}") from None


def read(file: BinaryIO, choices: Choices) -> Recording:
    with open_zip(file, "not a whole .npz of plain numbers", "save it again with numpy.savez") as archive:
        keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if {"theta_deg", "s21_theta"} <= set(keys) and not choices.variables:
            raise InputError("it holds a sphere, not a scan; save one cut as frequency_hz, angle_deg and s21")
        return from_arrays(keys, partial(_array, archive), choices, "NPZ")


def _array(archive: zipfile.ZipFile, key: str) -> np.ndarray:
    if (name := f"{key}.npy") not in archive.namelist():
        raise InputError(f"the array {key!r} has spaces around its name; rename it")
    if archive.getinfo(name).file_size > MAX_FILE_BYTES:
        raise InputError(f"{key} unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB; split the scan")
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)
