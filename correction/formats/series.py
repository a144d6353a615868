"""Join one sweep per angle into a scan: from a folder, a zip, a list of files, or scikit-rf Networks."""

import fnmatch
import io
import os
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats import names, touchstone
from correction.formats.access import MAX_FILE_BYTES, naming, reading, reading_unnamed
from correction.formats.antenna_port import averaged
from correction.formats.npz import open_zip
from correction.formats.recording import Choices, Recording, from_matrix, given_angles_deg
from correction.formats.reflection_choice import only_reflection
from correction.formats.reflections import FILE_NAME
from correction.model.errors import InputError, format_hz, real_vector
from correction.model.scan import MAX_SAMPLES

MAX_FILES = 20_000
MAX_TOTAL_BYTES = 2_000_000_000
MAX_EXPANSION = 200
MAX_NOTES = 3
AXIS_TOLERANCE_STEPS = 0.01
_SMALL_BYTES = 10_000_000  # may expand by any ratio
_JUNK = ("__macosx", "thumbs.db", "desktop.ini")

ReadFile = Callable[[BinaryIO, str, Choices], Recording]


@dataclass(frozen=True)
class Entry:
    name: str  # within the folder or zip, with forward slashes
    size: int
    open: Callable[[], AbstractContextManager[BinaryIO]]


class _Stack:
    """Keeps a folder's sweeps in one array for each trace. The system gets that back whole, unlike many small ones."""

    def __init__(self, files: int) -> None:
        self._files, self._row = files, 0
        self._frequency_hz = np.empty(0)
        self._traces: dict[str, NDArray] = {}

    def take(self, sweep: Recording) -> None:
        if not self._row:
            self._frequency_hz = sweep.frequency_hz
        if self._files * sweep.values.size > MAX_SAMPLES or not np.array_equal(sweep.frequency_hz, self._frequency_hz):
            return
        sweep.frequency_hz, sweep.values = self._frequency_hz, self._moved("transmission", sweep.values)
        sweep.port_reflections = {name: self._moved(name, each) for name, each in sweep.port_reflections.items()}
        self._row += 1

    def _moved(self, name: str, values: NDArray) -> NDArray:
        if values.dtype.kind != "c" or values.shape != (1, len(self._frequency_hz)):
            return values
        if name not in self._traces:
            self._traces[name] = np.empty((self._files, values.size), np.complex128)
        row = self._traces[name][self._row : self._row + 1]
        row[:] = values
        return row


def read_folder(folder: Path, read_file: ReadFile, choices: Choices) -> Recording:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename} ({error.strerror}); check its permissions")

    entries: list[Entry] = []
    for count, (parent, folders, files) in enumerate(os.walk(folder, onerror=refuse)):
        folders[:] = [name for name in folders if not name.startswith(".")]
        _check_count(count + len(entries) + len(files))
        for path in (Path(parent, name) for name in files):
            name = os.fsencode(path.relative_to(folder).as_posix()).decode(errors="replace")
            entries.append(Entry(name, path.stat().st_size if path.is_file() else 0, partial(reading_unnamed, path)))
    return _read_entries(entries, read_file, choices, "folder")


def read_zip(file: BinaryIO, read_file: ReadFile, choices: Choices) -> Recording:
    packed = file.seek(0, io.SEEK_END)
    with open_zip(file, "not a whole zip", "copy or pack it again") as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        _check_count(len(members))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError("workbooks and documents are not read; save the sheet as CSV")
        sizes = [0, *(member.file_size for member in members)]
        if max(sizes) > MAX_FILE_BYTES or sum(sizes) > min(max(MAX_EXPANSION * packed, _SMALL_BYTES), MAX_TOTAL_BYTES):
            raise InputError(
                f"it unpacks to {sum(sizes) / 1e6:,.0f} MB, over the limit of {MAX_EXPANSION} times its size, "
                f"{MAX_FILE_BYTES / 1e6:g} MB a file or {MAX_TOTAL_BYTES / 1e9:g} GB in all; pack only the sweeps"
            )
        entries = [
            Entry(each.filename.replace("\\", "/").removeprefix("./"), each.file_size, partial(_member, archive, each))
            for each in members
        ]
        return _read_entries(entries, read_file, choices, "zip")


