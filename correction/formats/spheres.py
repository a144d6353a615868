"""Spheres and an oscilloscope's captures, as NumPy archives."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from correction.formats import npz
from correction.formats.access import reading
from correction.formats.arrays import valid_among
from correction.formats.recording import Choices
from correction.formats.reflection_choice import require_overlap
from correction.formats.reflections import describe_reflection, from_named_or_note, with_calibration
from correction.formats.registry import HEAD_BYTES, given_reflection
from correction.model.captures import Captures
from correction.model.errors import InputError, real_vector
from correction.model.reflection import Reflection
from correction.model.scan import MAX_SAMPLES
from correction.model.sphere import Sphere

SPHERE_KEYS = ("frequency_hz", "theta_deg", "phi_deg", "s21_theta", "s21_phi")
CAPTURE_KEYS = ("carrier_hz", "step_s", "signal", "reference", "angle_deg")


def load_sphere(
    path: str | PathLike[str],
    *,
    reflection: Reflection | str | PathLike[str] | None = None,
    antenna_port: int | None = None,
    reflection_calibrated: bool | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Sphere:
    """Read a recorded sphere.

    Parameters
    ----------
    path : str or path
        An .npz of `frequency_hz`, `theta_deg`, `phi_deg`, `s21_theta` and `s21_phi`. It may also hold `radius_m`, the
        antenna's `reflection`, and `valid`, which marks the frequencies to trust.
    reflection, antenna_port, reflection_calibrated, on_note : optional
        As in `load_scan`.

    Returns
    -------
    Sphere
        The sweeps of both polarisations.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 30), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((7, 12, 1), complex)
    >>> sphere = correction.Sphere(np.array([4e9]), theta_deg, phi_deg, dipole, 0 * dipole)
    >>> _ = correction.save_sphere(sphere, "sphere.npz")
    >>> correction.load_sphere("sphere.npz").s21_theta.shape
    (7, 12, 1)
    """
    choices = Choices(reflection=reflection, antenna_port=antenna_port, reflection_calibrated=reflection_calibrated)
    sphere, note = read_sphere(path, choices)
    if note:
        (on_note or logging.getLogger(__name__).warning)(note)
    return sphere


def read_sphere(path: str | PathLike[str], choices: Choices) -> tuple[Sphere, str]:
    """Also return why the file's reflection is left out, if it is."""
    reflection, note = given_reflection(choices), ""
    with _opened(Path(path), "sphere", SPHERE_KEYS) as archive:
        hz, theta_deg, phi_deg = (_vector(archive, key) for key in SPHERE_KEYS[:3])
        if 2.0 * len(hz) * len(theta_deg) * len(phi_deg) > MAX_SAMPLES:
            raise InputError(f"it is over the limit of {MAX_SAMPLES:,} samples; keep fewer frequencies")
        if 0 < hz.max() < 1e6:
            raise InputError(f"frequency_hz ends at {hz.max():g}; save it in Hz")
        if theta_deg.min() < -1e-6 or theta_deg.max() > 180 + 1e-6:
            raise InputError("theta_deg must lie within 0 to 180; arrange other angles with Sphere.from_points")
        if min(len(theta_deg), len(phi_deg)) > 2 and np.ptp(theta_deg) < 3.15 and 3 < np.ptp(phi_deg) < 6.29:
            raise InputError("theta_deg and phi_deg look like radians; save them in degrees")
        fields = (npz.read_array(archive, key) for key in SPHERE_KEYS[3:])
        if reflection is None:
            reflection, note = from_named_or_note(npz.keys_of(archive), partial(npz.read_array, archive), hz)
        else:
            require_overlap(reflection, hz)
        reflection = reflection and with_calibration(reflection, choices.reflection_calibrated)
        valid = valid_among(npz.keys_of(archive), partial(npz.read_array, archive), len(hz))
        return Sphere(hz, theta_deg, phi_deg, next(fields), next(fields), _radius_m(archive), reflection, valid), note


