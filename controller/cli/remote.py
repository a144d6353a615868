"""Commands that order a kit over MQTT. They read its name and its broker from the settings."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli import gain as gains
from controller.cli import options as opt
from controller.cli.output import show_result
from controller.cli.site import show_plan
from controller.cli.steering import ask
from controller.names import new_id
from controller.units import parse_duration_s, parse_moment, show_duration
from correction import DEFAULT_METHOD, load_mask, save_scan

CalibrationRun = Annotated[str | None, typer.Option(metavar="RUN", help="For the gate; by default the newest.")]
NewId = Annotated[str | None, typer.Option("--id", help="The new run's name.")]


def scan(
    config: opt.Config,
    freq: opt.Frequencies,
    bandwidth: opt.Bandwidth = None,
    aperture: opt.Aperture = None,
    method: opt.Method = DEFAULT_METHOD,
    calibration: CalibrationRun = None,
    gate: opt.Gate = None,
    range_m: opt.Range = None,
    echo_path: opt.EchoPath = None,
    cable_delay: opt.CableDelay = None,
    known: opt.Known = None,
    known_free: opt.KnownFree = None,
    reference: opt.ReferenceFile = None,
    cut: opt.Cut = None,
    polarisation: opt.Polarisation = None,
    mirror: opt.Mirror = False,
    fit_reference: opt.FitReference = False,
    gain: gains.GainMethod = None,
    standard: gains.Standard = None,
    standard_gain: gains.StandardGain = None,
    probe_gain: gains.ProbeGain = None,
    through: gains.Through = None,
    cable_loss: gains.CableLoss = None,
    with_third: gains.WithThird = None,
    probe_with_third: gains.ProbeWithThird = None,
    mask: opt.MaskFile = None,
    calibrate: Annotated[bool, typer.Option("--calibrate", help="Find the site's gate; needs --reference.")] = False,
    step: opt.Step = "5",
    start: Annotated[float | None, typer.Option(metavar="DEG", help="The first angle.")] = None,
    stop: Annotated[float | None, typer.Option(metavar="DEG", help="The last angle; by default a full turn.")] = None,
    points: Annotated[int | None, typer.Option(help="Points across each bandwidth.")] = None,
    ifbw: Annotated[float | None, typer.Option(parser=opt.hertz, metavar="F", help="The VNA's IF bandwidth.")] = None,
    power: Annotated[float | None, typer.Option(metavar="DBM", help="The VNA's power.")] = None,
    averages: Annotated[int | None, typer.Option(help="Sweeps averaged at each angle.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the plan and how long it takes.")] = False,
    run_id: NewId = None,
    note: Annotated[str | None, typer.Option(help="Free text, kept with the run.")] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Start then: 02:00, or an ISO date and time.")] = None,
    every: Annotated[str | None, typer.Option(metavar="SPAN", help="Repeat this often: 90s, 30min, 6h, 1d.")] = None,
    count: Annotated[int | None, typer.Option(help="Stop after so many repeats.")] = None,
    expires: Annotated[str | None, typer.Option(metavar="TIME", help="Do not start after this time.")] = None,
    wait: Annotated[bool, typer.Option(help="Follow the run to its result.")] = True,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
) -> None:
    """Order a scan and follow it."""
    from controller.cli.following import follow_order, reference_field
    from controller.reading import check_order
    from controller.settings import load_settings

    truth = opt.read_reference(reference, cut, polarisation, mirror)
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
        "reference": reference_field(truth, freq) if truth else None,
        "fit_reference": fit_reference or None,
        "gain": gains.gain_field(
            gain, standard, standard_gain, probe_gain, through, cable_loss, with_third, probe_with_third
        ),
        "mask": load_mask(mask).to_json() if mask else None,
        "step_deg": opt.step_field(step),
        "start_deg": start,
        "stop_deg": stop,
        "points": points,
        "if_bandwidth_hz": ifbw,
        "power_dbm": power,
        "averages": averages,
        "note": note,
        "start_at": parse_moment(at) if at else None,
        "repeat_s": parse_duration_s(every) if every else None,
        "repeat_count": count,
        "expires_at": parse_moment(expires) if expires else None,
    }
    if dry_run:
        show_plan(config, order, as_json)
        return
    if at or every or not wait:
        reply = ask(config, order, as_json)
        if not as_json:
            print(f"Ordered {order['id']}: {reply['sweeps']} sweeps, about {show_duration(reply['duration_s'])}")
        return
    followed = follow_order(load_settings(config), check_order(order), out)
    show_result(followed.result, followed.report, as_json)


def recorrect(
    config: opt.Config,
    run: opt.RunId,
    method: opt.Method = DEFAULT_METHOD,
    freq: opt.AnyFrequencies = None,
    bandwidth: opt.Bandwidth = None,
    calibration: CalibrationRun = None,
    gate: opt.Gate = None,
    range_m: opt.Range = None,
    echo_path: opt.EchoPath = None,
    cable_delay: opt.CableDelay = None,
    known: opt.Known = None,
    known_free: opt.KnownFree = None,
    gain: gains.GainMethod = None,
    standard: gains.Standard = None,
    standard_gain: gains.StandardGain = None,
    probe_gain: gains.ProbeGain = None,
    through: gains.Through = None,
    cable_loss: gains.CableLoss = None,
    with_third: gains.WithThird = None,
    probe_with_third: gains.ProbeWithThird = None,
    mask: opt.MaskFile = None,
    run_id: NewId = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
) -> None:
    """Have the kit correct a stored run with another method, or add gain or a mask."""
    from controller.cli.following import follow_order
    from controller.reading import check_order
    from controller.settings import load_settings

    order = {
        "id": new_id("correct") if run_id is None else run_id,
        "action": "correct",
        "run": run,
        "method": method,
        "frequencies_hz": freq or None,
        "bandwidth_hz": bandwidth,
        "calibration": calibration,
        "gate_ns": gate,
        "range_m": range_m,
        "echo_path_m": echo_path,
        "cable_delay_ns": cable_delay,
        "known": known,
        "known_free": known_free,
        "gain": gains.gain_field(
            gain, standard, standard_gain, probe_gain, through, cable_loss, with_third, probe_with_third
        ),
        "mask": load_mask(mask).to_json() if mask else None,
    }
    followed = follow_order(load_settings(config), check_order(order), out)
    show_result(followed.result, followed.report, as_json)


def result(
    config: opt.Config,
    run: opt.RunId,
    sweeps: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save its raw sweeps too, as `export` does.")
    ] = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
) -> None:
    """Fetch a stored result from the kit."""
    from controller.cli.following import report_of
    from controller.mqtt.client import KitClient
    from controller.reading import check_order
    from controller.settings import load_settings
    from controller.store.records import to_scans

    settings, order = load_settings(config), check_order({"id": new_id("result"), "action": "result", "run": run})
    with KitClient(settings.mqtt, settings.kit, run=run) as client:
        client.order(order)
        fetched = client.follow()
        report = report_of(client, settings, fetched, out) if out else None
        if sweeps:
            client.fetch_sweeps()
            scans = to_scans([client.sweeps[index] for index in sorted(client.sweeps)])
            save_scan(scans, sweeps, about={"name": run} | fetched.get("measurement", {}))
    show_result(fetched, report, as_json)
