"""Commands that order a kit over MQTT. They read its name and its broker from the settings."""

from typing import Annotated

import typer

from controller.cli import options as opt
from controller.cli.output import show_result
from controller.names import new_id
from correction import DEFAULT_METHOD, load_reference


def scan(
    config: opt.Config,
    freq: opt.Frequencies,
    bandwidth: opt.Bandwidth = None,
    aperture: opt.Aperture = None,
    method: opt.Method = DEFAULT_METHOD,
    calibration: Annotated[str | None, typer.Option(metavar="RUN", help="For the gate; by default the newest.")] = None,
    gate: opt.Gate = None,
    range_m: opt.Range = None,
    echo_path: opt.EchoPath = None,
    cable_delay: opt.CableDelay = None,
    known: opt.Known = None,
    known_free: opt.KnownFree = None,
    reference: opt.ReferenceFile = None,
    calibrate: Annotated[bool, typer.Option("--calibrate", help="Find the site's gate; needs --reference.")] = False,
    step: opt.Step = 5.0,
    start: Annotated[float | None, typer.Option(metavar="DEG", help="The first angle.")] = None,
    stop: Annotated[float | None, typer.Option(metavar="DEG", help="The last angle; by default a full turn.")] = None,
    points: Annotated[int | None, typer.Option(help="Points across each bandwidth.")] = None,
    run_id: Annotated[str | None, typer.Option("--id", help="The run's name.")] = None,
    note: Annotated[str | None, typer.Option(help="Free text, kept with the run.")] = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
) -> None:
    """Order a scan and follow it."""
    from controller.cli.following import follow_order, reference_field
    from controller.orders import check_order
    from controller.settings import load_settings

    action = "calibrate" if calibrate else "scan"
    order = {
        "id": new_id(action) if run_id is None else run_id,
        "action": action,
        "frequencies_hz": freq,
        "bandwidth_hz": bandwidth,
        "aperture_m": aperture,
        "method": None if calibrate else method,
        "calibration": calibration,
        "gate_ns": gate,
        "range_m": range_m,
        "echo_path_m": echo_path,
        "cable_delay_ns": cable_delay,
        "known": known,
        "known_free": known_free,
        "reference": reference_field(load_reference(reference), freq) if reference else None,
        "step_deg": step,
        "start_deg": start,
        "stop_deg": stop,
        "points": points,
        "note": note,
    }
    followed = follow_order(load_settings(config), check_order(order), out)
    show_result(followed.result, followed.report, as_json)
