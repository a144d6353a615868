"""From a measured sphere to its pattern, and on to the far field."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from correction.formats.probe import load_probe
from correction.model.band import MIN_BAND_POINTS, split_bands
from correction.model.captures import Captures
from correction.model.errors import InputError, format_hz, positive
from correction.model.pattern import Caveat
from correction.model.scan import Scan
from correction.model.solver_field import SolverField
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern
from correction.nearfield.probe import Probe
from correction.nearfield.transform import check_grid, to_far_field
from correction.pipeline.captures import correct_captures, require_frequency
from correction.pipeline.sphere_echoes import remove_echoes

Bands = Sphere | Sequence[Sphere]

MAX_OFFSET_SHARE = 0.05  # of the radius: 0.4 dB


def correct_sphere(
    sphere: Bands | Captures,
    frequency_hz: float | None = None,
    *,
    method: str = "auto",
    bandwidth_hz: float | None = None,
    gate_ns: tuple[float, float] | None = None,
    known: Bands | None = None,
    known_free: Bands | SolverField | None = None,
    repeat: Any = None,
    boresight: str | None = None,
) -> SpherePattern:
    """Return the pattern at one frequency as it is at the probe's distance, with the room's echoes removed.

    Parameters
    ----------
    sphere : Sphere, sequence of Sphere, or Captures
        What was measured. A sequence is the separate bands of one run.
    frequency_hz : float, optional
        The frequency of the pattern, in Hz. By default it is the only one, or the middle of the band.
    method : str, optional
        A name from `SPHERE_METHODS`.
    bandwidth_hz : float, optional
        The width of the band to use, in Hz.
    gate_ns : pair of float, optional
        For `gate`: its start and stop, in ns. By default they are found from the data.
    known, known_free : Sphere or sequence of Sphere, optional
        For `deconvolution`: a known antenna's spheres in this room, and in free space. `known_free` may be a
        `SolverField` instead, and the result is then a far field.
    repeat : pair of complex arrays, optional
        Two sweeps of one strong point, early and at the end, which show the drift.
    boresight : {'z', 'x'}, optional
        The axis of Ludwig's third definition. By default it is x if the peak is within 45° of +x, and otherwise z.

    Returns
    -------
    SpherePattern
        Both polarisations in each direction, with any warnings.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 15), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((12, 1)) * scan.s21[0]
    >>> sphere = correction.Sphere(scan.frequency_hz, theta_deg, phi_deg, dipole, 0 * dipole, radius_m=2.0)
    >>> round(correction.correct_sphere(sphere).figures["peak_directivity_dbi"], 1)
    1.8
    """
    options: dict[str, Any] = {"bandwidth_hz": bandwidth_hz, "gate_ns": gate_ns, "repeat": repeat}
    options |= {"known": known, "known_free": known_free}
    if isinstance(sphere, Captures):
        if not sphere.is_sphere:
            raise InputError("these captures are of one cut; use `quietzone correct`, or correct_captures")
        _refuse(options, "captures are gated by their own steady window")
        pattern = correct_captures(sphere, frequency_hz, method=method)
        assert isinstance(pattern, SpherePattern)
    else:
        usual_hz = default_frequencies_hz(sphere)
        if frequency_hz is None and len(usual_hz) > 1:
            raise InputError(f"give frequency_hz, such as {', '.join(map(format_hz, usual_hz[:8]))}")
        at_hz = usual_hz[0] if frequency_hz is None else positive(frequency_hz, "frequency_hz")
        alone = sphere if method == "gate" or bandwidth_hz or repeat is not None else _alone(sphere, at_hz)
        options |= {name: _alone(options[name], at_hz) for name in ("known", "known_free")}
        pattern = remove_echoes(alone, at_hz, method=method, **options)
        if alone is not sphere and method == "auto":
            message = f"Separate frequencies cannot be gated. In a room, measure a band of at least {MIN_BAND_POINTS}."
            pattern = replace(pattern, warnings=(*pattern.warnings, Caveat("echoes_not_removed", message)))
    theta, phi = np.radians([pattern.theta_deg[pattern.peak[0]], pattern.phi_deg[pattern.peak[1]]])
    faced = "x" if np.sin(theta) * np.cos(phi) > np.cos(np.radians(44.99)) else "z"
    return _with_offset_warning(replace(pattern, boresight=boresight or faced)).checked()


def far_field(
    sphere: Bands | Captures | SpherePattern,
    frequency_hz: float | None = None,
    *,
    probe: Probe | str | PathLike[str] | None = None,
    aperture_m: float | None = None,
    modes: int | None = None,
    radius_m: float | None = None,
    boresight: str | None = None,
    **correcting: Any,
) -> SpherePattern:
    """Return the far field of a sphere that was measured in the near field, after removing the room's echoes.

    Parameters
    ----------
    sphere : Sphere, sequence of Sphere, Captures, or SpherePattern
        What was measured, or what `correct_sphere` returned. A sequence is the separate bands of one run.
    frequency_hz : float, optional
        The frequency of the pattern, in Hz. By default it is the only one, or the middle of the band.
    probe : path or Probe, optional
        The probe's pattern file, or what `load_probe` returned. By default it is an ideal dipole.
    aperture_m : float, optional
        The diameter of the sphere about the axes' crossing that holds the antenna, in metres.
    modes : int, optional
        The highest degree to keep, up to `MAX_MODES`. By default it follows from `aperture_m`, or from the data.
    radius_m : float, optional
        The distance from the axes' crossing to the probe, in metres, in place of the sphere's own.
    boresight : {'z', 'x'}, optional
        The axis of Ludwig's third definition. By default it is x if the peak is within 45° of +x, and otherwise z.
    **correcting : optional
        The other keywords of `correct_sphere`, such as `method`.

    Returns
    -------
    SpherePattern
        The far field, on the same grid.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 15), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((12, 1)) * scan.s21[0]
    >>> sphere = correction.Sphere(scan.frequency_hz, theta_deg, phi_deg, dipole, 0 * dipole, radius_m=2.0)
    >>> round(correction.far_field(sphere, modes=3).figures["peak_directivity_dbi"], 1)
    1.8
    """
    if isinstance(sphere, SpherePattern):
        _refuse(correcting, "this pattern is corrected already")
        require_frequency(sphere.frequency_hz, frequency_hz)
        near = sphere
    elif isinstance(correcting.get("known_free"), SolverField):
        raise InputError("deconvolution with a simulated far field gives a far field already; use correct_sphere")
    else:
        near = correct_sphere(sphere, frequency_hz, **correcting)
    near = replace(near, warnings=tuple(each for each in near.warnings if each.code != "off_centre"))
    near = replace(
        near, boresight=boresight or near.boresight, radius_m=near.radius_m if radius_m is None else radius_m
    )
    probe = load_probe(probe) if isinstance(probe, str | PathLike) else probe
    return to_far_field(near, probe=probe, aperture_m=aperture_m, modes=modes).checked()


def check_far_field(
    frequencies_hz: Sequence[float],
    theta_deg: ArrayLike,
    phi_deg: ArrayLike,
    *,
    radius_m: float,
    aperture_m: float | None = None,
    probe: Probe | None = None,
) -> None:
    """Find out, before measuring, whether `far_field` would refuse a sphere.

    Parameters
    ----------
    frequencies_hz : sequence of float
        The frequencies of the patterns, in Hz.
    theta_deg, phi_deg : array_like
        The axes of the grid, in degrees.
    radius_m : float
        The distance from the axes' crossing to the probe, in metres.
    aperture_m, probe : optional
        As in `far_field`, with the probe as `load_probe` returned it.

    Raises
    ------
    InputError
        If it would. The message says what to change.

    Examples
    --------
    >>> correction.check_far_field([4e9], np.arange(0, 181, 10), np.arange(0, 360, 10), radius_m=0.5, aperture_m=0.1)
    """
    for frequency_hz in frequencies_hz:
        check_grid(frequency_hz, theta_deg, phi_deg, radius_m, aperture_m)
        if probe:
            probe.require(frequency_hz)


def _with_offset_warning(pattern: SpherePattern) -> SpherePattern:
    """An antenna off the sphere's centre is nearer to the probe on one side. Only the transform takes that out."""
    if pattern.offset_m is None or pattern.radius_m is None:
        return pattern
    offset_m = float(np.linalg.norm(pattern.offset_m))
    if (share := offset_m / pattern.radius_m) <= MAX_OFFSET_SHARE:
        return pattern
    message = (
        f"The antenna stands {offset_m * 100:.0f} cm from the sphere's centre, so gain and directivity may be off by "
        f"{20 * np.log10(1 + share):.1f} dB. Centre it, or use far-field, whose transform takes the offset out."
    )
    return replace(pattern, warnings=(*pattern.warnings, Caveat("off_centre", message)))


