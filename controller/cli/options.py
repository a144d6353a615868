"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.frequencies import with_units
from controller.errors import Refusal
from controller.units import parse_frequencies_hz, parse_hz
from correction import METHODS, Reference, load_reference


def hertz(text: str) -> float:
    try:
        return parse_hz(text)
    except Refusal as error:
        raise typer.BadParameter(str(error)) from None


def _frequency_list(text: str) -> list[float]:
    try:
        return parse_frequencies_hz(text)
    except Refusal as error:
        raise typer.BadParameter(str(error)) from None


def one_frequency(text: str) -> float:
    if len(found := _frequency_list(text)) > 1:
        raise typer.BadParameter("this command takes one frequency, like 2.45GHz")
    return found[0]


def _joined(lists: Any) -> list[float] | None:
    return [f_hz for each in lists or () for f_hz in each] or None


def _joined_with_units(lists: Any) -> list[float] | None:
    return with_units(_joined(lists) or ()) or None


def step_field(text: str) -> float | str:
    """As an order carries it. The order's own check names what is wrong with other text."""
    try:
        return float(text)
    except ValueError:
        return text


def points_field(text: str | None) -> int | str | None:
    """As `step_field`."""
    try:
        return None if text is None else int(text)
    except ValueError:
        return text


def require_new(option: str, out: Path | None, inputs: Iterable[Path]) -> None:
    if out and out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise Refusal(f"{option}: {out} is one of the inputs; choose a new file")


_FREQ_HELP = "Like 2.45GHz, a list 2.4,2.45GHz, or a range 2.4:2.5:0.01GHz."
_FREQ = typer.Option("--freq", parser=_frequency_list, callback=_joined_with_units, metavar="F", help=_FREQ_HELP)
# For a command that reads a file, and so can find the unit of a bare number from it: see `frequencies.py`.
FileFrequencies = Annotated[
    list[float] | None, typer.Option("--freq", parser=_frequency_list, callback=_joined, metavar="F", help=_FREQ_HELP)
]

Frequencies = Annotated[list[float], _FREQ]
AnyFrequencies = Annotated[list[float] | None, _FREQ]
Bandwidth = Annotated[
    float | None, typer.Option("--bandwidth", parser=hertz, metavar="B", help="The band around each frequency.")
]
Aperture = Annotated[
    float | None, typer.Option("--aperture", metavar="M", help="The antenna's size in metres; sets the bandwidth.")
]
Method = Annotated[str, typer.Option("--method", metavar="NAME", help=f"One of {', '.join(METHODS)}.")]
ReferenceFile = Annotated[Path | None, typer.Option("--reference", metavar="FILE", help="The antenna's known pattern.")]
AnyMethod = Annotated[str | None, typer.Option("--method", metavar="NAME", help="Correct it anew, by this method.")]
Cut = Annotated[str | None, typer.Option("--cut", help="The reference's cut, like phi=0, theta=90 or horizontal.")]
Polarisation = Annotated[
    str | None,
    typer.Option(
        "--polarisation", "--polarization", help="The reference's: total, theta, phi, x, y, co, cross, rhcp, lhcp."
    ),
]
Mirror = Annotated[bool, typer.Option("--mirror", help="The reference's angles run the other way round.")]
FitReference = Annotated[bool, typer.Option("--fit-reference", help="Turn the reference to fit, and say by how much.")]
MaskFile = Annotated[Path | None, typer.Option("--mask", metavar="FILE", help="Limits to pass or fail: CSV or JSON.")]
Step = Annotated[str, typer.Option("--step", metavar="DEG", help="The angle between sweeps, or auto.")]
Points = Annotated[str | None, typer.Option("--points", metavar="N", help="Points across each bandwidth, or auto.")]
TargetError = Annotated[
    float | None, typer.Option("--target-error", metavar="DB", help="Measure only enough for this error, like -30.")
]
Config = Annotated[
    Path, typer.Option("--config", metavar="KIT.toml", envvar="QUIETZONE_CONFIG", help="The kit's settings.")
]
ReportFolder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A folder for the report, or a .pdf.")]
NewId = Annotated[str | None, typer.Option("--id", help="The new run's name.")]
RunId = Annotated[str, typer.Argument(metavar="RUN", help="The run's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Record = Annotated[
    Path | None, typer.Option("--record", metavar="FILE", help="Write down what passes on the instruments' wires.")
]
CalibrationFile = Annotated[
    Path | None, typer.Option("--calibration", metavar="FILE", help="For gate: what `calibrate` saved.")
]
Gate = Annotated[
    tuple[float, float] | None,
    typer.Option("--gate", metavar="NS NS", help="For gate: its start and stop in ns, in place of a calibration."),
]
SphereGate = Annotated[
    tuple[float, float] | None, typer.Option("--gate", metavar="NS NS", help="For gate: its start and stop in ns.")
]
Range = Annotated[float | None, typer.Option("--range", metavar="M", help="Metres between the antennas.")]
EchoPath = Annotated[
    float | None,
    typer.Option("--echo-path", metavar="M", help="For gate-distances: the shortest reflected path, in metres."),
]
CableDelay = Annotated[
    float | None,
    typer.Option("--cable-delay", metavar="NS", help="For gate-distances: the delay of uncalibrated cables."),
]
# Text, since they name a file for `correct` and a stored run for an order.
Known = Annotated[
    str | None, typer.Option("--known", metavar="SCAN", help="For deconvolution: a known antenna in this room.")
]
KnownFree = Annotated[
    str | None,
    typer.Option("--known-free", metavar="SCAN", help="For deconvolution: it in free space, or a solver's field."),
]
KnownCut = Annotated[str | None, typer.Option("--known-cut", help="That field's plane, like theta=90 or phi=0.")]
KnownPolarisation = Annotated[
    str | None, typer.Option("--known-polarisation", help="That field's component: theta or phi.")
]


def read_reference(
    reference: ReferenceFile = None, cut: Cut = None, polarisation: Polarisation = None, mirror: Mirror = False
) -> Reference | None:
    if reference is None:
        if cut or polarisation or mirror:
            raise Refusal("--cut, --polarisation and --mirror choose from a reference; add --reference")
        return None
    found = load_reference(reference, cut=cut, polarisation=polarisation)
    return found.mirrored() if mirror else found
