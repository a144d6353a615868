"""Commands that need no hardware."""

import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.inputs import ScanOptions, read_scan, with_scan_options
from controller.cli.option_groups import grouped
from controller.cli.order_fields import Fields, moving
from controller.cli.output import open_in_browser, show_result, tell
from controller.errors import Refusal
from controller.host.process import on_stop_signals, stop_signal
from controller.names import check_name, new_id
from correction import DEFAULT_METHOD, Reference

if TYPE_CHECKING:
    from controller.simulation import Simulation

DEMO_HZ = 4e9
SPHERE_HZ = 1.7e9  # the near-field paper's

Replay = Annotated[Path | None, typer.Option(metavar="SCAN", help="Play this recorded scan, not the simulated room.")]
Parts = dict[str, Any]  # keyword arguments of the simulated kit


def instruments(
    vna: Annotated[str, typer.Option("--vna", metavar="V", help="Which VNA to simulate.")] = "anritsu",
    tower: Annotated[str, typer.Option("--tower", metavar="T", help="Which tower to simulate.")] = "grbl",
    speed: Annotated[float, typer.Option(metavar="X", help="How many times faster than real instruments.")] = 20.0,
    sphere: Annotated[bool, typer.Option("--sphere", help="A second axis and two polarisations.")] = False,
    elevation: Annotated[bool, typer.Option("--elevation", help="The same, with elevation in place of roll.")] = False,
    second_port: Annotated[bool, typer.Option("--second-port", help="A dual-polarised probe; needs 4 ports.")] = False,
    scope: Annotated[bool, typer.Option("--scope", help="A scope in the VNA's place, for hardware gating.")] = False,
    antenna: Annotated[str, typer.Option(metavar="NAME", help="yagi; long-yagi, board; in 3D helix, horn.")] = "yagi",
    room: Annotated[str, typer.Option(metavar="NAME", help="office; hall; in 3D free, plates, tight.")] = "office",
) -> Parts:
    mount = "elevation" if elevation else "roll" if sphere else None
    in_3d = {"sphere": mount, "second_port": second_port, "scope": scope, "antenna": antenna, "room": room}
    return {"vna": vna, "tower": tower, "speed": speed} | in_3d


@grouped(parts=instruments, turn=moving, known=opt.read_reference)
@with_scan_options
def demo(
    replay: Replay = None,
    freq: opt.AnyFrequencies = None,
    bandwidth: opt.Bandwidth = None,
    aperture: opt.Aperture = None,
    method: opt.Method = DEFAULT_METHOD,
    step: Annotated[str | None, typer.Option(metavar="DEG", help="The angle between sweeps, or auto.")] = None,
    points: opt.Points = None,
    target_error: opt.TargetError = None,
    keep: Annotated[bool, typer.Option("--open", help="Open the kit's page, and leave the kit running.")] = False,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    parts: Parts,
    turn: Fields,
    known: Reference | None,
    reading: ScanOptions,
) -> None:
    """Order a scan over MQTT from a simulated kit, and write its report."""
    from controller import simulation
    from controller.cli.progress import follow_order
    from controller.daemon import Daemon
    from controller.messages.orders.parsing import check_order
    from controller.settings import load_settings

    parts |= _replayed(replay, reading)
    with (
        on_stop_signals(_exit),
        tempfile.TemporaryDirectory(prefix="quietzone-") as folder,
        simulation.simulate(Path(folder), web_port=0 if keep else None, **parts) as sim,
    ):
        frequencies_hz = freq or [SPHERE_HZ if parts["sphere"] else _default_hz(*sim.kit.range_hz)]
        if not (freq or replay or parts["sphere"] or parts["scope"]):
            sim.kit.make_resonant(frequencies_hz[0])
            sim.kit.calibrate_vna()
        known = known or (None if parts["sphere"] else _truth(sim, frequencies_hz))
        common = {
            "frequencies_hz": frequencies_hz,
            "bandwidth_hz": bandwidth,
            "aperture_m": aperture,
            **turn,
            "points": opt.points_field(points),
            "target_error_db": target_error,
            "step_deg": opt.step_field(step) if step else 15.0 if parts["sphere"] else None,
            "reference": known.to_json(frequencies_hz) if known else None,
            "note": f"Simulated instruments replaying {replay.name}" if replay else "Simulated instruments and room",
        }
        action = {"action": "sphere", "far_field": True} if parts["sphere"] else {"action": "scan"}
        order = check_order(common | action | {"id": new_id("demo"), "method": method})
        calibrated = method == "gate" and not parts["sphere"]
        if calibrated and not known:
            raise Refusal("the gate must be calibrated first; give the replayed antenna's pattern as --reference")
        settings = load_settings(sim.config)
        with (
            Daemon(settings, sim.kit.pin_factory) as daemon,
            simulation.hand_beside(sim, daemon.service, taps_for=("site", order["id"])),
        ):
            if daemon.page_url:
                tell(f"The page is at {daemon.page_url}")
                open_in_browser(daemon.page_url)
            if calibrated:
                follow_order(settings, check_order(common | {"id": "site", "action": "calibrate"}), None, prompts=False)
            run = follow_order(settings, order, out or Path(f"quietzone-{order['id']}"), prompts=False)
            busy_s = sim.kit.busy_s(run.ordered_at, run.ended_at)
            result = run.result | {"timing": {"wall_s": run.ended_at - run.ordered_at, "hardware_s": busy_s}}
            if replay and not known:
                tell("To see the error before and after correction, give the antenna's true pattern as --reference.")
            if not keep or result["state"] == "done":  # it may have been aborted from the page
                show_result(result, run.report, as_json)
            if keep:
                sys.stdout.flush()
                with stop_signal() as stop:
                    tell(f"The simulated kit stays at {daemon.page_url} until you press Ctrl-C.")
                    stop.wait()


