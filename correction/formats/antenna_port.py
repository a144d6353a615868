"""Tell which of a scan's two reflections, such as S11 and S22, belongs to the antenna that turns."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from correction.formats.recording import PLACEHOLDER_LEVEL

MIN_ANGLES = 6
CLEAR_RATIO = 3.0  # how much more the turning antenna's reflection must change than the probe's
LEAST_CHANGE = 1e-4  # below this, the file's rounding may be all that changes

Sweeps = NDArray[np.complex128]  # a sweep in each row


def is_measured(sweeps: Sweeps) -> bool:
    """Programs fill what was not measured with one value, such as 0, 1 or −200 dB."""
    if not np.isfinite(sweeps).all():
        return False
    if sweeps.shape[1] == 1:
        return bool(((np.abs(sweeps) > PLACEHOLDER_LEVEL) & (sweeps != 1)).all())
    return bool((sweeps != sweeps[:, :1]).any(axis=1).all())


def choose(reflections: Mapping[str, Sweeps], parameter: str, port: int | None) -> tuple[str | None, str]:
    """Return the name of the antenna's reflection, if it can be told, and a sentence for the user, if one is due."""
    ports = sorted(parameter[1:])
    names = [name for each in ports if (name := f"S{each}{each}") in reflections and is_measured(reflections[name])]
    if port is not None:
        if (name := f"S{port}{port}") in names:
            return name, ""
        return None, f"it has no measured {name} with its phase, so there is no match; give one with --reflection"
    if len(names) == 1:
        other = next(each for each in ports if each != names[0][1])
        return names[0], (
            f"{names[0]} is the only reflection, and is taken to be the turning antenna's; "
            f"if it is the probe's, add --antenna-port {other}"
        )
    if not names:
        return None, ""
    (less, probe), (more, antenna) = sorted((_change(reflections[name]), name) for name in names)
    if more > max(CLEAR_RATIO * less, CLEAR_RATIO * _chance(reflections[antenna]), LEAST_CHANGE):
        return antenna, (
            f"{antenna} changes more with angle than {probe}, and is taken to be the turning antenna's; "
            f"if it is the probe's, add --antenna-port {probe[1]}"
        )
    return None, (
        f"either {names[0]} or {names[1]} may be the turning antenna's reflection, so there is no match; "
        f"say which with --antenna-port {ports[0]} or --antenna-port {ports[1]}"
    )


def averaged(sweeps: Sweeps) -> NDArray[np.complex128]:
    """The mean over angles thins out the room. A cable that flexes turns each sweep, which would shrink that mean."""
    if (sweeps == sweeps[0]).all():
        return np.asarray(sweeps[0])
    turn = np.exp(-1j * np.angle(sweeps @ sweeps.mean(axis=0).conj()))
    return np.asarray((sweeps * turn[:, None]).mean(axis=0))


def _change(sweeps: Sweeps) -> float:
    """The RMS change with angle. Noise differs between neighbouring frequencies, so their product leaves it out."""
    if len(sweeps) < MIN_ANGLES or sweeps.shape[1] < 2:
        return 0.0
    rest = _without_drift(sweeps)
    return float(np.sqrt(np.abs(sum(np.vdot(row[:-1], row[1:]) for row in rest) / rest[:, 1:].size)))


def _chance(sweeps: Sweeps) -> float:
    """What `_change` would give if the change were all noise."""
    return float(np.sqrt(np.mean(np.abs(_without_drift(sweeps)) ** 2) / np.sqrt(sweeps.size)))


def _without_drift(sweeps: Sweeps) -> Sweeps:
    """Either port may drift from the first sweep to the last, so a steady trend tells nothing."""
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, len(sweeps)), 2))[0]
    drift = trend @ (trend.T @ sweeps)
    return np.asarray(np.subtract(sweeps, drift, out=drift))
