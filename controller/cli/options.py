"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import Refusal
from controller.units import parse_hz
from correction import METHODS, Reference, load_reference


def hertz(text: str) -> float:
    try:
        return parse_hz(text)
    except Refusal as error:
        raise typer.BadParameter(str(error)) from None


def step_field(text: str) -> float | str:
    """As an order carries it. The order's own check names what is wrong with other text."""
    try:
        return float(text)
    except ValueError:
        return text


def require_new(option: str, out: Path | None, inputs: Iterable[Path]) -> None:
    if out and out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise Refusal(f"{option}: {out} is one of the inputs; choose a new file")


_FREQ = typer.Option("--freq", parser=hertz, metavar="F", help="A frequency, like 2.45GHz. Repeat it for more.")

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
Config = Annotated[
    Path, typer.Option("--config", metavar="KIT.toml", envvar="QUIETZONE_CONFIG", help="The kit's settings.")
]
ReportFolder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the report into this folder.")]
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
    str | None, typer.Option("--known-free", metavar="SCAN", help="For deconvolution: that antenna in free space.")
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
