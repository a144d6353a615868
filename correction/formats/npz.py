"""Scans as NumPy archives."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from correction.formats.access import MAX_FILE_BYTES
from correction.formats.arrays import from_arrays
from correction.formats.recording import Choices, Recording
from correction.model.errors import InputError
from correction.model.scan import MAX_SAMPLES

_DAMAGE = (ValueError, EOFError, OverflowError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error)

# What else an archive may hold, and what to say to someone who takes it for something that it is not.
OTHER_KINDS = {
    "sphere": "it holds a sphere; use `quietzone far-field` or `quietzone correct-sphere`, or load_sphere",
    "captures": "it holds an oscilloscope's captures; use `quietzone correct` for a cut and `quietzone far-field` "
    "for a sphere, or load_captures",
    "sphere-pattern": "it holds a finished spherical pattern; start from the measured sphere",
}
_MARKS = {"sphere": {"s21_theta"}, "captures": {"carrier_hz", "signal"}, "sphere-pattern": {"e_theta", "theta_deg"}}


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


def opened(file: BinaryIO) -> AbstractContextManager[zipfile.ZipFile]:
    return open_zip(file, "not a whole .npz of plain numbers", "save it again with numpy.savez")


def keys_of(archive: zipfile.ZipFile) -> list[str]:
    return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def kind_of(keys: list[str]) -> str | None:
    if {"angle_deg", "s21"} <= set(keys):
        return None
    return next((kind for kind, marks in _MARKS.items() if marks <= set(keys)), None)


def read(file: BinaryIO, choices: Choices) -> Recording:
    with opened(file) as archive:
        keys = keys_of(archive)
        if (kind := kind_of(keys)) and not choices.variables:
            raise InputError(OTHER_KINDS[kind])
        return from_arrays(keys, partial(read_array, archive), choices, "NPZ")


def read_array(archive: zipfile.ZipFile, key: str) -> np.ndarray:
    if (name := f"{key}.npy") not in archive.namelist():
        raise InputError(f"the array {key!r} has spaces around its name; rename it")
    if archive.getinfo(name).file_size > MAX_FILE_BYTES:
        raise InputError(f"{key} unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB; split the scan")
    with archive.open(name) as member:
        # The header is checked first, since numpy sets aside all the memory that it asks for.
        is_first_version = np.lib.format.read_magic(member) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        try:
            shape, _, dtype = read_header(member)
        except (TypeError, IndexError):
            raise ValueError(f"the header of {key} is damaged") from None
        if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > archive.getinfo(name).file_size:
            raise ValueError(f"{key} is shorter than its shape says")
        if dtype.kind == "c" and math.prod(shape) > MAX_SAMPLES:
            raise InputError(f"{key} is over the limit of {MAX_SAMPLES:,} samples; split the scan")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)