@contextmanager
def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[BinaryIO]:
    if not member.file_size:
        raise InputError("the file is empty; save it again")
    with archive.open(member) as file:
        yield io.BytesIO(file.read(member.file_size))


def _check_count(count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"it is over the limit of {MAX_FILES:,} files; give only the scan's")


def _read_entries(entries: list[Entry], read_file: ReadFile, choices: Choices, container: str) -> Recording:
    """Read the shallowest level that holds sweeps, and account for every other file."""
    skipped = {entry.name: why for entry in entries if (why := _not_wanted(entry.name, choices.files))}
    entries = [entry for entry in entries if entry.name not in skipped]
    entries.sort(key=lambda entry: (entry.name.count("/"), names.natural_order(entry.name)))
    read: list[tuple[str, Recording]] = []
    for _, level in groupby(entries, lambda entry: entry.name.count("/")):
        if read:
            skipped |= {entry.name: "in a folder below the scan" for entry in level}
        else:
            read = _read_level(list(level), read_file, choices, skipped)
    if not read:
        why = next((f" ({name}: {why})" for name, why in reversed(skipped.items())), "")
        raise InputError(f"it holds no sweeps{why}; give a Touchstone or CSV file for each angle")
    folders = list(dict.fromkeys(str(PurePosixPath(name).parent) for name, _ in read))
    if 1 < len(folders) < len(read):
        raise InputError(f"{folders[0]} and {folders[1]} both hold sweeps; choose one, like --files '{folders[0]}/*'")
    if len(read[0][1].values) > 1:
        if len(read) > 1:
            raise InputError(f"{read[0][0]} and {read[1][0]} are each a whole scan; choose one with --files")
        recording = read[0][1]
        recording.facts["file"] = read[0][0]
    else:
        shared = f"{folders[0]}/" if len(folders) == 1 else ""
        recording = join([(name.removeprefix(shared), sweep) for name, sweep in read], choices)
    beside = PurePosixPath(folders[0], FILE_NAME).as_posix().lower()
    own = next((entry for entry in entries if entry.name.lower() == beside and entry.name in skipped), None)
    if own and choices.reflection is None:
        try:
            recording.reflection = only_reflection(partial(_read_entry, own, read_file), Choices(), own.name)
            del skipped[own.name]
        except InputError as error:  # the sweeps serve without it
            recording.facts["reflection_note"] = str(error)
    elif one_port := next((name for name in skipped if name.lower().endswith(".s1p") and "/." not in f"/{name}"), None):
        note = f"if {one_port} is the turning antenna's reflection, name it with --reflection"
        recording.facts.setdefault("reflection_note", note)
    recording.facts["format"] += f" in a {container}"
    recording.facts["skipped"] = [{"file": name, "reason": why} for name, why in sorted(skipped.items())]
    return recording


def _read_entry(entry: Entry, read_file: ReadFile, choices: Choices) -> Recording:
    with naming(entry.name), entry.open() as file:
        return read_file(file, entry.name, choices)


def _not_wanted(name: str, pattern: str | None) -> str:
    parts = name.lower().split("/")
    if any(part in _JUNK or (part.startswith(".") and part != "..") for part in parts) or parts[-1].endswith(
        ("~", ".bak")
    ):
        return "a hidden, system or backup file"
    if pattern and not any(fnmatch.fnmatchcase("/".join(parts[at:]), pattern.lower()) for at in range(len(parts))):
        return "not chosen by --files"
    return ""


