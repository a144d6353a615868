"""Commands that order a kit over MQTT. They read its name and its broker from the settings."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options as opt
from controller.cli.commands.control import ask, prepare
from controller.cli.commands.gain import gain_field
from controller.cli.commands.site import run_order, show_plan
from controller.cli.option_groups import grouped
from controller.cli.order_fields import (
    Fields,
    analysing,
    correcting,
    correcting_a_sphere,
    gating_a_cut,
    labelling,
    moving,
    scheduling,
    sweeping,
    transforming,
)
from controller.cli.output import show_result, tell, tell_step_reason
from controller.results.exports import export_source
from controller.results.sources import measured_source
from controller.units import show_duration
from correction import DEFAULT_METHOD, Reference, load_mask

DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show the plan and how long it takes.")]
Wait = Annotated[bool, typer.Option(help="Follow the run to its result.")]


@grouped(
    how=correcting,
    gating=gating_a_cut,
    truth=opt.read_reference,
    gain=gain_field,
    analyses=analysing,
    sweep=sweeping,
    turn=moving,
    when=scheduling,
    labels=labelling,
)
def scan(
    config: opt.Config,
    freq: opt.Frequencies,
    step: Annotated[str | None, typer.Option(metavar="DEG", help="The angle between sweeps (5), or auto.")] = None,
    start: Annotated[float | None, typer.Option(metavar="DEG", help="The first angle.")] = None,
    stop: Annotated[float | None, typer.Option(metavar="DEG", help="The last angle; by default a full turn.")] = None,
    calibrate: Annotated[bool, typer.Option("--calibrate", help="Find the site's gate; needs --reference.")] = False,
    fit_reference: opt.FitReference = False,
    mask: opt.MaskFile = None,
    run_id: opt.NewId = None,
    dry_run: DryRun = False,
    wait: Wait = True,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    how: Fields,
    gating: Fields,
    truth: Reference | None,
    gain: Fields | None,
    analyses: Fields,
    sweep: Fields,
    turn: Fields,
    when: Fields,
    labels: Fields,
) -> None:
    """Order a scan and follow it."""
    order = {"id": run_id, "action": "calibrate" if calibrate else "scan"} | how | gating | analyses | sweep | when
    order |= {"frequencies_hz": freq, "start_deg": start, "stop_deg": stop}
    if step is not None or sweep["target_error_db"] is None:
        order["step_deg"] = opt.step_field("5" if step is None else step)
    order |= {"reference": truth.to_json(freq) if truth else None, "fit_reference": fit_reference or None}
    order |= labels | turn | {"gain": gain, "mask": load_mask(mask).to_json() if mask else None}
    _measure(config, order | ({"method": None} if calibrate else {}), dry_run, wait, out, as_json)


@grouped(
    transform=transforming,
    how=correcting_a_sphere,
    gain=gain_field,
    sweep=sweeping,
    turn=moving,
    when=scheduling,
    labels=labelling,
)
def sphere(
    config: opt.Config,
    freq: opt.Frequencies,
    step: Annotated[float, typer.Option(metavar="DEG", help="The step in θ and φ. It must divide 180.")] = 10.0,
    cuts: Annotated[
        list[float] | None, typer.Option("--cut", metavar="PHI", help="Only the cut at this φ. Repeat it.")
    ] = None,
    max_theta: Annotated[float | None, typer.Option(metavar="DEG", help="Leave out what is beyond this θ.")] = None,
    run_id: opt.NewId = None,
    dry_run: DryRun = False,
    wait: Wait = True,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    transform: Fields,
    how: Fields,
    gain: Fields | None,
    sweep: Fields,
    turn: Fields,
    when: Fields,
    labels: Fields,
) -> None:
    """Order a spherical scan in two polarisations, and follow it."""
    order = {"id": run_id, "action": "sphere", "frequencies_hz": freq, "gain": gain} | transform | how | sweep | when
    order |= labels | turn | {"step_deg": step, "cuts_phi_deg": cuts or None, "max_theta_deg": max_theta}
    _measure(config, order, dry_run, wait, out, as_json)


@grouped(gain=gain_field, sweep=sweeping, when=scheduling, labels=labelling)
def cuts(
    config: opt.Config,
    freq: opt.Frequencies,
    step: Annotated[float, typer.Option(metavar="DEG", help="It must divide 90, and be at most 15.")] = 10.0,
    bandwidth: opt.Bandwidth = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="One of auto, gate, none.")] = DEFAULT_METHOD,
    gate: opt.SphereGate = None,
    range_m: Annotated[float | None, typer.Option("--range", metavar="M", help="In place of the kit's.")] = None,
    run_id: opt.NewId = None,
    dry_run: DryRun = False,
    wait: Wait = True,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    gain: Fields | None,
    sweep: Fields,
    when: Fields,
    labels: Fields,
) -> None:
    """Order three cuts in two polarisations, for directivity and efficiency. You move the antenna between them."""
    order = {"id": run_id, "action": "cuts", "frequencies_hz": freq, "step_deg": step, "gain": gain}
    order |= correcting(bandwidth, method, gate, range_m) | sweep | when | labels
    _measure(config, order, dry_run, wait, out, as_json)


@grouped(
    how=correcting, gating=gating_a_cut, transform=transforming, gain=gain_field, analyses=analysing, labels=labelling
)
def recorrect(
    config: opt.Config,
    run: opt.RunId,
    freq: opt.AnyFrequencies = None,
    mask: opt.MaskFile = None,
    run_id: opt.NewId = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    how: Fields,
    gating: Fields,
    transform: Fields,
    gain: Fields | None,
    analyses: Fields,
    labels: Fields,
) -> None:
    """Have the kit correct a stored run with another method, or add gain, a mask, a whole band or a budget."""
    order = {"id": run_id, "action": "correct", "run": run, "frequencies_hz": freq or None} | how | gating | transform
    order |= analyses | labels | {"gain": gain, "mask": load_mask(mask).to_json() if mask else None}
    run_order(config, order, as_json, out)


def _measure(config: Path, order: Fields, dry_run: bool, wait: bool, out: Path | None, as_json: bool) -> None:
    if dry_run:
        show_plan(config, order, as_json)
    elif wait and not (order["start_at"] or order["repeat_s"]):
        run_order(config, order, as_json, out)
    else:
        reply = ask(config, order, as_json)
        if not as_json:
            print(f"Ordered {reply['id']}: {reply['sweeps']} sweeps, about {show_duration(reply['duration_s'])}")
            tell_step_reason(reply)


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
    from controller.cli.progress import final_sweeps, report_of
    from controller.host.clients import kit_client

    settings, order = prepare(config, {"action": "result", "run": run})
    with kit_client(settings, run=run) as client:
        client.order(order)
        fetched = client.follow()
        report = report_of(client, settings, fetched, out) if out else None
        if sweeps:
            with kit_client(settings, run=fetched.get("source", run)) as holder:
                holder.sweeps = {} if "source" in fetched else client.sweeps
                holder.fetch_sweeps()
                held = final_sweeps(holder, fetched.get("source", run))
            about = {"name": run} | fetched.get("measurement", {})
            for remark in export_source(measured_source(run, about, fetched, held), sweeps, raw=True).remarks:
                tell(remark)
    show_result(fetched, report, as_json)
