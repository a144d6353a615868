"""Commands on recorded spheres. They need no kit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import correction
from controller.cli import options as opt
from controller.cli.commands import gain
from controller.cli.frequencies import source_span, with_units
from controller.cli.inputs import ScanOptions, read_sphere, reflection_options, tell_missing_match
from controller.cli.known_field import read_known_field
from controller.cli.option_groups import grouped
from controller.cli.output import show_result, tell
from controller.cli.sources import find_source
from controller.errors import Refusal
from controller.results.sources import Source
from controller.units import show_hz
from correction import SpherePattern

MAX_FREQUENCIES = 64

Input = Annotated[Path, typer.Argument(metavar="SPHERE", help="A recorded sphere, or captures of one: .npz.")]
Method = Annotated[
    str | None,
    typer.Option("--method", metavar="NAME", help="For echoes: auto (the default), gate, deconvolution or none."),
]
Radius = Annotated[
    float | None,
    typer.Option("--radius", metavar="M", help="Metres from the axes to the probe, in place of the file's."),
]
Boresight = Annotated[
    str | None, typer.Option("--boresight", metavar="AXIS", help="For co- and cross-polar: z or x; else by the peak.")
]
Exports = Annotated[
    list[Path] | None,
    typer.Option(
        "--export", metavar="FILE", help="Save as .ffs, .ffd, .csv, .npz, .mat, .png, .svg or .pdf. Repeatable."
    ),
]


@dataclass(frozen=True)
class Treatment:
    """The options that both commands take: how echoes are removed, and what gives the gain."""

    method: Method = None
    bandwidth: opt.Bandwidth = None
    gate: opt.SphereGate = None
    known: opt.Known = None
    known_free: opt.KnownFree = None
    boresight: Boresight = None
    probe_gain: gain.ProbeGain = None
    through: gain.Through = None
    cable_loss: gain.CableLoss = None

    @property
    def files(self) -> list[str | None]:
        return [self.known, self.known_free, self.probe_gain, self.through, self.cable_loss]


@grouped(how=Treatment, reading=reflection_options)
def far_field(
    source: Input,
    freq: opt.FileFrequencies = None,
    probe: Annotated[Path | None, typer.Option(metavar="FILE", help="The probe's pattern; else a dipole.")] = None,
    aperture: Annotated[float | None, typer.Option(metavar="M", help="The antenna's size; sets the modes.")] = None,
    modes: Annotated[int | None, typer.Option(metavar="N", help="The highest degree; else from the data.")] = None,
    radius: Radius = None,
    out: opt.ReportFolder = None,
    export: Exports = None,
    as_json: opt.AsJson = False,
    *,
    how: Treatment,
    reading: ScanOptions,
) -> None:
    """Remove the room from a sphere measured in the near field, and transform it to the far field."""
    _check_outputs(export or [], [source, probe, *how.files])
    link, antenna = _link(how.probe_gain, how.through, how.cable_loss), correction.load_probe(probe) if probe else None
    if read_known_field(how.known_free):
        raise Refusal("deconvolution with a simulated far field gives one already; use `quietzone correct-sphere`")
    found = _read(source, radius, reading)
    near = _corrected(found, freq and with_units(freq, source_span(found)), how)
    if radius is None and near[0].radius_m is None:
        raise Refusal(f"{source} has no radius_m; give the metres from the axes to the probe as --radius")
    far = [
        correction.far_field(each, probe=antenna, aperture_m=aperture, modes=modes, radius_m=radius) for each in near
    ]
    _finish(found, [_with_gain(each, link) for each in far], out, export or [], as_json)


@grouped(how=Treatment, reading=reflection_options)
def correct_sphere(
    source: Input,
    freq: opt.FileFrequencies = None,
    radius: Radius = None,
    band: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the whole band, gated: .npz.")] = None,
    out: opt.ReportFolder = None,
    export: Exports = None,
    as_json: opt.AsJson = False,
    *,
    how: Treatment,
    reading: ScanOptions,
) -> None:
    """Remove the room from a sphere, with no transform."""
    if band:
        correction.format_for("sphere", band)
    _check_outputs([*(export or []), *([band] if band else [])], [source, *how.files])
    link, found = _link(how.probe_gain, how.through, how.cable_loss), _read(source, radius, reading)
    if band and not found.spheres:
        raise Refusal(f"--band: {source} holds no band of sweeps; leave it out")
    patterns = _corrected(found, freq and with_units(freq, source_span(found)), how)
    patterns = [_with_gain(replace(each, radius_m=radius or each.radius_m), link) for each in patterns]
    if band:
        _save_band(found, band, how.gate)
    _finish(found, patterns, out, export or [], as_json)


def _check_outputs(paths: Sequence[Path], inputs: Sequence[Path | str | None]) -> None:
    for path in paths:
        correction.format_for("sphere_patterns", path)
        opt.require_new("cannot save", path, [Path(each) for each in inputs if each])
    if len({path.resolve() for path in paths}) < len(paths):
        raise Refusal("one file is named twice; give each output its own")


def _read(path: Path, radius_m: float | None, reading: ScanOptions) -> Source:
    """A sphere, captures, or what `correct-sphere --json` printed."""
    if radius_m is not None and not 0 < radius_m < 1e300:
        raise Refusal(f"--radius must be a finite number above 0, got {radius_m}")
    if path.is_dir():
        raise Refusal(
            f"{path} is a folder, and a sphere is one .npz file; for a scan of one cut, use `quietzone correct`"
        )
    if correction.file_kind(path) in ("captures", "result"):
        found = find_source(str(path), None, reading)
        if not found.is_sphere:
            raise Refusal(f"{path} holds no sphere; for one cut, use `quietzone correct`")
        return found
    sphere = read_sphere(path, reading)
    sphere = sphere if radius_m is None else replace(sphere, radius_m=radius_m)
    return Source(str(path), {"name": path.stem, "read from": path.name}, spheres=[sphere])


def _corrected(found: Source, frequencies_hz: list[float] | None, how: Treatment) -> list[SpherePattern]:
    if frequencies_hz and len(frequencies_hz) > MAX_FREQUENCIES:
        raise Refusal(f"--freq: give at most {MAX_FREQUENCIES} frequencies")
    if not (measured := found.captures or found.spheres):
        if how.method or how.bandwidth or how.gate or how.known or how.known_free:
            raise Refusal(f"{found.name} is corrected already; leave out the options for echoes, or give the sphere")
        return [
            replace(each, boresight=how.boresight or each.boresight) for each in found.sphere_patterns(frequencies_hz)
        ]
    if not frequencies_hz:
        frequencies_hz = correction.default_frequencies_hz(measured)[:MAX_FREQUENCIES]
        if found.spheres and len(found.spheres[0].frequency_hz) > len(frequencies_hz):
            tell(f"Using {', '.join(map(show_hz, frequencies_hz))}, the middle of the band; choose with --freq.")
    options: dict[str, Any] = {"bandwidth_hz": how.bandwidth, "gate_ns": how.gate, "boresight": how.boresight}
    options["method"] = how.method or (
        "gate" if how.gate else "deconvolution" if how.known or how.known_free else "auto"
    )
    options["known"] = correction.load_sphere(how.known) if how.known else None
    if how.known_free:
        options["known_free"] = read_known_field(how.known_free) or correction.load_sphere(how.known_free)
    patterns = [correction.correct_sphere(measured, f_hz, **options) for f_hz in frequencies_hz]
    tell_missing_match(found.spheres[0].reflection if found.spheres else None, patterns)
    return [replace(each, boresight=patterns[0].boresight) for each in patterns]  # one antenna has one


def _link(probe_gain: str | None, through: str | None, cable_loss: str | None) -> dict[str, Any] | None:
    """What Friis's equation needs, apart from the frequency and the range."""
    if probe_gain is through is cable_loss is None:
        return None
    if probe_gain is None or (through is None) == (cable_loss is None):
        raise Refusal("gain needs --probe-gain, and either --through or --cable-loss (0 if the VNA is calibrated)")
    cables = correction.load_through(through) if through else gain.read_table("--cable-loss", cable_loss)
    return {"probe_gain_dbi": gain.read_table("--probe-gain", probe_gain), "cables": cables}


