"""A sweep as the columns of its row, and back."""

import json
import sqlite3
from collections.abc import Sequence

import numpy as np

from controller.store.moving_rows import read_moving_sweep
from controller.store.records import CapturedSweep, Pose, StoredSweep
from correction import Reflection
from firmware_host import Capture, Sweep

# SQLite notices any zeroed page of a long row except the last, which holds 3,573 to 4,092 of the row's bytes.
ZEROED_PAGE_BYTES = range(3573, 4092 + 16)


def sweep_blobs(sweep: StoredSweep) -> tuple[bytes, bytes, bytes | None, bytes | None]:
    """The columns frequency_hz, s21, capture and reflection."""
    return (
        np.concatenate([band.frequency_hz for band in sweep.bands]).astype("<f8").tobytes(),
        np.concatenate([band.s21 for band in sweep.bands]).astype("<c16").tobytes(),
        np.r_[c.step_s, c.signal, c.reference].astype("<f8").tobytes() if (c := sweep.capture) else None,
        b"".join(map(_reflection_blob, sweep.reflections)) or None,
    )


def _reflection_blob(reflection: Reflection) -> bytes:
    """As 64-bit floats: the count of points, 1 if calibrated, the frequencies, the real and the imaginary parts."""
    head, s11 = (len(reflection.s11), reflection.calibrated), reflection.s11
    return np.concatenate([head, reflection.frequency_hz, s11.real, s11.imag]).astype("<f8").tobytes()


def read_reflections(blob: bytes | None) -> Sequence[Reflection]:
    """Raises ValueError unless the column holds whole reflections, one after another."""
    numbers, reflections = np.frombuffer(blob or b"", "<f8"), []
    while len(numbers):
        if not 1 <= numbers[0] <= (len(numbers) - 2) // 3:
            raise ValueError("a reflection is not as long as it says")
        end = 2 + 3 * int(numbers[0])
        frequency_hz, real, imaginary = np.split(numbers[2:end], 3)
        reflections.append(Reflection(frequency_hz, real + 1j * imaginary, bool(numbers[1])))
        numbers = numbers[end:]
    return tuple(reflections)


def _require_whole(row: sqlite3.Row) -> None:
    if row["timing"] is not None:
        read_moving_sweep(row)  # its last columns have checksums
        return
    reflections = read_reflections(row["reflection"])
    last = row["reflection"] or row["capture"] or row["s21"]
    tail = (row["frequency_hz"] + last)[-2 * ZEROED_PAGE_BYTES.stop :]
    zeros = len(tail) - len(tail.rstrip(b"\0"))
    # A dead receiver gives nothing but zeros, and a real reflection has no imaginary parts.
    harmless = 8 * len(reflections[-1].s11) if reflections else len(last)
    if zeros in ZEROED_PAGE_BYTES and zeros != harmless:
        raise ValueError("a sweep ends in a page of zeros")


def read_sweep(row: sqlite3.Row) -> StoredSweep:
    """Raises ValueError or TypeError for a damaged row."""
    _require_whole(row)
    joins = np.cumsum(json.loads(row["points"]))[:-1]
    axes = np.split(np.frombuffer(row["frequency_hz"], "<f8"), joins)
    traces = np.split(np.frombuffer(row["s21"], "<c16"), joins)
    bands = [Sweep(axis, trace) for axis, trace in zip(axes, traces, strict=True)]
    if row["capture"]:
        numbers = np.frombuffer(row["capture"], "<f8")
        bands = [CapturedSweep(axes[0], traces[0], capture=Capture(float(numbers[0]), *np.split(numbers[1:], 2)))]
    pose = Pose(*json.loads(row["pose"])) if row["pose"] else None
    where = row["sweep_index"], row["sweep_count"], row["angle_deg"]
    return StoredSweep(
        *where, bands, row["taken_at"], pose, read_reflections(row["reflection"]), bool(row["resampled"])
    )