def default_frequencies_hz(sphere: Bands | Captures) -> list[float]:
    """Return the frequencies that a sphere is best corrected at.

    Parameters
    ----------
    sphere : Sphere, sequence of Sphere, or Captures
        What was measured. A sequence is the separate bands of one run.

    Returns
    -------
    list of float
        The middle of each band, and every frequency that is not part of a band, in Hz.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 15), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((12, 1)) * scan.s21[0]
    >>> sphere = correction.Sphere(scan.frequency_hz, theta_deg, phi_deg, dipole, 0 * dipole, radius_m=2.0)
    >>> correction.default_frequencies_hz(sphere)
    [4000000000.0]
    """
    if isinstance(sphere, Captures):
        return [sphere.carrier_hz]
    bands = [sphere] if isinstance(sphere, Sphere) else sphere
    if not (isinstance(bands, Sequence) and bands and all(isinstance(band, Sphere) for band in bands)):
        raise InputError("expected a Sphere; read a file with load_sphere, or give a scan of one cut to correct")
    found: list[float] = []
    for band in bands:
        for part in split_bands(Scan(band.frequency_hz, np.zeros(1), np.ones((1, len(band.frequency_hz)), complex))):
            hz = part.frequency_hz
            found += hz.tolist() if len(hz) < MIN_BAND_POINTS else [float(hz[0] + hz[-1]) / 2]
    return found


def _alone(sphere: Bands, frequency_hz: float) -> Bands:
    """A few separate frequencies need not be evenly spaced, as a band must be, so each is taken by itself."""
    only = sphere[0] if isinstance(sphere, Sequence) and len(sphere) == 1 else sphere
    if not (isinstance(only, Sphere) and 1 < len(only.frequency_hz) < MIN_BAND_POINTS):
        return sphere
    if not (at := np.isclose(only.frequency_hz, frequency_hz, rtol=1e-9, atol=0)).any():
        return sphere
    fields = {name: getattr(only, name)[..., at] for name in ("frequency_hz", "s21_theta", "s21_phi")}
    return replace(only, **fields, valid=None if only.valid is None else only.valid[at])


def _refuse(options: dict[str, Any], why: str) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{why}; leave out {' and '.join(given)}")
