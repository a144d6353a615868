"""An oscilloscope's captures of a switched carrier."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError, positive, real_vector
from correction.model.scan import MAX_SAMPLES


@dataclass(frozen=True, eq=False)
class Captures:
    """An oscilloscope's records of a switched carrier, for hardware gating.

    Parameters
    ----------
    carrier_hz : float
        The generator's frequency, in Hz.
    step_s : float
        The time between two samples, in seconds.
    signal, reference : real array, shape (captures, samples)
        The two channels, in volts: what came through the antennas, and the generator's own signal.
    angle_deg : array, shape (captures,)
        Each capture's angle, in degrees. On a sphere it is θ, and may go all the way round.
    phi_deg : array, shape (captures,), optional
        On a sphere, each capture's φ, in degrees.
    along_phi : bool array, shape (captures,), optional
        On a sphere, true where the probe lay along φ̂.
    radius_m : float, optional
        The sphere's radius, in metres.

    Examples
    --------
    >>> carrier = np.tile(np.cos(2 * np.pi * 0.1 * np.arange(400)), (2, 1))
    >>> correction.Captures(1e9, 1e-10, 0.1 * carrier, carrier, angle_deg=[0, 90]).is_sphere
    False
    """

    carrier_hz: float
    step_s: float
    signal: NDArray[np.float64]
    reference: NDArray[np.float64]
    angle_deg: NDArray[np.float64]
    phi_deg: NDArray[np.float64] | None = None
    along_phi: NDArray[np.bool_] | None = None
    radius_m: float | None = None

    def __post_init__(self) -> None:
        values: dict[str, object] = {name: positive(getattr(self, name), name) for name in ("carrier_hz", "step_s")}
        values["angle_deg"] = angle_deg = real_vector(self.angle_deg, "angle_deg")
        signal, reference = (_channel(getattr(self, name), name, len(angle_deg)) for name in ("signal", "reference"))
        if signal.shape != reference.shape:
            raise InputError("signal and reference differ in length; capture both channels together")
        values |= {"signal": signal, "reference": reference}
        if (self.phi_deg is None) != (self.along_phi is None):
            raise InputError("a sphere's captures need both phi_deg and along_phi, and a cut's need neither")
        if self.phi_deg is not None:
            phi_deg, along_phi = real_vector(self.phi_deg, "phi_deg"), np.asarray(self.along_phi)
            if not phi_deg.shape == along_phi.shape == angle_deg.shape:
                raise InputError("give one angle_deg, phi_deg and along_phi for each capture")
            if along_phi.dtype.kind not in "biuf" or not np.isin(along_phi, (0, 1)).all():
                raise InputError("along_phi must be true or false for each capture")
            values |= {"phi_deg": phi_deg, "along_phi": along_phi.astype(bool)}
        if self.radius_m is not None:
            values["radius_m"] = positive(self.radius_m, "radius_m")
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def is_sphere(self) -> bool:
        return self.phi_deg is not None


def _channel(values: object, name: str, count: int) -> NDArray[np.float64]:
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"the captures in {name} differ in length; every one needs the same samples") from None
    if given.dtype.kind not in "iuf" or given.ndim != 2 or len(given) != count or not given.size:
        raise InputError(f"{name} must hold a row of real samples for each of the {count} angles; it is {given.shape}")
    if given.size > MAX_SAMPLES:
        raise InputError(f"{name} is over the limit of {MAX_SAMPLES:,} samples; keep shorter captures")
    if not (finite := np.isfinite(given).all(axis=1)).all():
        raise InputError(f"{name} holds NaN or infinity in capture {finite.argmin()}; measure that point again")
    samples = given.astype(np.float64)
    samples.flags.writeable = False
    return samples