def load_captures(path: str | PathLike[str]) -> Captures:
    """Read an oscilloscope's captures.

    Parameters
    ----------
    path : str or path
        An .npz whose arrays are named as the fields of `Captures`.

    Returns
    -------
    Captures
        The waveforms at each position.

    Examples
    --------
    >>> tone = np.tile(np.sin(np.arange(400) * np.pi / 5), (2, 1))
    >>> captures = correction.Captures(1e9, 1e-10, tone, tone, np.array([0, 90]))
    >>> _ = correction.save_captures(captures, "captures.npz")
    >>> correction.load_captures("captures.npz").signal.shape
    (2, 400)
    """
    with _opened(Path(path), "captures", CAPTURE_KEYS) as archive:
        keys = npz.keys_of(archive)
        arrays: dict[str, Any] = {key: _number(archive, key) for key in CAPTURE_KEYS[:2]}
        arrays |= {key: npz.read_array(archive, key) for key in ("signal", "reference")}
        for key in {"angle_deg", "phi_deg", "along_phi"}.intersection(keys):
            arrays[key] = np.atleast_1d(npz.read_array(archive, key).squeeze())
        return Captures(**arrays, radius_m=_radius_m(archive))


def describe_sphere(path: Path, choices: Choices) -> dict[str, Any]:
    sphere, note = read_sphere(path, choices)
    hz, radius = sphere.frequency_hz, {} if sphere.radius_m is None else {"radius_m": sphere.radius_m}
    found = {"kind": "sphere", "format": "NPZ", "points": len(hz), "start_hz": float(hz[0]), "stop_hz": float(hz[-1])}
    found |= {"thetas": len(sphere.theta_deg), "phis": len(sphere.phi_deg)}
    found |= {"theta_deg": sphere.theta_deg.tolist(), "phi_deg": sphere.phi_deg.tolist()} | radius
    found["has_reflection"] = sphere.reflection is not None
    found |= describe_reflection(sphere.reflection, str(choices.reflection or "named in the file"))
    return found | ({"reflection_note": note} if note else {})


def describe_captures(path: Path) -> dict[str, Any]:
    captures = load_captures(path)
    found = {"kind": "captures", "format": "NPZ", "covers": "sphere" if captures.is_sphere else "cut"}
    numbers: dict[str, Any] = {"carrier_hz": captures.carrier_hz, "step_s": captures.step_s}
    numbers |= dict(zip(("captures", "samples"), captures.signal.shape, strict=True))
    return found | numbers | ({} if captures.radius_m is None else {"radius_m": captures.radius_m})


def describe_sphere_pattern(path: Path) -> dict[str, Any]:
    with _opened(path, "sphere-pattern", (*SPHERE_KEYS[:3], "level_db")) as archive:
        hz, theta_deg, phi_deg = (_vector(archive, key) for key in SPHERE_KEYS[:3])
        key = next(key for key in ("gain_dbi", "directivity_dbi", "level_db") if key in npz.keys_of(archive))
        if (levels := npz.read_array(archive, key)).shape != (len(theta_deg), len(phi_deg), len(hz)):
            raise InputError(f"{key} does not match theta_deg, phi_deg and frequency_hz; export it again")
        first = real_vector(levels[..., 0].ravel(), key)
    row, column = divmod(int(first.argmax()), len(phi_deg))
    found = {"kind": "pattern", "format": "NPZ", "frequency_hz": float(hz[0]), "frequencies_hz": hz.tolist()}
    found |= {} if key == "level_db" else {"peak_db": float(first.max()), "quantity": key.removesuffix("_dbi")}
    return found | {"peak_theta_deg": float(theta_deg[row]), "peak_phi_deg": float(phi_deg[column])}


@contextmanager
def _opened(path: Path, kind: str, needed: Sequence[str]) -> Iterator[ZipFile]:
    layout = f"an .npz of {', '.join(needed)}"
    with reading(path) as file:
        if not npz.recognises(file.read(HEAD_BYTES)):
            raise InputError(f"not {layout}; for a scan of one cut, use `quietzone correct`")
        with npz.opened(file) as archive:
            keys = npz.keys_of(archive)
            if (found := npz.kind_of(keys)) not in (None, kind):
                raise InputError(npz.OTHER_KINDS[found])
            if found is None and {"angle_deg", "s21"} <= set(keys):
                raise InputError("it holds a scan of one cut; use `quietzone correct`, or load_scan")
            if missing := [key for key in needed if key not in keys]:
                raise InputError(f"it has no {', '.join(missing)}; save {layout}")
            yield archive


def _vector(archive: ZipFile, key: str) -> NDArray[np.float64]:
    return real_vector(np.atleast_1d(npz.read_array(archive, key).squeeze()), key)


def _number(archive: ZipFile, key: str) -> float:
    if len(values := _vector(archive, key)) > 1:
        raise InputError(f"{key} holds {len(values)} numbers; save one")
    return float(values[0])


def _radius_m(archive: ZipFile) -> float | None:
    return _number(archive, "radius_m") if "radius_m" in npz.keys_of(archive) else None
