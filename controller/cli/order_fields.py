"""Groups of options, and the fields that they give an order."""

from typing import Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.known_field import known_free_field
from controller.errors import Refusal, shorten
from controller.units import parse_duration_s, parse_moment
from correction import DEFAULT_METHOD

Fields = dict[str, Any]


def moving(
    motion: Annotated[str | None, typer.Option(metavar="HOW", help="step (the default) or continuous.")] = None,
    size: Annotated[
        float | None, typer.Option(metavar="M", help="The antenna's largest dimension, which sets a turn's speed.")
    ] = None,
    offset: Annotated[float | None, typer.Option(metavar="M", help="From the axis to the antenna's centre.")] = None,
) -> Fields:
    return {"motion": motion, "size_m": size, "offset_m": offset}


def sweeping(
    aperture: opt.Aperture = None,
    points: opt.Points = None,
    target_error: opt.TargetError = None,
    ifbw: Annotated[float | None, typer.Option(parser=opt.hertz, metavar="F", help="The VNA's IF bandwidth.")] = None,
    power: Annotated[float | None, typer.Option(metavar="DBM", help="The VNA's power.")] = None,
    averages: Annotated[int | None, typer.Option(help="Sweeps averaged at each angle.")] = None,
) -> Fields:
    stimulus = {"if_bandwidth_hz": ifbw, "power_dbm": power, "averages": averages}
    return {"aperture_m": aperture, "points": opt.points_field(points), "target_error_db": target_error} | stimulus


def labelling(
    title: Annotated[str | None, typer.Option(help="Heads the run on the page and in its report.")] = None,
    antenna: Annotated[str | None, typer.Option(help="The antenna's model or serial number.")] = None,
    operator: Annotated[str | None, typer.Option(help="Who measured it.")] = None,
    note: Annotated[str | None, typer.Option(help="Free text, kept with the run.")] = None,
) -> Fields:
    return {"title": title, "antenna": antenna, "operator": operator, "note": note}


def correcting(
    bandwidth: opt.Bandwidth = None,
    method: opt.Method = DEFAULT_METHOD,
    gate: opt.Gate = None,
    range_m: opt.Range = None,
    known: opt.Known = None,
    known_free: opt.KnownFree = None,
) -> Fields:
    known_runs = {"known": known, "known_free": known_free_field(known_free)}
    return {"bandwidth_hz": bandwidth, "method": method, "gate_ns": gate, "range_m": range_m} | known_runs


def correcting_a_sphere(
    bandwidth: opt.Bandwidth = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="One of auto, gate, deconvolution, none.")
    ] = DEFAULT_METHOD,
    gate: opt.SphereGate = None,
    range_m: Annotated[float | None, typer.Option("--range", metavar="M", help="In place of sphere.radius_m.")] = None,
    known: opt.Known = None,
    known_free: opt.KnownFree = None,
) -> Fields:
    return correcting(bandwidth, method, gate, range_m, known, known_free)


def gating_a_cut(
    calibration: Annotated[
        str | None, typer.Option(metavar="RUN", help="For gate: a `scan --calibrate`; by default the newest.")
    ] = None,
    echo_path: opt.EchoPath = None,
    cable_delay: opt.CableDelay = None,
    known_cut: opt.KnownCut = None,
    known_polarisation: opt.KnownPolarisation = None,
) -> Fields:
    chosen = {"known_cut": known_cut, "known_polarisation": known_polarisation}
    return {"calibration": calibration, "echo_path_m": echo_path, "cable_delay_ns": cable_delay} | chosen


def analysing(
    whole_band: Annotated[bool, typer.Option("--whole-band", help="Correct every swept frequency too.")] = False,
    budget: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]A,B", help="For an uncertainty budget: stored repeats that vary one thing."),
    ] = None,
    rectangular: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A --budget group whose runs span an error's limits.")
    ] = None,
) -> Fields:
    groups: dict[str, list[str]] = {}
    for word in budget or ():
        name, listed = word.split("=", 1) if "=" in word else ("repeatability", word)
        groups.setdefault(name, []).extend(run.strip() for run in listed.split(","))
    if unknown := set(rectangular or ()) - set(groups):
        raise Refusal(f"--rectangular: there is no group {shorten(min(unknown))}; add it with --budget NAME=A,B")
    fields = [
        {"name": name, "runs": runs, "distribution": "rectangular" if name in (rectangular or ()) else "normal"}
        for name, runs in groups.items()
    ]
    return {"whole_band": whole_band or None, "budget": fields or None}


def transforming(
    far_field: Annotated[
        bool | None, typer.Option("--far-field/--no-far-field", help="Transform a sphere to the far field.")
    ] = None,
    modes: Annotated[int | None, typer.Option(help="The transform's highest mode.")] = None,
) -> Fields:
    return {"far_field": far_field, "modes": modes}


def scheduling(
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Start then: 02:00, or an ISO date and time.")] = None,
    every: Annotated[str | None, typer.Option(metavar="SPAN", help="Repeat this often: 90s, 30min, 6h, 1d.")] = None,
    count: Annotated[int | None, typer.Option(help="Stop after so many repeats.")] = None,
    expires: Annotated[str | None, typer.Option(metavar="TIME", help="Do not start after this time.")] = None,
) -> Fields:
    return {
        "start_at": parse_moment(at) if at else None,
        "repeat_s": parse_duration_s(every) if every else None,
        "repeat_count": count,
        "expires_at": parse_moment(expires) if expires else None,
    }
