"""Scans as MATLAB 7.3 files, which are HDF5. Only numbers that lie in the file itself are read."""

import math
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats.access import MAX_FILE_BYTES
from correction.formats.arrays import from_arrays
from correction.formats.recording import Choices, Recording
from correction.model.errors import InputError
from correction.model.scan import MAX_SAMPLES

MAX_OBJECTS = 10_000


def recognises(head: bytes) -> bool:
    return head.startswith((b"MATLAB 7.3", b"\x89HDF"))


def read(file: BinaryIO, choices: Choices) -> Recording:
    import h5py

    datasets: dict[str, Any] = {}
    seen, loaded = 0, dict[str, NDArray]()

    def collect(path: str | bytes, item: Any) -> None:
        nonlocal seen
        if (seen := seen + 1) > MAX_OBJECTS:
            raise InputError(f"it is over the limit of {MAX_OBJECTS:,} variables; save only the scan")
        # MATLAB keeps the contents of cells and objects under names like #refs#.
        if isinstance(path, str) and not path.startswith("#") and isinstance(item, h5py.Dataset) and _is_numeric(item):
            datasets[path.replace("/", ".")] = item

    def load(name: str) -> NDArray:
        if name not in loaded:
            loaded[name] = _array(datasets[name], name, MAX_FILE_BYTES - sum(each.nbytes for each in loaded.values()))
        return loaded[name]

    try:
        with h5py.File(file, "r") as opened:
            opened.visititems(collect)  # follows no link to another file
            return from_arrays(list(datasets), load, choices, "MATLAB 7.3")
    except InputError:
        raise
    except (OSError, ValueError, LookupError, RuntimeError, TypeError, OverflowError):
        raise InputError(
            "the MATLAB v7.3 (HDF5) file is damaged or cut short; copy it again, or save('scan.mat', '-v7')"
        ) from None


def _is_numeric(dataset: Any) -> bool:
    if dataset.external or dataset.is_virtual or dataset.shape is None:
        return False
    if "MATLAB_empty" in dataset.attrs or dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return False
    if dataset.dtype.names == ("real", "imag"):
        return all(dataset.dtype[part].kind in "iuf" for part in dataset.dtype.names)
    return dataset.dtype.kind in "iufc"


def _array(dataset: Any, name: str, room_bytes: int) -> NDArray:
    size = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    if size > MAX_SAMPLES or size * dataset.dtype.itemsize > room_bytes:
        raise InputError(
            f"{name} unpacks past the limit of {MAX_SAMPLES:,} samples or {MAX_FILE_BYTES / 1e6:g} MB; split the scan"
        )
    values = np.asarray(dataset[()])
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T if "MATLAB_class" in dataset.attrs else values  # MATLAB stores columns first
