"""Hardware gating: read a switched carrier after it has settled, and before its first echo arrives.

The principle is section 2.2 of Leibfritz, Blech, Landstorfer and Eibert, "A comparison of software- and
hardware-gating techniques applied to near-field antenna measurements". There a person chooses the window.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.errors import InputError, format_hz, positive
from correction.model.pattern import Caveat

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

LEAST_CLEAN_S = 1.5e-9
LONGEST_WINDOW_S = 10e-9  # more would gain little, and let in echoes too weak to see
CELL_S = 0.6e-9  # the envelope's resolution, unless a period is longer
STEADY = 0.007  # the change from one cell to the next, as a share of the level, that counts as none
SETTLED = 0.01  # how far from its steady value the envelope may be at the window's ends
ARRIVED, FAINT = 1e-2, 3e-4  # shares of the highest power
RESHAPED = 0.003  # the share of the early pattern's power that may differ from the settled one
WARNED_NOISE, REFUSED_NOISE = 0.025, 0.06  # the least change that stands out of the noise
OFF_TUNE, MISTUNED = 1e-3, 1e-2
LEAST_SAMPLES = 64
CHUNK_SAMPLES = 2**18


@dataclass(frozen=True, eq=False)
class Gated:
    """S21 of each capture, against the reference channel. Times count from the reference's switching on."""

    field: Complex
    raw: Complex  # with every echo, from the last quarter of the record
    start_ns: float
    stop_ns: float
    warnings: tuple[Caveat, ...]


class _Course(NamedTuple):
    """Sums over all captures, for a cell that starts at each sample."""

    power: Real
    change: Real  # of the envelope, squared, from that cell to the next, without the noise's mean
    noise: float  # that mean
    noise_margin: float  # what noise can add beyond its mean


