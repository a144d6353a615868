"""Read users' scans: the options that say what a file does not, and the progress bar."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.option_groups import grouped
from controller.cli.output import printable, tell
from controller.errors import Refusal
from controller.units import parse_angles_deg, parse_variables, show_hz
from correction import Pattern, Reference, Reflection, Scan, Sphere, SpherePattern, load_cut, load_scan, load_sphere

BAR_AFTER_S = 0.3
LISTED = 8
ROLES = "frequency, angle, s21, re, im, db, mag, phase"


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A recorded scan: a file, a folder or a zip.")]
Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="A recording: a file, a folder, a zip, or files like *.s2p.")
]
ScanOptions = dict[str, Any]  # keyword arguments of load_scan


ReflectionFile = Annotated[Path | None, _option("--reflection", "FILE", "The turning antenna's reflection, like .s1p.")]
AntennaPort = Annotated[int | None, _option("--antenna-port", "N", "The VNA's port that the turning antenna is on.")]
ReflectionCalibrated = Annotated[
    bool | None,
    typer.Option(
        "--calibrated/--uncalibrated",
        help="At the antenna's connector; else judged from its reflection.",
        show_default=False,
    ),
]


def reflection_options(
    reflection: ReflectionFile = None,
    antenna_port: AntennaPort = None,
    reflection_calibrated: ReflectionCalibrated = None,
) -> ScanOptions:
    return {"reflection": reflection, "antenna_port": antenna_port, "reflection_calibrated": reflection_calibrated}


def for_another_antenna(reading: ScanOptions) -> ScanOptions:
    """`--reflection` is the input's own, and must not shape the correction of a standard or a known antenna."""
    return reading | {"reflection": None}


def _scan_options(
    angles: Annotated[
        str | None, _option("--angles", "LIST", "Degrees, in the order of the files' names: 0,15,40 or 0:355:5.")
    ] = None,
    variable: Annotated[
        list[str] | None, _option("--variable", "ROLE=NAME", f"The column or variable for: {ROLES}.")
    ] = None,
    parameter: Annotated[str | None, _option("--parameter", "SIJ", "The transmission, if it is not S21.")] = None,
    frequency_unit: Annotated[
        str | None, _option("--frequency-unit", "UNIT", "Hz, kHz, MHz or GHz, if unstated.")
    ] = None,
    angle_unit: Annotated[str | None, _option("--angle-unit", "UNIT", "deg or rad, if unstated.")] = None,
    phase_unit: Annotated[str | None, _option("--phase-unit", "UNIT", "deg or rad, if unstated.")] = None,
    rows: Annotated[str | None, _option("--rows", "WHAT", "A square matrix's rows: angles or frequencies.")] = None,
    files: Annotated[str | None, _option("--files", "GLOB", "Which files of a folder or zip, like '*.s2p'.")] = None,
    name_pattern: Annotated[
        str | None, _option("--name-pattern", "TEXT", "Where the names hold the angle, like az-{angle}deg.")
    ] = None,
    reflection: ReflectionFile = None,
    antenna_port: AntennaPort = None,
    reflection_calibrated: ReflectionCalibrated = None,
) -> ScanOptions:
    units = {"frequency_unit": frequency_unit, "angle_unit": angle_unit, "phase_unit": phase_unit}
    chosen = {"parameter": parameter, "rows": rows, "files": files, "name_pattern": name_pattern}
    matching = reflection_options(reflection, antenna_port, reflection_calibrated)
    parsed = {"angles_deg": parse_angles_deg(angles), "variables": parse_variables(variable or [])}
    return parsed | units | chosen | matching


with_scan_options = grouped(reading=_scan_options)


def read_scan(source: str | Path | list[Path], reading: ScanOptions | None = None) -> Scan:
    """Load a scan. Its progress, and notes such as the files skipped, go to standard error."""
    notes: list[str] = []
    path = name_of(source) if isinstance(source, list) else source
    with progress_bar(Path(path)) as progress:
        scan = load_scan(source, **(reading or {}), progress=progress, on_note=notes.append)
    for note in notes:
        tell(printable(f"{path}: {note}"))
    return scan


def one_source(paths: Sequence[Path]) -> Path | list[Path]:
    """Several files are the sweeps of one scan. They are put in the order of their names, as a folder's are."""
    if len(paths) == 1 and "*" in paths[0].name and not paths[0].exists():  # the shells of Windows leave *.s2p as it is
        paths = sorted(paths[0].parent.glob(re.sub(r"\*+", "*", paths[0].name))) or paths
    if len(paths) == 1:
        return paths[0]
    if missing := [path for path in paths if not path.exists()]:
        raise Refusal(
            printable(f"{missing[0]}: no such file; if it belongs to --freq, leave out the space: 2.4,2.45GHz")
        )
    ordered = sorted(paths, key=_name_order)
    if ordered != list(paths):
        tell(printable(f"The files are taken in the order of their names: {short_list([p.name for p in ordered])}."))
    return ordered


def _name_order(path: Path) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(path).lower()))]


def name_of(source: Path | list[Path]) -> str:
    return source.name if isinstance(source, Path) else f"{source[0].name} to {source[-1].name}"


def read_cut(
    source: Path | list[Path], reading: ScanOptions | None, cut: str | None = None, polarisation: str | None = None
) -> Scan | Reference:
    """As `read_scan`, but levels with no phase and finished patterns are taken too."""
    notes: list[str] = []
    label = source if isinstance(source, Path) else Path(name_of(source))
    with progress_bar(label) as progress:
        options = (reading or {}) | {"progress": progress}
        found = load_cut(source, cut=cut, polarisation=polarisation, on_note=notes.append, **options)
    for note in notes:
        tell(printable(f"{label}: {note}"))
    return found


def read_sphere(path: str | Path, reading: ScanOptions | None = None) -> Sphere:
    options = {name: value for name, value in (reading or {}).items() if name in reflection_options()}
    return load_sphere(path, **options, on_note=lambda note: tell(printable(f"{path}: {note}")))


def tell_missing_match(reflection: Reflection | None, patterns: Sequence[Pattern | SpherePattern]) -> None:
    if reflection and (outside := short_list([show_hz(each.frequency_hz) for each in patterns if not each.match])):
        tell(f"The reflection does not cover {outside}, so there is no match there; measure it over a wider band.")


@contextmanager
def progress_bar(path: Path) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and one line in a log. A quick read shows neither."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar, started_s = Progress(*columns, console=Console(stderr=True), redirect_stdout=False), time.monotonic()
    task = bar.add_task(printable(f"Reading {path.name}"))
    with ExitStack() as stack:

        def report(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not bar.live.is_started and time.monotonic() - started_s > BAR_AFTER_S:
                stack.enter_context(bar)

        yield report
        bar.update(task, completed=1, total=1)


def short_list(items: list[str]) -> str:
    return ", ".join(items if len(items) <= LISTED else [*items[: LISTED // 2], "...", items[-1]])