def _read_level(
    entries: list[Entry], read_file: ReadFile, choices: Choices, skipped: dict[str, str]
) -> list[tuple[str, Recording]]:
    total, done, samples = sum(entry.size for entry in entries if entry.size <= MAX_FILE_BYTES), 0, 0
    if total > MAX_TOTAL_BYTES:
        raise InputError(f"its files are over the limit of {MAX_TOTAL_BYTES / 1e9:g} GB; choose some with --files")
    read, failed, lacking = [], {}, set()
    alike, stack = Counter(names.shape_of(entry.name) for entry in entries), _Stack(len(entries))
    for entry in entries:
        try:
            with entry.open() as file:
                recording = read_file(file, entry.name, replace(choices, progress=None))
            if recording.problem:
                lacking.add(entry.name)
                raise InputError(recording.problem)
        except InputError as error:
            failed[entry.name] = str(error)
        else:
            read.append((entry.name, recording))
            _check_samples(samples := samples + recording.values.size)
            if len(recording.values) == 1:  # files that are named alike are as long, so none need be read to tell
                _check_samples(recording.values.size * alike[names.shape_of(entry.name)])
                stack.take(recording)
        if choices.progress:
            choices.progress(done := min(done + entry.size, total), total)
    sweeps = [(name, recording) for name, recording in read if len(recording.values) == 1]
    # Instruments save a sweep in several kinds of file under one name. Touchstone is taken before the others.
    kinds = Counter(_suffix(name) for name, _ in sweeps)
    ranked = sorted(dict(sweeps), key=lambda name: (bool(touchstone.SUFFIX.search(name)), kinds[_suffix(name)]))
    taken = {_stem(name): name for name in ranked}
    for name in [*failed, *ranked]:
        twin = taken.get(_stem(name), name)
        is_touchstone = [bool(touchstone.SUFFIX.search(each)) for each in (name, twin)]
        is_stray = all(is_touchstone) and name not in failed and kinds[_suffix(name)] < kinds[_suffix(twin)]
        if twin != name and (name in lacking or is_stray or is_touchstone == [False, True]):
            failed.pop(name, None)
            skipped[name] = f"another kind of file beside the {_suffix(twin)} of the same name"
    sweeps = [(name, recording) for name, recording in sweeps if name not in skipped]
    shapes, suffixes = {names.shape_of(name) for name, _ in sweeps}, {_suffix(name) for name, _ in sweeps}
    for name, why in failed.items():
        # A file that may be one of the angles is never passed over.
        numbered = "#" in names.shape_of(PurePosixPath(name).name)
        if touchstone.SUFFIX.search(name) or name in lacking:
            an_angle = (
                name not in lacking
                or names.shape_of(name) in shapes
                or (numbered and (_suffix(name) in suffixes or not read))
            )
        else:
            an_angle = numbered and (_suffix(name) in suffixes or (not read and _suffix(name) == ".csv"))
        if an_angle:
            raise InputError(f"{name}: {why}")
        skipped[name] = why if name in lacking else f"not a sweep: {why.partition(';')[0]}"
    for name, recording in read:
        if sweeps and len(recording.values) > 1:
            skipped[name] = "a whole scan, not one angle"
    return sweeps or read


def _stem(name: str) -> str:
    return name[: len(name) - len(_suffix(name))]


def _suffix(name: str) -> str:
    suffix = PurePosixPath(name).suffix.lower()
    return suffix if suffix[1:2].isalpha() else ""


