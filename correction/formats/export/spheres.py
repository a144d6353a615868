"""Write spheres, captures and spherical patterns."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.analysis.about import About, as_lines, with_methods, with_product
from correction.formats.access import require_format, writing
from correction.formats.export import arrays, planet, sheet, solvers
from correction.formats.export.registry import band_paths, frequency_path
from correction.formats.reflections import to_named
from correction.model.captures import Captures
from correction.model.errors import InputError, format_hz
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern, as_patterns

ARRAYS = {"npz": arrays.write_npz, "mat": arrays.write_mat}
SOLVERS = {"ffs": solvers.write_ffs, "ffd": solvers.write_ffd}
PATTERN_FORMATS = (*SOLVERS, "csv", *ARRAYS, "msi", "png", "svg", "pdf")


def save_sphere(
    sphere: Sphere | Sequence[Sphere],
    path: str | PathLike[str],
    *,
    format: str | None = None,
    about: About | None = None,
    valid: NDArray[np.bool_] | None = None,
) -> list[Path]:
    """Write a sphere without loss.

    Parameters
    ----------
    sphere : Sphere or sequence of Sphere
        Each band of a sequence gets its own file.
    path : str or path
        An .npz or .mat file.
    format : str, optional
        A name from `list_formats`, which overrides the path's suffix.
    about : mapping, optional
        Facts on how it was made, which the file keeps.
    valid : array of bool, optional
        Marks the frequencies that a gate left whole.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 30), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((7, 12, 1), complex)
    >>> sphere = correction.Sphere(np.array([4e9]), theta_deg, phi_deg, dipole, 0 * dipole)
    >>> [path.name for path in correction.save_sphere(sphere, "sphere.npz")]
    ['sphere.npz']
    """
    path, bands = Path(path), [sphere] if isinstance(sphere, Sphere) else sphere
    if not (isinstance(bands, Sequence) and bands and all(isinstance(band, Sphere) for band in bands)):
        raise InputError("expected a Sphere, or a list of at least one; read a file with load_sphere")
    paths = band_paths(path, len(bands))
    for each, band in zip(paths, bands, strict=True):
        named = _fields_of(band) | to_named(band.reflection, band.frequency_hz)
        _save_arrays(each, format, named | ({} if valid is None else {"valid": valid}), about)
    return paths


def save_captures(
    captures: Captures, path: str | PathLike[str], *, format: str | None = None, about: About | None = None
) -> list[Path]:
    """Write an oscilloscope's captures without loss.

    Parameters
    ----------
    captures : Captures
        The waveforms.
    path : str or path
        An .npz or .mat file.
    format : str, optional
        A name from `list_formats`, which overrides the path's suffix.
    about : mapping, optional
        Facts on how it was made, which the file keeps.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> tone = np.tile(np.sin(np.arange(400) * np.pi / 5), (2, 1))
    >>> captures = correction.Captures(1e9, 1e-10, tone, tone, np.array([0, 90]))
    >>> [path.name for path in correction.save_captures(captures, "captures.npz")]
    ['captures.npz']
    """
    if not isinstance(captures, Captures):
        raise InputError("expected Captures; read a file with load_captures")
    _save_arrays(Path(path), format, _fields_of(captures), about)
    return [Path(path)]


def save_sphere_patterns(
    patterns: SpherePattern | Sequence[SpherePattern],
    path: str | PathLike[str],
    *,
    format: str | None = None,
    about: About | None = None,
) -> list[Path]:
    """Write patterns over the sphere for a solver, as numbers or as a picture.

    A solver's file has no safe place for remarks, so how it was made goes in a second file, NAME.ffs.txt.

    Parameters
    ----------
    patterns : SpherePattern or sequence of SpherePattern
        One for each frequency.
    path : str or path
        A CST .ffs, HFSS .ffd, .csv, .npz, .mat, .png, .svg or .pdf file; or .msi for MSI/Planet, which takes
        the horizontal and vertical cuts through the boresight, and a file for each frequency.
    format : str, optional
        A name from `list_formats`, which overrides the path's suffix.
    about : mapping, optional
        Facts on how it was made, which the file keeps.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 30), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((7, 12, 1), complex)
    >>> sphere = correction.Sphere(np.array([4e9]), theta_deg, phi_deg, dipole, 0 * dipole)
    >>> pattern = correction.correct_sphere(sphere, 4e9, method="none")
    >>> [path.name for path in correction.save_sphere_patterns(pattern, "dipole.ffs")]
    ['dipole.ffs', 'dipole.ffs.txt']
    """
    path, patterns = Path(path), as_patterns(patterns)
    kind, told = pattern_format(path, format), with_sphere_methods(about, patterns)
    if kind == "msi":
        return _save_planet(path, patterns, about)
    with writing(path) as file:
        if kind in SOLVERS:
            SOLVERS[kind](file, _by_frequency(patterns))
        elif kind in ARRAYS:
            ARRAYS[kind](file, _pattern_arrays(_by_frequency(patterns)), told)
        elif kind == "csv":
            write_csv(file, patterns, told)
        else:
            from correction.plots import cut_plots, sphere_plots

            cut_plots.save(sphere_plots.overview(patterns), file, kind, told)
    if kind not in SOLVERS:
        return [path]
    with writing(remarks := path.with_name(f"{path.name}.txt")) as file:
        file.write("".join(f"{line}\n" for line in as_lines(told | solvers.notes(patterns[0]))).encode())
    return [path, remarks]


def pattern_format(path: Path, name: str | None) -> str:
    return require_format(path, "msi" if name is None and path.suffix.lower() == ".pln" else name, PATTERN_FORMATS)


def _save_planet(path: Path, patterns: Sequence[SpherePattern], about: About | None) -> list[Path]:
    cuts = {each.frequency_hz: (each, *planet.cuts_of(each)) for each in patterns}  # any refusal comes before a file
    paths = [frequency_path(path, frequency_hz, len(cuts)) for frequency_hz in cuts]
    for each, (sphere, horizontal, vertical) in zip(paths, cuts.values(), strict=True):
        axes = {"axes": f"boresight +{sphere.boresight}, up +{planet.UP_AXES[sphere.boresight]}"}
        with writing(each) as file:
            planet.write_pattern(file, horizontal, with_sphere_methods(about, [sphere]) | axes, vertical)
    return paths


def with_sphere_methods(about: About | None, patterns: Sequence[SpherePattern]) -> dict[str, object]:
    told = with_methods(about, patterns)
    for each in patterns:
        at = format_hz(each.frequency_hz)
        transformed = f"to the far field, with {each.modes} modes; probe: {each.probe}"
        told[f"transform at {at}"] = "none" if each.modes is None else transformed
        told[f"co-polar at {at}"] = f"along {each.co_axis}, Ludwig 3 about {each.boresight}"
        told |= {f"gain at {at}": each.gain_method} if each.gain_method else {}
    return told | ({"radius_m": patterns[0].radius_m} if patterns[0].radius_m else {})


def write_csv(file: BinaryIO, patterns: Sequence[SpherePattern], about: About) -> None:
    tables = []
    for each in patterns:
        theta_deg, phi_deg = np.meshgrid(each.theta_deg, each.phi_deg, indexing="ij")
        table = {"frequency_hz": np.full(phi_deg.shape, each.frequency_hz), "theta_deg": theta_deg, "phi_deg": phi_deg}
        table |= {name: np.round(values, 6) for name, values in each.levels().items()}
        for name, field in (("e_theta", each.e_theta), ("e_phi", each.e_phi)):
            table |= {f"{name}_re": field.real, f"{name}_im": field.imag}
        tables.append(table)
    names = list(dict.fromkeys(name for table in tables for name in table))
    sheet.write_head(file, about, names)
    for table in tables:
        row = ",".join("%.12g" if name in table else "" for name in names)
        np.savetxt(file, np.column_stack([table[name].ravel() + 0.0 for name in names if name in table]), fmt=row)


def _pattern_arrays(patterns: Sequence[SpherePattern]) -> dict[str, Any]:
    """The fields are not named as a sphere's, so that a far field is never transformed again."""
    tables = [each.levels() | {"e_theta": each.e_theta, "e_phi": each.e_phi} for each in patterns]
    shared = [name for name in tables[0] if all(name in table for table in tables)]
    axes = {"theta_deg": patterns[0].theta_deg, "phi_deg": patterns[0].phi_deg}
    axes["frequency_hz"] = np.array([each.frequency_hz for each in patterns])
    return axes | {name: np.stack([table[name] for table in tables], axis=-1) for name in shared}


def _by_frequency(patterns: Sequence[SpherePattern]) -> list[SpherePattern]:
    unique = {each.frequency_hz: each for each in patterns}
    for each in patterns:
        if not all(
            np.array_equal(getattr(each, axis), getattr(patterns[0], axis)) for axis in ("theta_deg", "phi_deg")
        ):
            raise InputError("the patterns differ in their angles, which one grid cannot hold; save them apart")
        if not np.array_equal(each.magnitude, unique[each.frequency_hz].magnitude):
            raise InputError("two different patterns share a frequency; save them apart")
    return [unique[frequency_hz] for frequency_hz in sorted(unique)]


def _fields_of(content: Sphere | Captures) -> dict[str, Any]:
    return {each.name: value for each in fields(content) if (value := getattr(content, each.name)) is not None}


def _save_arrays(path: Path, format: str | None, named: Mapping[str, Any], about: About | None) -> None:
    write = ARRAYS[require_format(path, format, tuple(ARRAYS))]
    with writing(path) as file:
        write(file, named, with_product(about))
