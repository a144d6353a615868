"""Scans as NumPy archives."""

import zipfile
import zlib
from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from correction.errors import InputError
from correction.formats.access import MAX_FILE_BYTES
from correction.scan import Scan

KEYS = ("frequency_hz", "angle_deg", "s21")
_DAMAGE = (ValueError, EOFError, MemoryError, OverflowError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error)


def recognises(head: bytes) -> bool:
    return head.startswith(b"PK")


def read_scan(file: BinaryIO) -> Scan:
    try:
        with zipfile.ZipFile(file) as archive:
            frequency_hz, angle_deg, s21 = (_array(archive, key) for key in KEYS)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"not a whole .npz of plain numbers ({error}); save it again with numpy.savez") from None
    return Scan(frequency_hz, angle_deg, s21)


def write_scan(scan: Scan, file: BinaryIO) -> None:
    np.savez(file, frequency_hz=scan.frequency_hz, angle_deg=scan.angle_deg, s21=scan.s21)


def _array(archive: zipfile.ZipFile, key: str) -> np.ndarray:
    name = f"{key}.npy"
    if name not in archive.namelist():
        raise InputError(f"it lacks the array {key}; a scan holds {', '.join(KEYS)}")
    if archive.getinfo(name).file_size > MAX_FILE_BYTES:
        raise InputError(f"{key} unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB; split the scan")
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)
