"""Scans as MATLAB level 5 files (save -v6 and -v7), after MathWorks' "MAT-File Format".

Only numeric arrays and single structs are read. Every length is checked and unpacking is bounded, which
scipy.io.loadmat does not do.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats.access import MAX_FILE_BYTES
from correction.formats.arrays import from_arrays
from correction.formats.recording import Choices, Recording
from correction.model.errors import InputError

MAX_VARIABLES = 10_000
_HEADER_BYTES = 128
_MAX_DEPTH = 4
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800

Element = tuple[int, memoryview]


def recognises(head: bytes) -> bool:
    return head.startswith(b"MATLAB 5.0") or head[124:128] in (b"\0\1IM", b"\1\0MI")


def read(file: BinaryIO, choices: Choices) -> Recording:
    data = file.read()
    order = ">" if data[126:128] == b"MI" else "<"
    arrays: dict[str, NDArray] = {}
    try:
        for count, (kind, body) in enumerate(_unpacked(memoryview(data)[_HEADER_BYTES:], order)):
            if count >= MAX_VARIABLES:
                raise InputError(f"it is over the limit of {MAX_VARIABLES:,} variables; save only the scan")
            if kind == _MATRIX:
                arrays.update(_arrays(body, order, ()))
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error):
        raise InputError("the MATLAB file is damaged or cut short; copy or save it again") from None
    return from_arrays(list(arrays), arrays.__getitem__, choices, "MATLAB")


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share the tag
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if not kind or start + size > min(len(data), at):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + size]


def _unpacked(data: memoryview, order: str) -> Iterator[Element]:
    room = MAX_FILE_BYTES
    for kind, body in _elements(data, order):
        if kind != _COMPRESSED:
            yield kind, body
            continue
        size = 8 + struct.unpack_from(f"{order}II", zlib.decompressobj().decompress(body, 8))[1]
        if (room := room - size) < 0:
            raise InputError(f"it unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB; save only the scan")
        stream = zlib.decompressobj()
        unpacked = stream.decompress(body, size + 8)
        if not stream.eof:
            raise ValueError("the checksum was not reached")
        yield from _elements(memoryview(unpacked), order)


def _arrays(body: memoryview, order: str, path: tuple[str, ...]) -> Iterator[tuple[str, NDArray]]:
    """Yield a numeric array, or a struct's arrays under names like `data.freq`."""
    elements = _elements(body, order)

    def take() -> NDArray:
        kind, content = next(elements, (0, body))
        return np.frombuffer(content, order + _TYPES[kind])

    flags = int(take()[0]) if body else 0
    if flags & 0xFF not in (_STRUCT_CLASS, *_NUMERIC_CLASSES):
        return
    shape, name = [int(size) for size in take()[:32]], bytes(next(elements, (0, b""))[1]).decode("latin-1")
    path = path or (name,)
    if flags & 0xFF != _STRUCT_CLASS:
        values = take()
        if flags & _COMPLEX_FLAG:
            values = values + 1j * take().reshape(values.shape)
        yield ".".join(path), values.reshape(shape, order="F")
    elif math.prod(shape) == 1 and len(path) < _MAX_DEPTH:
        width, names = int(take()[0]), take().tobytes()
        for at, (_, member) in zip(range(0, len(names), width)[:MAX_VARIABLES], elements, strict=False):
            yield from _arrays(member, order, (*path, names[at : at + width].partition(b"\0")[0].decode("latin-1")))
