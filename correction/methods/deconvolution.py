"""Deconvolution in angle at one frequency: Zhao, dissertation, Syracuse University, 2013, chapters 3 and 4.

The room convolves every pattern with one response (eq. 3.16), so it scales each angular mode by one factor.
A known antenna gives those factors (eq. 3.21), and dividing by them gives the free-space pattern (eq. 3.22).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from correction.methods.known_field import free_cut
from correction.methods.protocol import Estimate, Options
from correction.model.angles import gaps_deg
from correction.model.band import Band, best_scan, cut_band
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Caveat
from correction.model.room_response import RoomResponse
from correction.model.scan import Scan
from correction.model.solver_field import SolverField
from correction.timedomain.raw_field import raw_field

MIN_ANGLES = 12
ANGLE_TOLERANCE_STEPS = 0.1
MIN_LIKENESS = 0.9  # of the two cuts that a frequency is interpolated between
NOISE_ALONE = 5.0  # a mode of pure noise exceeds this many times its mean power once in 150
CLEAR_OF_NOISE = 16.0
PRECISION = 1e-16  # the least noise power, as a share of the whole
MAX_ERROR_SHARE = 3e-3  # of the pattern's power: −25 dB
WEAKEST_MODE = 1e-4  # of the strongest one's power; no room is a convolution more exactly than that
MIN_DIRECT_SHARE = 0.25  # of the power in the room's response


def estimate(band: Band, options: Options) -> Estimate:
    assert options.known is not None and options.known_free is not None
    _require_whole_turn(band.angles_deg)
    scan, in_room = _cut(band, "the scan"), _known_cut(options.known, band, "known")
    doubt_db: float | None
    if isinstance(options.known_free, SolverField):
        alone, doubt_db, warnings = free_cut(options.known_free, band.centre_hz, band.angles_deg, in_room)
    else:
        alone, doubt_db, warnings = _known_cut(options.known_free, band, "known_free"), None, ()
    cuts = scan, in_room, alone
    scales = [np.abs(cut).max() for cut in cuts]
    measured, known, free = (np.fft.fft(cut / scale) for cut, scale in zip(cuts, scales, strict=True))
    noise, known_noise = _noise(measured), _noise(known)
    # Eq. (3.22) as a Wiener filter, over the modes that both scans in the room hold above their noise.
    usable = (_power(known) > NOISE_ALONE * known_noise) & (_power(measured) > NOISE_ALONE * noise)
    inverse = np.where(usable, free * known.conj() / (_power(known) + known_noise), 0)
    modes = measured * inverse
    if not _power(modes).sum() > PRECISION * _power(free).sum():
        raise InputError(
            "the scan and the known antenna share no angular mode above the noise; check the cables, "
            "and use a directional known antenna and a finer angular step"
        )
    variance = _power(inverse) * (noise + known_noise * _power(measured) / (_power(known) + known_noise))
    noise_share = float(variance.sum() / _power(modes).sum())
    field = np.fft.ifft(modes) * (scales[0] / scales[1] * scales[2])
    room = RoomResponse(np.arange(len(field)) * 360 / len(field), _room(known, free) * (scales[1] / scales[2]))
    warnings += _warnings(measured, known, free, noise_share)
    return Estimate(field, warnings, level_doubt_db=doubt_db, room_response=room)


def _room(known: NDArray, free: NDArray) -> NDArray[np.complex128]:
    """Return eq. (3.21) in angle. Modes that the known antenna hardly radiates would add only noise to it."""
    noise = CLEAR_OF_NOISE * (_noise(known) * _power(free).sum() / _power(known).sum() + _noise(free))
    return np.fft.ifft(known * free.conj() / (_power(free) + max(noise, WEAKEST_MODE * _power(free).max())))


def _power(modes: NDArray) -> NDArray[np.float64]:
    return np.abs(modes) ** 2


def _noise(modes: NDArray) -> float:
    """Return the noise power in one mode, from the highest third, which a well-sampled antenna cannot radiate."""
    highest = np.abs(np.fft.fftfreq(len(modes))) >= 1 / 3
    return float(max(np.median(_power(modes[highest])) / np.log(2), PRECISION * _power(modes).sum()))


def _warnings(measured: NDArray, known: NDArray, free: NDArray, noise_share: float) -> tuple[Caveat, ...]:
    warnings = []
    if _power(measured).mean() < 4 * _noise(measured):
        message = "No pattern stands out of the noise. Check the cables, raise the power, or use a finer angular step."
        warnings.append(Caveat("no_direct_path", message))
    seen = _power(known) > CLEAR_OF_NOISE * _noise(known)
    # What the known antenna's modes would be in a room that passed them all alike.
    expected = _power(free) * _power(known).sum() / _power(free).sum()
    radiated = (expected > CLEAR_OF_NOISE * _noise(known)) & (_power(free) > NOISE_ALONE * _noise(free))
    lacking = ~radiated & (_power(measured) > CLEAR_OF_NOISE * _noise(measured))
    if (share := _power(measured[lacking]).sum() / _power(measured).sum()) > MAX_ERROR_SHARE:
        message = (
            f"The known antenna lacks angular modes that hold {share:.1%} of this scan's power. "
            "Use a directional known antenna, at least as large as the one under test."
        )
        warnings.append(Caveat("known_lacks_modes", message))
    room = known[seen & radiated] / free[seen & radiated]
    cancelled = expected[radiated & ~seen].sum() > MAX_ERROR_SHARE * expected.sum()
    if cancelled or (room.size and abs(room.mean()) ** 2 < MIN_DIRECT_SHARE * _power(room).mean()):
        message = (
            "Echoes swamp the direct path or cancel part of the pattern. Use a more directional probe, "
            "and check that the known antenna's two scans share the same 0°."
        )
        warnings.append(Caveat("echoes_too_strong", message))
    if noise_share > MAX_ERROR_SHARE:
        message = (
            f"Noise may make up {min(noise_share, 1):.1%} of this pattern's power. Raise the power or the averaging, "
            "or use a finer angular step or a larger known antenna."
        )
        warnings.append(Caveat("noisy_deconvolution", message))
    return tuple(warnings)


def _require_whole_turn(angles_deg: NDArray[np.float64]) -> None:
    count = len(angles_deg)
    if count < MIN_ANGLES:
        raise InputError(f"deconvolution needs a whole turn of at least {MIN_ANGLES} angles, and the scan has {count}")
    off_steps = angles_deg * count / 360 - np.arange(count)
    if np.ptp(off_steps) > 2 * ANGLE_TOLERANCE_STEPS:
        gaps = gaps_deg(angles_deg)
        raise InputError(
            f"deconvolution needs a whole turn in even steps, but the scan's run from {gaps.min():g}° to "
            f"{gaps.max():g}° (after {angles_deg[gaps.argmax()]:g}°); measure the whole turn, or use another method"
        )


def _known_cut(scans: Scan | Sequence[Scan], band: Band, name: str) -> NDArray[np.complex128]:
    try:
        other = cut_band(best_scan(scans, band.centre_hz), band.centre_hz, None)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    count, fix = len(band.angles_deg), "deconvolution needs all three scans at the same angles"
    if len(other.angles_deg) != count:
        raise InputError(f"{name} has {len(other.angles_deg)} angles and the scan has {count}; {fix}")
    # An angle read back just short of 360° sorts last, though it is the first.
    first = int(np.abs((other.angles_deg - band.angles_deg[0] + 180) % 360 - 180).argmin())
    angles_deg = np.roll(other.angles_deg, -first)
    off_deg = np.abs((angles_deg - band.angles_deg + 180) % 360 - 180)
    if off_deg[worst := off_deg.argmax()] > ANGLE_TOLERANCE_STEPS * 360 / count:
        raise InputError(f"{name} has {angles_deg[worst]:g}° where the scan has {band.angles_deg[worst]:g}°; {fix}")
    return np.roll(_cut(other, name), -first)


def _cut(band: Band, name: str) -> NDArray[np.complex128]:
    """Return S21 at the band's centre, unless the samples around it are too unlike to interpolate."""
    above, at = int(np.searchsorted(band.offset_hz, 0)), format_hz(band.centre_hz)
    if np.abs(band.offset_hz).min() > 1e-6 * band.centre_hz and 0 < above < band.points:
        low, high = band.s21[:, above - 1], band.s21[:, above]
        if abs(np.vdot(low, high)) < MIN_LIKENESS * np.linalg.norm(low) * np.linalg.norm(high):
            raise InputError(f"{name} has no sample at {at}, and those beside it differ too much; measure at {at}")
    if not (cut := raw_field(band)).any():
        raise InputError(f"{name} holds only zeros at {at}; measure it again")
    return cut
