"""Load a scan through the table of formats. Content decides how a file is read."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats import hdf5, long_csv, matlab, mdif, npz, reflections, series, text, touchstone
from correction.formats.access import naming, reading
from correction.formats.recording import Choices, Progress, Recording, given_angles_deg
from correction.formats.reflection_choice import only_reflection, settle_reflection
from correction.model.errors import InputError
from correction.model.reflection import Reflection
from correction.model.scan import Scan

HEAD_BYTES = 65_536
MAX_LISTED = 8

Source = str | PathLike[str] | Iterable[Any]


@dataclass(frozen=True)
class Format:
    suffix: str
    recognises: Callable[[bytes], bool]
    read: Callable[[BinaryIO, Choices], Recording]


# The first that recognises a file reads it, so CSV, which takes any text, comes last.
FORMATS = (
    Format(".npz", npz.recognises, npz.read),
    Format(".mat", hdf5.recognises, hdf5.read),
    Format(".mat", matlab.recognises, matlab.read),
    Format(".mdif", mdif.recognises, mdif.read),
    Format(".s2p", touchstone.recognises, touchstone.read),
    Format(".csv", long_csv.recognises, long_csv.read),
)


def load_scan(
    source: Source,
    *,
    angles_deg: Sequence[float] | NDArray[np.float64] | None = None,
    variables: Mapping[str, str] | None = None,
    parameter: str | None = None,
    frequency_unit: str | None = None,
    angle_unit: str | None = None,
    phase_unit: str | None = None,
    rows: str | None = None,
    files: str | None = None,
    name_pattern: str | None = None,
    progress: Progress | None = None,
    antenna_port: int | None = None,
    reflection: Reflection | str | PathLike[str] | None = None,
    reflection_calibrated: bool | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Scan:
    """Read a recorded scan. The options say what the source does not.

    The scan's `reflection` is the file's array of that name, or the S11 or S22 of the antenna that turns. A note is
    given if that port was inferred, or is unclear and the scan has none.

    Parameters
    ----------
    source : str, path or list
        A CSV, MDIF, NPZ or MATLAB file; a folder or zip of sweeps; or a list of paths or scikit-rf Networks.
    angles_deg : sequence of float, optional
        The angles in degrees, in the order of the list or of the files' names.
    variables : mapping, optional
        The names of columns or arrays by role, like ``{"angle": "az"}``. The roles are frequency, angle, s21, re, im,
        db, mag and phase.
    parameter : str, optional
        The transmission, like "S12". By default it is S21, or else the only one that there is.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz"}, optional
        The unit of the frequencies, if the source does not state it.
    angle_unit, phase_unit : {"deg", "rad"}, optional
        The units of the angles and the phases, if the source does not state them.
    rows : {"angles", "frequencies"}, optional
        What the rows of a square matrix are.
    files : str, optional
        Which files of a folder or zip to read, like "*.s2p"; or which blocks of MDIF, like "polarization=V".
    name_pattern : str, optional
        Where the names hold the angle, like "az-{angle}deg".
    progress : callable, optional
        Called as ``progress(done, total)`` while reading.
    antenna_port : int, optional
        The VNA's port that the turning antenna is on.
    reflection : Reflection, str or path, optional
        The antenna's reflection from elsewhere, or a file for `load_reflection`.
    reflection_calibrated : bool, optional
        Whether the VNA was calibrated at the antenna's connector. By default this is judged from the data.
    on_note : callable, optional
        Called with the text of each note on what was assumed, bridged or skipped. Without it, the notes are logged as
        warnings, apart from that on skipped files.

    Returns
    -------
    Scan
        The sweeps, with frequencies in Hz and angles in degrees.

    Examples
    --------
    >>> _ = correction.save_scan(scan, "scan.npz")
    >>> correction.load_scan("scan.npz").s21.shape == scan.s21.shape
    True
    """
    choices = Choices(
        angles_deg, variables, parameter, frequency_unit, angle_unit, phase_unit, rows, files, name_pattern, progress
    )
    choices = replace(
        choices, antenna_port=antenna_port, reflection=reflection, reflection_calibrated=reflection_calibrated
    )
    scan = scan_of(recording := read_source(source, choices), source)
    if on_note and (skipped := [each["file"] for each in recording.facts.get("skipped", ())]):
        more = f" and {len(skipped) - MAX_LISTED // 2} more files" if len(skipped) > MAX_LISTED else ""
        shown = ", ".join(skipped[: MAX_LISTED // 2] if more else skipped)
        on_note(f"skipped {shown}{more}; `quietzone inspect` says why")
    for note in filter(None, [*recording.facts.get("notes", ()), recording.facts.get("reflection_note")]):
        (on_note or logging.getLogger(__name__).warning)(note)
    return scan


def load_through(path: str | PathLike[str]) -> Scan:
    """Read the sweep that was measured with the two cables joined.

    Parameters
    ----------
    path : str or path
        One sweep, in any format of `load_scan`. It needs no angle.

    Returns
    -------
    Scan
        The sweep, which the gain functions take as `cables`.

    Examples
    --------
    >>> with open("through.s2p", "w") as file:
    ...     print("# GHz S RI R 50", "3.5 0 0 .5 0 .5 0 0 0", "4.5 0 0 .4 0 .4 0 0 0", sep="\\n", file=file)
    >>> correction.load_through("through.s2p").s21.shape
    (1, 2)
    """
    recording = read_source(path, Choices())
    if recording.angle_deg is None and len(recording.values) == 1:
        recording.angle_deg = np.zeros(1)
    return scan_of(recording, path)


def load_reflection(
    source: Any,
    *,
    antenna_port: int | None = None,
    calibrated: bool | None = None,
    frequency_unit: str | None = None,
    phase_unit: str | None = None,
) -> Reflection:
    """Read an antenna's reflection.

    Parameters
    ----------
    source : str, path or skrf.Network
        One sweep as Touchstone (.s1p), CSV, NPZ or MATLAB, or a scikit-rf Network.
    antenna_port : int, optional
        Picks among several reflections, such as the S11 and S22 of an .s2p.
    calibrated : bool, optional
        Whether the VNA was calibrated at the antenna's connector. By default this is judged from the data.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz"}, optional
        The unit of the frequencies, if the source does not state it.
    phase_unit : {"deg", "rad"}, optional
        The unit of the phases, if the source does not state it.

    Returns
    -------
    Reflection
        The complex S11 against frequency in Hz.

    Examples
    --------
    >>> with open("antenna.s1p", "w") as file:
    ...     print("# GHz S RI R 50", "3.5 0.5 0", "4 0.1 0", "4.5 0.4 0", sep="\\n", file=file)
    >>> correction.load_reflection("antenna.s1p").s11.real.tolist()
    [0.5, 0.1, 0.4]
    """
    choices = Choices(frequency_unit=frequency_unit, phase_unit=phase_unit, antenna_port=antenna_port)
    if isinstance(source, str | PathLike):
        reflection = only_reflection(partial(_read_sweeps, source), choices, str(source))
    elif series.is_network(source):
        reflection = only_reflection(partial(series.from_network, source, 0), choices, "the Network")
    else:
        raise InputError(f"cannot read a reflection from one {type(source).__name__}; give a path, or a Network")
    return reflections.with_calibration(reflection, calibrated)


def scan_of(recording: Recording, source: Source) -> Scan:
    try:
        return recording.scan()
    except InputError as error:
        raise InputError(f"{source}: {error}" if isinstance(source, str | PathLike) else str(error)) from None


def read_source(source: Source, choices: Choices) -> Recording:
    given = given_reflection(choices)
    recording = _read_sweeps(source, choices)
    with naming(source) if isinstance(source, str | PathLike) else nullcontext(), np.errstate(all="ignore"):
        settle_reflection(recording, choices, given)
    return recording


def given_reflection(choices: Choices) -> Reflection | None:
    if choices.reflection is None or isinstance(choices.reflection, Reflection):
        return choices.reflection
    load = partial(load_reflection, choices.reflection, antenna_port=choices.antenna_port)
    try:
        return load()
    except InputError:  # the units are meant for the scan, so they serve only where this file has none
        if not (choices.frequency_unit or choices.phase_unit):
            raise
    return load(frequency_unit=choices.frequency_unit, phase_unit=choices.phase_unit)


def _read_sweeps(source: Source, choices: Choices) -> Recording:
    with np.errstate(all="ignore"):  # what overflows is refused later, as not finite
        if isinstance(source, str | PathLike):
            return _read_path(Path(source), choices)
        if series.is_network(source) or isinstance(source, Mapping) or not isinstance(source, Iterable):
            raise InputError(f"cannot read a scan from one {type(source).__name__}; give a path, or a list of Networks")
        return series.read_list(list(source), _read_file, choices)


def _read_path(path: Path, choices: Choices) -> Recording:
    if is_folder(path):
        try:
            return _with_angles(series.read_folder(path, _read_file, choices), choices)
        except (InputError, OSError) as error:
            raise InputError(f"{path}: {error}") from None
    with reading(path) as file:
        head = file.read(HEAD_BYTES)
        if head.startswith((b"PK\3\4", b"PK\5\6")) and not npz.recognises(head):
            return _with_angles(series.read_zip(file, _read_file, choices), choices)
        return _with_angles(_read_file(file, path.name, choices), choices)


def is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # opening it then says why
        return False


def _with_angles(recording: Recording, choices: Choices) -> Recording:
    if choices.angles_deg is not None:
        angles_deg = given_angles_deg(choices, len(recording.values))
        if recording.angle_deg is not None and not np.array_equal(recording.angle_deg, angles_deg):
            raise InputError("it states its own angles, and --angles gives others; drop the option")
        recording.angle_deg = angles_deg
    return recording


def _read_file(file: BinaryIO, name: str, choices: Choices) -> Recording:
    file.seek(0)
    head = file.read(HEAD_BYTES)
    file.seek(0)
    found = next((each for each in FORMATS if each.recognises(head)), None)
    if found is None:
        raise InputError(
            "not Touchstone, CSV, NPZ or MATLAB, but another binary file; export the sweeps as one of these"
        )
    if found.suffix == ".csv" and touchstone.SUFFIX.search(name) and not long_csv.names_a_trace(head):
        recording = touchstone.read(file, choices)  # it says what the file lacks
    else:
        recording = found.read(file, choices)
    if text.is_text(head):
        recording.reflection = reflections.from_comment(head, recording)
    return recording