def ungated_s21(signal: ArrayLike, reference: ArrayLike, step_s: float, carrier_hz: float) -> complex:
    """Return the S21 of one oscilloscope capture as a VNA would see it, echoes included.

    Parameters
    ----------
    signal, reference : array_like
        The samples of the received and the sent wave, in volts.
    step_s : float
        The time between samples, in seconds.
    carrier_hz : float
        The carrier's frequency, in Hz.

    Returns
    -------
    complex
        Their ratio in the capture's last quarter, or 0 if the reference is silent.

    Examples
    --------
    >>> carrier = np.sin(2 * np.pi * 1e9 * 1e-10 * np.arange(1000))
    >>> round(abs(correction.ungated_s21(carrier / 2, carrier, 1e-10, 1e9)), 3)
    0.5
    """
    signals, references = _records(signal, reference, dimensions=1)
    turn = _turn(step_s, carrier_hz)
    late = slice(-(signals.shape[1] // 4), None)
    received, sent = (_fit(_volts(each)[:, late], turn)[0] for each in (signals, references))
    return complex(received / sent) if abs(sent) > 1e-12 else 0j


def gate_captures(signal: ArrayLike, reference: ArrayLike, step_s: float, carrier_hz: float) -> Gated:
    """Gate a whole scan, given as [capture, sample], with one window.

    The window comes from all captures together, because one in a null shows no direct path, only echoes.
    """
    signals, references = _records(signal, reference, dimensions=2)
    turn, warnings = _tune(references, _turn(step_s, carrier_hz), carrier_hz)
    # Near half the sampling rate, it takes a period of the beat with the carrier's alias to tell the two apart.
    cell = max(round(CELL_S / step_s), round(2 * math.pi / min(turn, 2 * (math.pi - turn))), 3)
    if signals.shape[1] < 16 * cell:
        raise InputError(f"The captures last only {signals.shape[1] * step_s * 1e9:.3g} ns. Record 50 ns or more.")
    sent, onsets, raw = _read_references(signals, references, turn, cell)
    records = _Aligned(signals, sent, onsets, turn, cell)
    course = _follow(records)
    arrival = _arrival(course, records, carrier_hz)
    start, stop = _window(course, records, arrival, step_s)
    field, early = records.fit(start, stop), records.fit(arrival + cell, arrival + 3 * cell)
    warnings += _window_warnings(course, arrival, start, cell, field, early)
    start_ns, stop_ns = (round((sample - records.onset) * step_s * 1e9, 6) for sample in (start, stop))
    return Gated(field, raw, start_ns, stop_ns, warnings)


def _records(signal: ArrayLike, reference: ArrayLike, dimensions: int) -> tuple[NDArray[Any], NDArray[Any]]:
    try:
        one, other = np.asarray(signal), np.asarray(reference)
    except ValueError:
        raise InputError("The captures differ in length. Record a whole scan with one record length.") from None
    if one.shape != other.shape or one.ndim != dimensions or not {one.dtype.kind, other.dtype.kind} <= set("iuf"):
        layout = "[capture, sample]" if dimensions == 2 else "[sample]"
        raise InputError(f"signal and reference must be real arrays {layout} alike, got {one.shape} and {other.shape}")
    if one.size == 0 or one.shape[-1] < LEAST_SAMPLES:
        raise InputError(f"Give at least one capture of {LEAST_SAMPLES} samples or more, not {one.shape}")
    return np.atleast_2d(one), np.atleast_2d(other)


def _turn(step_s: float, carrier_hz: float) -> float:
    """The carrier's phase from one sample to the next."""
    cycles = positive(step_s, "step_s") * positive(carrier_hz, "carrier_hz")
    if not 1e-4 <= cycles <= 0.45:
        raise InputError(
            f"A sample every {step_s:.3g} s does not suit a carrier of {format_hz(carrier_hz)}. "
            "Take 2.3 to 10000 samples a period, and give the step in seconds and the carrier in Hz."
        )
    return 2 * math.pi * cycles


def _chunks(records: NDArray[Any]) -> Iterator[slice]:
    size = max(1, CHUNK_SAMPLES // records.shape[1])
    return (slice(first, first + size) for first in range(0, len(records), size))


def _volts(records: NDArray[Any]) -> Real:
    """Without the converter's offset."""
    if not np.isfinite(records).all():
        raise InputError("A capture holds NaN or infinity. Measure it again, or leave it out.")
    weights = np.hanning(records.shape[1])
    return np.asarray(records - (records @ weights / weights.sum())[:, None], dtype=float)


def _kernel(length: int, turn: float) -> Complex:
    """The weights that give the least-squares phasor of so many samples, with its phase at the first."""
    phase = turn * np.arange(length)
    inverse = np.linalg.pinv(np.stack([np.cos(phase), -np.sin(phase)], axis=1))
    return np.asarray(inverse[0] + 1j * inverse[1])


def _fit(volts: Real, turn: float) -> Complex:
    kernel = _kernel(volts.shape[1], turn)
    return np.asarray(volts @ kernel.real + 1j * (volts @ kernel.imag))


def _envelope(volts: Real, turn: float, cell: int) -> Complex:
    """The phasor of the cell that starts at each sample, with its phase at sample 0."""
    from scipy.ndimage import correlate1d

    kernel, count = _kernel(cell, turn), volts.shape[1] - cell + 1
    real, imaginary = (correlate1d(volts, part, origin=-(cell // 2))[:, :count] for part in (kernel.real, kernel.imag))
    return np.asarray((real + 1j * imaginary) * np.exp(-1j * turn * np.arange(count)))


def _tune(references: NDArray[Any], turn: float, carrier_hz: float) -> tuple[float, tuple[Caveat, ...]]:
    """Measure the carrier. One that is slightly off would turn the envelope, and never look steady."""
    volts = _volts(references[:: max(1, len(references) // 32)])[:, references.shape[1] // 2 :]
    length = volts.shape[1]
    spectrum = (np.abs(np.fft.rfft(volts * np.hanning(length), 8 * length)) ** 2).sum(axis=0)
    found = 2 * math.pi * int(spectrum.argmax()) / (8 * length)
    if not (np.abs(_fit(volts, found)) ** 2).mean() / 2 > 0.5 * (volts**2).mean() > 0:
        raise InputError(
            f"The reference channel shows no carrier at {format_hz(carrier_hz)} late in the record. Check the "
            "generator, the reference cable and its channel, and that a burst outlasts the record."
        )
    half = length // 2
    advance = np.vdot(_fit(volts[:, :half], found), _fit(volts[:, half : 2 * half], found))
    found += float(np.angle(advance * np.exp(-1j * found * half))) / half
    told = f"The carrier is at {format_hz(float(f'{carrier_hz * found / turn:.4g}'))}, not {format_hz(carrier_hz)}."
    if abs(found / turn - 1) > MISTUNED:
        raise InputError(f"There is no carrier at that frequency. {told} Retune the generator, or set carrier_hz.")
    off_tune = Caveat("carrier_off_tune", f"{told} Retune the generator, or set carrier_hz.")
    return found, (off_tune,) * (abs(found / turn - 1) > OFF_TUNE)


def _read_references(
    signals: NDArray[Any], references: NDArray[Any], turn: float, cell: int
) -> tuple[Complex, NDArray[np.int_], Complex]:
    """Each capture's reference phasor, the sample at which that is switched on, and the ungated S21."""
    late = references.shape[1] - references.shape[1] // 4
    sent, onsets, received = [], [], []
    for rows in _chunks(references):
        volts = _volts(references[rows])
        sent.append(_fit(volts[:, late:], turn))
        received.append(_fit(_volts(signals[rows])[:, late:], turn))
        onsets.append((np.abs(_envelope(volts, turn, cell)) > np.abs(sent[-1])[:, None] / 2).argmax(axis=1) + cell // 2)
    phasor, onset = np.concatenate(sent), np.concatenate(onsets)
    if (silent := np.abs(phasor) < 0.25 * np.abs(phasor).max()).any():
        raise InputError(
            f"The reference has lost its carrier in {silent.sum()} captures, first in capture {silent.argmax()}. "
            "Check the generator and the reference cable, and measure again."
        )
    if (blind := (onset < 4 * cell) | (onset > references.shape[1] // 2)).any():
        raise InputError(
            f"Capture {blind.argmax()} does not show the carrier being switched on. Pulse the generator, and trigger "
            f"on the start of a burst, at least {4 * cell} samples into the record and in its first half."
        )
    return phasor * np.exp(-1j * turn * late), onset, np.concatenate(received) / phasor


class _Aligned:
    """The signals, shifted to undo the trigger's jitter, and scaled by their references."""

    def __init__(self, signals: NDArray[Any], sent: Complex, onsets: NDArray[np.int_], turn: float, cell: int) -> None:
        self.onset, self.cell = int(onsets.min()), cell
        self._signals, self._shifts, self._turn = signals, onsets - self.onset, turn
        self._sent = sent * np.exp(1j * turn * self._shifts)
        self.length = signals.shape[1] - int(self._shifts.max())

    def _cut(self, rows: slice, start: int, stop: int) -> Real:
        return np.take_along_axis(_volts(self._signals[rows]), self._shifts[rows, None] + np.arange(start, stop), 1)

    def envelopes(self) -> Iterator[tuple[slice, Complex]]:
        for rows in _chunks(self._signals):
            yield rows, _envelope(self._cut(rows, 0, self.length), self._turn, self.cell) / self._sent[rows, None]

    def fit(self, start: int, stop: int) -> Complex:
        phasors = np.concatenate([_fit(self._cut(rows, start, stop), self._turn) for rows in _chunks(self._signals)])
        return np.asarray(phasors * np.exp(-1j * self._turn * start) / self._sent)


def _follow(records: _Aligned) -> _Course:
    cell, powers, changes, noises = records.cell, [], [], []
    for _, envelope in records.envelopes():
        change = np.abs(envelope[:, cell:] - envelope[:, :-cell]) ** 2
        powers.append((np.abs(envelope[:, :-cell]) ** 2).sum(axis=0))
        changes.append(change.sum(axis=0))
        noises.append(change[:, : records.onset - 3 * cell].mean(axis=1))
    noise = np.concatenate(noises)
    # Each capture's noise is exponentially distributed. The first term is the long tail of a sum of few.
    noise_margin = 3 * noise.max() + 4 * np.linalg.norm(noise)
    return _Course(
        np.sum(powers, axis=0), np.sum(changes, axis=0) - noise.sum(), float(noise.sum()), float(noise_margin)
    )


def _arrival(course: _Course, records: _Aligned, carrier_hz: float) -> int:
    """The first cell that holds the direct path."""
    floor = course.noise + course.noise_margin
    arrived = course.power > ARRIVED * course.power.max() + floor
    if arrived[: records.onset - 3 * records.cell].any():
        raise InputError(
            "The signal is there before the reference is switched on. Shorten the reference cable, check that the "
            "channels are not swapped, and leave pauses between bursts in which the room falls silent."
        )
    if course.power.max() < 4 * floor or not arrived[: -4 * records.cell].any():
        raise InputError(
            f"The signal channel shows no carrier at {format_hz(carrier_hz)}. Check the antennas, their cables and "
            "the channel. If the signal is only weak, average or add an amplifier; if it is late, record for longer."
        )
    return int(arrived.argmax())


def _window(course: _Course, records: _Aligned, arrival: int, step_s: float) -> tuple[int, int]:
    """The first steady stretch, in samples. Once the change has grown again, an echo is in all that follows."""
    cell = records.cell
    rate, power = np.sqrt(np.maximum(course.change[arrival:], 0)), course.power[arrival:]
    slack = np.sqrt(STEADY**2 * power + course.noise_margin)
    crest = _first(rate < np.maximum.accumulate(rate) - np.sqrt(course.noise_margin) - 0.05 * rate)
    echo = crest + _first(rate[crest:] > np.minimum.accumulate(rate[crest:]) + slack[crest:])
    steady = crest + np.flatnonzero((rate < slack)[crest:echo])
    if course.noise_margin > REFUSED_NOISE**2 * power[: echo + 1].max():
        raise InputError("The signal is too noisy to tell where its first echo starts. Average, or add an amplifier.")
    start = stop = 0
    if steady.size:
        last = min(steady[-1], steady[0] + round(LONGEST_WINDOW_S / step_s))
        start, stop = _edges(records, arrival + int(steady[0]), arrival + int(last) + cell)
    clean_s = max(stop - start, 0) * step_s
    if clean_s < LEAST_CLEAN_S * (1 - 1e-9):
        if echo < len(rate):
            cause = f"the first echo comes about {(echo + cell) * step_s * 1e9:.1f} ns after the direct path"
            fix = "Move the antennas closer together or away from the nearest surface, or use software gating."
        else:
            cause = "the signal does not stay settled within the record"
            fix = "Record for longer, or use software gating."
        raise InputError(
            f"Only {clean_s * 1e9:.1f} ns of the carrier is steady and free of echoes, and hardware gating needs "
            f"{LEAST_CLEAN_S * 1e9:g} ns: {cause}. {fix}"
        )
    return start, stop


def _edges(records: _Aligned, first: int, last: int) -> tuple[int, int]:
    """Narrow a stretch of cells that looks steady, as noise makes any stretch look longer than it is.

    Summed with the direct path's pattern as weights, and with the echo's, all captures give two quiet traces.
    """
    cell, third = records.cell, (last - first) // 3
    direct = records.fit(first + third, last - third + cell)
    after = min(last + 2 * cell, records.length - cell)
    patterns = np.linalg.qr(np.stack([direct, records.fit(after, after + cell)], axis=1))[0].conj().T
    traces = np.sum([patterns[:, rows] @ envelope[:, first : last + 1] for rows, envelope in records.envelopes()], 0)
    away = np.linalg.norm(traces - (patterns @ direct)[:, None], axis=0) / np.linalg.norm(direct)
    settled = first + np.flatnonzero(away < SETTLED)
    return (int(settled[0]) + cell // 2, int(settled[-1]) + cell // 2) if settled.size else (0, 0)


def _first(flags: NDArray[np.bool_]) -> int:
    return int(flags.argmax()) if flags.any() else len(flags)


def _window_warnings(
    course: _Course, arrival: int, start: int, cell: int, field: Complex, early: Complex
) -> tuple[Caveat, ...]:
    level, floor, found = course.power[start], course.noise + course.noise_margin, []
    before = course.power[: max(arrival - 3 * cell, 1)].max()
    if level < 0.1 * course.power.max() or before > FAINT * course.power.max() + floor:
        message = (
            "The first arrival is much weaker than what follows, so the window may not hold the direct path. "
            "Clear the line of sight, match the polarisations, and check for leaks between the cables."
        )
        found.append(Caveat("no_direct_path", message))
    # While only the direct path rises, the pattern grows but keeps its shape.
    early_power = np.vdot(early, early).real
    reshaped = early_power - abs(np.vdot(field, early)) ** 2 / np.vdot(field, field).real
    if not found and reshaped > RESHAPED * early_power + floor:
        message = (
            "The pattern changes shape while the carrier settles, so the window may hold a very early echo. "
            "Clear everything within half a metre of the antennas and the line of sight."
        )
        found.append(Caveat("early_echo", message))
    if course.noise_margin > WARNED_NOISE**2 * level or course.noise > 0.2**2 * level:
        found.append(Caveat("noisy_captures", "Noise could hide an echo in the window. Average, or add an amplifier."))
    return tuple(found)
