"""The table of formats that are written. A file's suffix chooses one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from correction.analysis.about import About, with_band, with_methods, with_product
from correction.formats.access import writing
from correction.formats.export import arrays, planet, sheet, touchstone
from correction.formats.reflections import FILE_NAME, shares_frequencies
from correction.model.band import split_bands
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Pattern
from correction.model.reflection import Reflection
from correction.model.scan import Scan


@dataclass(frozen=True)
class Writer:
    suffixes: tuple[str, ...]
    scan: Callable[[Path, Scan, About], None] | None
    patterns: Callable[[Path, Sequence[Pattern], About], None] | None  # None for MSI, which takes one at a time
    has_band_curves: bool = False


def _to_file(write: Callable[[BinaryIO, Any, About], None], prepare: Callable[[Any], Any] = lambda same: same) -> Any:
    def save(path: Path, content: Any, about: About) -> None:
        with writing(path) as file:
            write(file, prepare(content), about)

    return save


def _picture(kind: str) -> Writer:
    def write(file: BinaryIO, patterns: Sequence[Pattern], about: About) -> None:
        from correction.plots import cut_plots

        cut_plots.save(cut_plots.overview(patterns), file, kind, about)

    return Writer((f".{kind}",), None, _to_file(write))


def _named_arrays(suffix: str, write: Callable[[BinaryIO, Any, About], None]) -> Writer:
    return Writer(
        (suffix,), _to_file(write, arrays.scan_arrays), _to_file(write, arrays.pattern_arrays), has_band_curves=True
    )


WRITERS = {
    "csv": Writer((".csv",), _to_file(sheet.write_scan), _to_file(sheet.write_patterns), has_band_curves=True),
    "npz": _named_arrays(".npz", arrays.write_npz),
    "mat": _named_arrays(".mat", arrays.write_mat),
    "touchstone": Writer(
        (".zip", ""),
        touchstone.write_scan,
        lambda path, patterns, about: touchstone.write_scan(path, arrays.as_scan(patterns), about),
    ),
    "msi": Writer((".msi", ".pln"), None, None),
    **{kind: _picture(kind) for kind in ("png", "svg", "pdf")},
}


def format_of(path: Path, name: str | None = None) -> str:
    if name is not None:
        if name.lower() not in WRITERS:
            raise InputError(f"there is no format {name!r:.40}; choose from {', '.join(WRITERS)}")
        return name.lower()
    for key, writer in WRITERS.items():
        if path.suffix.lower() in writer.suffixes:
            return key
    if path.suffix.lower() in (".ffs", ".ffd"):
        raise InputError(f"{path}: a solver's far field needs a whole sphere, and this is one cut; choose .csv or .msi")
    suffixes = ", ".join(suffix for writer in WRITERS.values() for suffix in writer.suffixes if suffix)
    raise InputError(
        f"{path}: cannot tell the format; end the name with one of {suffixes}, or name a folder for Touchstone files"
    )


def save_scan(
    scan: Scan | Sequence[Scan], path: str | PathLike[str], *, format: str | None = None, about: About | None = None
) -> list[Path]:
    """Write a scan without loss.

    The antenna's reflection is saved too. For CSV, one on other frequencies goes into NAME-reflection.s1p.

    Parameters
    ----------
    scan : Scan or sequence of Scan
        A sequence is the bands of one run. They share a file, unless they touch; then each gets its own.
    path : str or path
        A .csv, .npz or .mat file, or a folder or .zip for Touchstone files.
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
    >>> [path.name for path in correction.save_scan(scan, "scan.npz")]
    ['scan.npz']
    """
    path = Path(path)
    if (write := WRITERS[kind := format_of(path, format)].scan) is None:
        raise InputError(f"{path}: {kind} holds patterns, not sweeps; choose csv, npz, mat or touchstone")
    bands = [scan] if isinstance(scan, Scan) else _joined(scan)
    paths, beside = band_paths(path, len(bands)), []
    for each, band in zip(paths, bands, strict=True):
        write(each, band, with_product(about) | _valid_note(band))
        # A CSV file has one frequency axis, so a reflection on another gets a file of its own.
        if kind == "csv" and band.reflection and not shares_frequencies(band.reflection, band.frequency_hz):
            beside.append(each.with_name(f"{each.stem}-{FILE_NAME}"))
            with writing(beside[-1]) as file:
                file.write(touchstone.one_port(band.reflection, with_product(about)))
    return paths + beside


def _valid_note(scan: Scan) -> dict[str, str]:
    """The valid frequencies in words, since Touchstone has no column for them."""
    if scan.valid is None:
        return {}
    runs = np.flatnonzero(np.diff(np.r_[False, scan.valid, False])).reshape(-1, 2) - (0, 1)
    spans = [" to ".join(map(format_hz, scan.frequency_hz[run])) for run in runs]
    return {"valid only at": ", ".join(spans) or "no frequency"}


def save_patterns(
    patterns: Pattern | Sequence[Pattern],
    path: str | PathLike[str],
    *,
    format: str | None = None,
    about: About | None = None,
    vertical: Pattern | Sequence[Pattern] | None = None,
) -> list[Path]:
    """Write corrected cuts as numbers or as a picture.

    Parameters
    ----------
    patterns : Pattern or sequence of Pattern
        One for each frequency.
    path : str or path
        Any format of `save_scan`; .png, .svg or .pdf; or .msi for MSI/Planet, which takes a file for each frequency.
    format : str, optional
        A name from `list_formats`, which overrides the path's suffix.
    about : mapping, optional
        Facts on how it was made, which the file keeps.
    vertical : Pattern or sequence of Pattern, optional
        For MSI/Planet, the vertical cut. `patterns` is the horizontal one.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> [path.name for path in correction.save_patterns(pattern, "pattern.csv")]
    ['pattern.csv']
    """
    path, patterns = Path(path), list(patterns) if isinstance(patterns, Iterable) else [patterns]
    if not patterns or not all(isinstance(each, Pattern) for each in patterns):
        raise InputError(
            "expected a Pattern, or a list of at least one; make one with correct, or use save_sphere_patterns"
        )
    if format_of(path, format) == "touchstone" and any(each.is_as_given for each in patterns):
        raise InputError(f"{path}: Touchstone needs a phase, and these levels have none; save them as .csv")
    if format_of(path, format) in ("msi", "npz", "mat") and not all(each.frequency_hz for each in patterns):
        raise InputError(f"{path}: this format needs a frequency, and the pattern states none; give it with --freq")
    if write := (writer := WRITERS[format_of(path, format)]).patterns:
        if vertical is not None:
            raise InputError(f"{path}: only MSI/Planet holds a vertical cut; leave it out, or end the name with .msi")
        told = with_methods(about, patterns)
        write(path, patterns, with_band(told, patterns) if writer.has_band_curves else told)
        return [path]
    return _save_planet(path, patterns, about, [vertical] if isinstance(vertical, Pattern) else vertical)


def _save_planet(
    path: Path, patterns: Sequence[Pattern], about: About | None, vertical: Sequence[Pattern] | None
) -> list[Path]:
    across, upright = ({each.frequency_hz: each for each in cuts or ()} for cuts in (patterns, vertical))
    if vertical is not None and (lacking := across.keys() - upright.keys()):
        raise InputError(f"the vertical cut has no pattern at {format_hz(min(lacking))}; measure it there")
    paths = []
    for frequency_hz, pattern in across.items():
        paths.append(frequency_path(path, frequency_hz, len(across)))
        with writing(paths[-1]) as file:
            planet.write_pattern(file, pattern, with_methods(about, [pattern]), upright.get(frequency_hz))
    return paths


def frequency_path(path: Path, frequency_hz: float, count: int) -> Path:
    return path if count == 1 else _tagged(path, f"{frequency_hz / 1e6:.12g}MHz")


def band_paths(path: Path, count: int) -> list[Path]:
    return [path] if count == 1 else [_tagged(path, f"band{n + 1}") for n in range(count)]


def _tagged(path: Path, tag: str) -> Path:
    return path.with_name(f"{path.stem}-{tag}{path.suffix}")


def _joined(bands: Sequence[Scan]) -> list[Scan]:
    """One scan, if it would come apart into the same bands again."""
    if not (isinstance(bands, Sequence) and bands and all(isinstance(band, Scan) for band in bands)):
        raise InputError("expected a Scan, or a list of at least one; read a file with load_scan")
    bands = sorted(bands, key=lambda band: band.frequency_hz[0])
    frequency_hz = np.concatenate([band.frequency_hz for band in bands])
    if (np.diff(frequency_hz) <= 0).any() or not all(np.array_equal(b.angle_deg, bands[0].angle_deg) for b in bands):
        return bands
    whole = Scan(frequency_hz, bands[0].angle_deg, np.hstack([band.s21 for band in bands]), _joined_reflection(bands))
    if any(band.valid is not None for band in bands):
        return bands  # each keeps its own marks
    same = [len(band.frequency_hz) for band in split_bands(whole)] == [len(band.frequency_hz) for band in bands]
    return [whole] if same else bands


def _joined_reflection(bands: Sequence[Scan]) -> Reflection | None:
    if not (parts := [band.reflection for band in bands if band.reflection]):
        return None
    frequency_hz, s11 = np.concatenate([each.frequency_hz for each in parts]), np.concatenate([e.s11 for e in parts])
    return Reflection(frequency_hz, s11, all(each.calibrated for each in parts), all(each.confirmed for each in parts))