def _check_samples(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(f"it is over the limit of {MAX_SAMPLES:,} samples; split it")


def read_list(items: Sequence[Any], read_file: ReadFile, choices: Choices) -> Recording:
    """Read paths or Networks, in the order given. None is skipped."""
    if not items:
        raise InputError("the list is empty; give a file or a Network for each angle")
    _check_count(len(items))
    sweeps, samples = [], 0
    for index, item in enumerate(items):
        if isinstance(item, str | os.PathLike):
            name = Path(item).name
            with reading(Path(item)) as file:
                recording = read_file(file, name, replace(choices, progress=None))
        else:
            name = str(getattr(item, "name", None) or "a Network with no name")
            recording = from_network(item, index, choices)
        if recording.problem or len(recording.values) > 1:
            raise InputError(f"{name}: {recording.problem or 'it is a whole scan; load it on its own'}")
        sweeps.append((name, recording))
        _check_samples(samples := samples + recording.values.size)
        if choices.progress:
            choices.progress(index + 1, len(items))
    return join(sweeps, choices)


def is_network(item: object) -> bool:
    return hasattr(item, "f") and hasattr(item, "s")


def from_network(network: Any, index: int, choices: Choices) -> Recording:
    if not is_network(network) or np.ndim(network.s) != 3:
        raise InputError(f"item {index} of the list is a {type(network).__name__}; give paths or scikit-rf Networks")
    s, ports = np.asarray(network.s, complex), range(min(network.s.shape[1], touchstone.MAX_PORTS))
    traces = {f"S{i + 1}{j + 1}": s[:, i, j] for i in ports for j in ports}
    recording = from_matrix(real_vector(network.f, f"the frequency axis of item {index}"), traces, choices)
    recording.facts["format"] = "scikit-rf Networks"
    return recording


def join(sweeps: Sequence[tuple[str, Recording]], choices: Choices) -> Recording:
    files, recordings = [name for name, _ in sweeps], [recording for _, recording in sweeps]
    stated = [recording.angle_deg for recording in recordings if recording.angle_deg is not None]
    notes: list[str] = []
    if choices.angles_deg is not None:
        angles_deg = given_angles_deg(choices, len(sweeps))
    else:
        inside = len(stated) == len(sweeps) and (len(stated) == 1 or np.ptp(stated) > 0)
        angles_deg = np.concatenate(stated) if inside else names.angles_from(files, choices, notes)
        seen: dict[float, str] = {}
        for name, angle_deg in zip(files, angles_deg.tolist(), strict=True):
            if angle_deg in seen:
                raise InputError(
                    f"{seen[angle_deg]} and {name} both name the angle {angle_deg:g}°; "
                    "keep one, or choose the files with --files"
                )
            seen[angle_deg] = name
    usual = _usual_axis(files, recordings)
    if other := next(((name, each) for name, each in sweeps if each.parameter != recordings[0].parameter), None):
        raise InputError(
            f"{other[0]} holds {other[1].parameter}, and {files[0]} holds {recordings[0].parameter}; "
            "every angle needs the same trace, so measure it again, or choose one with --parameter"
        )
    order = np.arange(len(files)) if choices.angles_deg is not None else np.argsort(angles_deg)
    values = np.concatenate([recordings[at].values for at in order])
    for row, at in enumerate(order):  # lets go of each first copy before the next trace is joined
        recordings[at].values = values[row : row + 1]
    facts = usual.facts | {"files": [{"file": files[at], "angle_deg": float(angles_deg[at])} for at in order]}
    if notes := notes + _notes(sweeps):
        facts["notes"] = notes
    joined = Recording(usual.frequency_hz, values, usual.parameter, facts, angles_deg[order])
    for name in list(usual.port_reflections):
        if all(name in each.port_reflections for each in recordings):
            joined.port_reflections[name] = np.concatenate([recordings[at].port_reflections.pop(name) for at in order])
    named = [each.reflection for each in recordings if each.reflection]
    if len(named) == len(recordings) and len({len(each.s11) for each in named}) == 1:
        joined.reflection = replace(usual.reflection or named[0], s11=averaged(np.array([each.s11 for each in named])))
    return joined


def _notes(sweeps: Sequence[tuple[str, Recording]]) -> list[str]:
    """A note that every sweep has is given once. The others name their file."""
    counts = Counter(note for _, each in sweeps for note in each.facts.get("notes", ()))
    shared = [note for note, count in counts.items() if count == len(sweeps)]
    own = [f"{name}: {note}" for name, each in sweeps for note in each.facts.get("notes", ()) if note not in shared]
    return shared + own[:MAX_NOTES] + [f"there are {len(own) - MAX_NOTES} more such notes"] * (len(own) > MAX_NOTES)


def _usual_axis(files: Sequence[str], recordings: Sequence[Recording]) -> Recording:
    """Return a sweep with the axis that most have, and refuse any that differs by more than rounding."""
    spans = [(len(each.frequency_hz), each.frequency_hz[0], each.frequency_hz[-1]) for each in recordings]
    counts = Counter(spans)
    at = spans.index(max(counts, key=lambda span: (counts[span], span[0])))
    hz = recordings[at].frequency_hz
    tolerance_hz = AXIS_TOLERANCE_STEPS * np.abs(np.diff(hz)).min() if len(hz) > 1 else 1e-9 * hz[0]
    for name, recording, span in zip(files, recordings, spans, strict=True):
        if span[0] != len(hz) or np.abs(recording.frequency_hz - hz).max() > tolerance_hz:
            cut = span[0] < len(hz) and np.allclose(recording.frequency_hz, hz[: span[0]], rtol=0, atol=tolerance_hz)
            fix = "it seems cut short, so copy it again" if cut else "every angle needs the same frequencies"
            raise InputError(f"{name} has {_axis(*span)}, unlike {files[at]} with {_axis(*spans[at])}; {fix}")
    return recordings[at]


def _axis(points: int, start_hz: float, stop_hz: float) -> str:
    return f"{points} points from {format_hz(start_hz)} to {format_hz(stop_hz)}"