def _exit(signal_number: int, _: object) -> None:
    """The demo's kit does not carry on as a real one would, and its folder must go with it."""
    raise SystemExit(128 + signal_number)


@grouped(parts=instruments)
@with_scan_options
def simulate(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="For kit.toml and the kit's data.")],
    replay: Replay = None,
    broker: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Use this broker; else one is run.")] = None,
    kit: Annotated[str, typer.Option(metavar="NAME", help="Kits at one broker each need their own.")] = "sim",
    web: Annotated[int | None, typer.Option(min=0, max=65535, metavar="PORT", help="Give the kit a page.")] = None,
    probe_tower: Annotated[str | None, typer.Option(metavar="T", help="Also a tower that turns the probe.")] = None,
    *,
    parts: Parts,
    reading: ScanOptions,
) -> None:
    """Run simulated instruments for `serve`, until stopped."""
    from controller import simulation

    if {parts["tower"], probe_tower} & {"gpio", "uln2003"}:
        raise Refusal("simulated pins cannot be reached from another process; try `quietzone demo --tower gpio`")
    try:
        check_name(kit)
    except ValueError as error:
        raise Refusal(f"--kit: {error}") from None
    parts |= {"broker": _address(broker) if broker else None, "probe_tower": probe_tower, "web_port": web}
    parts |= _replayed(replay, reading)
    with stop_signal() as stop, simulation.simulate(folder, name=kit, **parts) as sim, simulation.hand_afar(sim):
        tell(f"The simulated kit is listening. In another terminal:\n  quietzone serve --config {sim.config}")
        if sim.kit.needs_hand:
            tell("A simulated hand turns the table when the kit asks. You confirm each angle.")
        stop.wait()


def _replayed(replay: Path | None, reading: ScanOptions) -> Parts:
    from controller.simulation import recorded_range_m

    return {"replay": read_scan(replay, reading), "range_m": recorded_range_m(replay)} if replay else {}


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise Refusal(f"--broker: {text!r} is not HOST:PORT; write it like localhost:1883")
    return host.strip("[]"), int(port)


def _default_hz(low_hz: float, high_hz: float) -> float:
    if low_hz <= 0.875 * DEMO_HZ and high_hz >= 1.125 * DEMO_HZ:
        return DEMO_HZ
    return float(f"{max((low_hz + high_hz) / 2, min(2 / 3 * high_hz, DEMO_HZ)):.4g}")  # high enough for a wide band


def _truth(sim: "Simulation", frequencies_hz: list[float]) -> Reference | None:
    """The simulated antenna's free-space pattern. A recording has none."""
    angles_deg = [float(angle_deg) for angle_deg in range(360)]
    cuts = []
    for frequency_hz in dict.fromkeys(frequencies_hz):
        level_db = sim.kit.truth_db(frequency_hz, angles_deg)
        if level_db is None:
            return None
        cuts.append({"frequency_hz": frequency_hz, "angles_deg": angles_deg, "level_db": level_db.tolist()})
    return Reference.from_json(cuts)