def _with_gain(pattern: SpherePattern, link: dict[str, Any] | None) -> SpherePattern:
    if link is None:
        return pattern
    if pattern.radius_m is None:
        raise Refusal("gain needs the metres from the axes to the probe; give --radius")
    return correction.gain_by_friis(pattern, range_m=pattern.radius_m, **link)


def _save_band(found: Source, path: Path, gate_ns: tuple[float, float] | None) -> None:
    gated = correction.gate_sphere_band(found.spheres[0], gate_ns=gate_ns)
    bounds = f"from {gate_ns[0]:g} to {gate_ns[1]:g} ns" if gate_ns else "found from the data"
    about = found.about | {"method": f"gate {bounds}, over the whole band; trust only the frequencies marked valid"}
    correction.save_sphere(gated, path, about=about)
    hz = gated.frequency_hz[gated.valid]
    tell(f"Saved {path}, valid " + (f"from {show_hz(hz[0])} to {show_hz(hz[-1])}" if hz.size else "nowhere"))


def _finish(found: Source, patterns: list[SpherePattern], out: Path | None, exports: list[Path], as_json: bool) -> None:
    for path in exports:
        for saved in correction.save_sphere_patterns(patterns, path, about=found.about):
            tell(f"Saved {saved}")
    report = correction.write_sphere_report(out, patterns, title=Path(found.name).name) if out else None
    show_result({"spheres": [pattern.to_json() for pattern in patterns]}, report, as_json)
