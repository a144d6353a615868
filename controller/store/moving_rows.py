"""A moving sweep's times and the tower's readings as columns, and back.

Both are compressed with zlib, whose checksum also shows damage that SQLite cannot see.
"""

import sqlite3
import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.store.records import MovingSweep
from firmware_host import Sweep

TICK_S = 1e-6
MAX_UNPACKED_BYTES = 24_000_000  # a million readings


def timing_blob(sweep: MovingSweep) -> bytes:
    """As 64-bit integers, in microseconds: the doubt, the first point's time, and the step to each later point."""
    if np.shape(sweep.time_s) != sweep.sweep.s21.shape or not np.isfinite([sweep.doubt_s, *sweep.time_s]).all():
        raise ValueError("a moving sweep needs a finite time for each of its points, and a finite doubt")
    steps = np.diff(np.rint(np.asarray(sweep.time_s) / TICK_S), prepend=0)
    return zlib.compress(np.r_[round(sweep.doubt_s / TICK_S), steps].astype("<i8").tobytes())


def motion_blob(readings: ArrayLike) -> bytes:
    """As 64-bit floats: each reading's time, position and doubt."""
    return zlib.compress(_readings(np.asarray(readings, "<f8")).tobytes())


def read_timing(blob: bytes, points: int) -> tuple[NDArray[np.float64], float]:
    """Each point's time, and the doubt. Raises ValueError for a damaged column."""
    ticks = np.frombuffer(_unpack(blob), "<i8")
    if len(ticks) != points + 1:
        raise ValueError("a moving sweep has not one time for each point")
    return np.cumsum(ticks[1:]) * TICK_S, float(ticks[0] * TICK_S)


def read_motion(blob: bytes) -> NDArray[np.float64]:
    return _readings(np.frombuffer(_unpack(blob), "<f8"))


def read_moving_sweep(row: sqlite3.Row) -> MovingSweep:
    """Raises ValueError or TypeError for a damaged row."""
    sweep = Sweep(np.frombuffer(row["frequency_hz"], "<f8"), np.frombuffer(row["s21"], "<c16"))
    time_s, doubt_s = read_timing(row["timing"], len(sweep.s21))
    return MovingSweep(
        pass_number=row["pass_number"],
        index=row["sweep_index"],
        band=row["band"],
        sweep=sweep,
        time_s=time_s,
        doubt_s=doubt_s,
        readings=read_motion(row["motion"]),
        tower=row["tower"],
        taken_at=row["taken_at"],
    )


def _readings(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    if numbers.size % 3 or numbers.shape[1:] not in ((), (3,)) or not np.isfinite(numbers).all():
        raise ValueError("a tower's reading must be three finite numbers: its time, position and doubt")
    return numbers.reshape(-1, 3)


def _unpack(blob: bytes) -> bytes:
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(blob, MAX_UNPACKED_BYTES)
    except zlib.error as error:
        raise ValueError("a moving sweep's times are damaged") from error
    if not stream.eof:
        raise ValueError("a moving sweep's times are cut short")
    return data
