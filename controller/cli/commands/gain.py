"""Realised gain: from recorded scans, and the options and the through that a kit needs for it."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

import correction
from controller.cli import options as opt
from controller.cli.commands.site import run_order
from controller.cli.frequencies import chosen_hz
from controller.cli.inputs import (
    Inputs,
    ScanOptions,
    for_another_antenna,
    name_of,
    one_source,
    read_scan,
    tell_missing_match,
    with_scan_options,
)
from controller.cli.option_groups import grouped
from controller.cli.output import show_result
from controller.errors import Refusal
from correction import GAIN_METHODS, apply_gain, check_gain_inputs

_TABLE = "a number, or a CSV file of it against frequency."
GainMethod = Annotated[
    str | None,
    typer.Option(
        "--gain", "--by", metavar="HOW", help=f"One of {', '.join(GAIN_METHODS)}; by default, what the options imply."
    ),
]
# Text, since they name a file for `gain` and a stored run for an order.
Standard = Annotated[
    str | None, typer.Option("--standard", metavar="SCAN", help="For substitution: an antenna of known gain.")
]
StandardGain = Annotated[str | None, typer.Option("--standard-gain", metavar="DBI", help=f"Its peak gain: {_TABLE}")]
ProbeGain = Annotated[
    str | None, typer.Option("--probe-gain", metavar="DBI", help=f"For friis, the probe's gain: {_TABLE}")
]
Through = Annotated[str | None, typer.Option("--through", metavar="SWEEP", help="A sweep with the cables joined.")]
CableLoss = Annotated[str | None, typer.Option("--cable-loss", metavar="DB", help=f"In place of a through: {_TABLE}")]
WithThird = Annotated[
    str | None, typer.Option("--with-third", metavar="SCAN", help="For three-antenna: the antenna with the third one.")
]
ProbeWithThird = Annotated[
    str | None,
    typer.Option("--probe-with-third", metavar="SCAN", help="For three-antenna: the probe with the third one."),
]

_IMPLIED = {"standard": "substitution", "probe_gain_dbi": "friis", "with_third": "three-antenna"}


def gain_field(
    by: GainMethod = None,
    standard: Standard = None,
    standard_gain: StandardGain = None,
    probe_gain: ProbeGain = None,
    through: Through = None,
    cable_loss: CableLoss = None,
    with_third: WithThird = None,
    probe_with_third: ProbeWithThird = None,
) -> dict[str, Any] | None:
    """The options as an order carries them. Two-antenna is never implied: it is wrong unless the two are alike."""
    fields = {
        "standard": standard,
        "standard_gain_dbi": read_table("--standard-gain", standard_gain),
        "probe_gain_dbi": read_table("--probe-gain", probe_gain),
        "through": through,
        "cable_loss_db": read_table("--cable-loss", cable_loss),
        "with_third": with_third,
        "probe_with_third": probe_with_third,
    }
    fields = {name: value for name, value in fields.items() if value is not None}
    method = by or next((implied for name, implied in _IMPLIED.items() if name in fields), None)
    if fields and not method:
        raise Refusal(f"--gain: say how to find the gain; choose from {', '.join(GAIN_METHODS)}")
    return {"method": method} | fields if method else None


def read_table(option: str, text: str | None) -> float | list[tuple[float, float]] | None:
    if text is None:
        return None
    try:
        number = float(text.lower().removesuffix("dbi").removesuffix("db").replace("−", "-"))
    except ValueError:
        if Path(text).exists():
            return correction.load_gain_table(text, "loss" if option == "--cable-loss" else "gain")
        number = math.nan
    if not math.isfinite(number):
        raise Refusal(f"{option}: {text!r:.80} is neither a number nor a file; write it like 6.5")
    return number


@with_scan_options
@grouped(inputs=gain_field)
def gain(
    recorded: Inputs,
    freq: opt.FileFrequencies = None,
    range_m: opt.Range = None,
    bandwidth: opt.Bandwidth = None,
    aperture: opt.Aperture = None,
    method: opt.Method = correction.DEFAULT_METHOD,
    calibration: opt.CalibrationFile = None,
    gate: opt.Gate = None,
    mask: opt.MaskFile = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    inputs: dict[str, Any] | None,
    reading: ScanOptions,
) -> None:
    """Find the realised gain in dBi from recorded scans."""
    if inputs is None:
        raise Refusal("give --standard, --probe-gain, --with-third, or --by two-antenna")
    by, inputs = inputs.pop("method"), inputs | ({} if range_m is None else {"range_m": range_m})
    check_gain_inputs(by, set(inputs))
    limits = correction.load_mask(mask) if mask else None
    site = correction.load_calibration(calibration) if calibration else None
    paths = {name: Path(inputs[name]) for name in ("standard", "with_third", "probe_with_third") if name in inputs}
    if len({path.resolve() for path in (recorded[0], *paths.values())}) <= len(paths):
        raise Refusal("one file stands for two different antennas or pairs; give a scan of each")
    scan = read_scan(source := one_source(recorded), reading)
    wanted_hz, label = chosen_hz(freq, scan), source if isinstance(source, Path) else Path(name_of(source))
    others = {name: read_scan(path, for_another_antenna(reading)) for name, path in paths.items()}
    if "through" in inputs:
        inputs["through"] = correction.load_through(inputs["through"])

    def corrected(each: correction.Scan, path: Path, aperture_m: float | None) -> list[correction.Pattern]:
        options: dict[str, Any] = {"method": method, "calibration": site, "gate_ns": gate, "range_m": range_m}
        try:
            return correction.correct_frequencies(
                each, wanted_hz, bandwidth_hz=bandwidth, aperture_m=aperture_m, **options
            )
        except correction.InputError as error:
            raise Refusal(f"{path}: {error}") from None

    patterns, helpers = [], {name: corrected(other, paths[name], None) for name, other in others.items()}
    for index, pattern in enumerate(corrected(scan, label, aperture)):
        pattern = apply_gain(by, pattern, **inputs | {name: each[index] for name, each in helpers.items()})
        patterns.append(correction.check_mask(pattern, limits) if limits else pattern)
    tell_missing_match(scan.reflection, patterns)
    report = correction.write_report(out, patterns, [scan], title=label.name) if out else None
    show_result({"patterns": [pattern.to_json() for pattern in patterns]}, report, as_json)


def through(
    config: opt.Config,
    freq: opt.Frequencies,
    bandwidth: opt.Bandwidth = None,
    power: Annotated[float | None, typer.Option(metavar="DBM", help="The VNA's power, as for the scans.")] = None,
    run_id: opt.NewId = None,
    as_json: opt.AsJson = False,
) -> None:
    """Store one sweep with the two cables joined, for gain. Nothing moves."""
    order = {"action": "through", "frequencies_hz": freq, "bandwidth_hz": bandwidth, "power_dbm": power}
    run_order(config, order | {"id": run_id}, as_json)
