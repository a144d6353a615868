"""Commands that need no hardware."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.inputs import ScanOptions, read_scan, with_scan_options
from controller.cli.output import show_result, tell
from controller.errors import Refusal
from controller.names import new_id
from correction import DEFAULT_METHOD, Reference

if TYPE_CHECKING:
    from controller.simulation import Simulation

DEMO_HZ = 4e9

Replay = Annotated[Path | None, typer.Option(metavar="SCAN", help="Play this recorded scan, not the simulated room.")]
VnaName = Annotated[str, typer.Option("--vna", metavar="V", help="Which VNA to simulate.")]
TowerName = Annotated[str, typer.Option("--tower", metavar="T", help="Which tower to simulate.")]
Speed = Annotated[float, typer.Option(metavar="X", help="How many times faster than real instruments.")]


@with_scan_options
def demo(
    replay: Replay = None,
    freq: opt.AnyFrequencies = None,
    bandwidth: opt.Bandwidth = None,
    aperture: opt.Aperture = None,
    method: opt.Method = DEFAULT_METHOD,
    reference: opt.ReferenceFile = None,
    cut: opt.Cut = None,
    polarisation: opt.Polarisation = None,
    mirror: opt.Mirror = False,
    step: opt.Step = "5",
    vna: VnaName = "anritsu",
    tower: TowerName = "grbl",
    speed: Speed = 20.0,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Order a scan over MQTT from a simulated kit, and write its report."""
    from controller import simulation
    from controller.cli.following import follow_order, reference_field
    from controller.daemon import Daemon
    from controller.reading import check_order
    from controller.settings import load_settings

    known = opt.read_reference(reference, cut, polarisation, mirror)
    recording = read_scan(replay, reading) if replay else None
    with (
        tempfile.TemporaryDirectory(prefix="quietzone-") as folder,
        simulation.simulate(Path(folder), replay=recording, speed=speed, vna=vna, tower=tower) as sim,
    ):
        frequencies_hz = freq or [_default_hz(*sim.kit.range_hz)]
        known = known or _truth(sim, frequencies_hz)
        common = {
            "frequencies_hz": frequencies_hz,
            "bandwidth_hz": bandwidth,
            "aperture_m": aperture,
            "step_deg": opt.step_field(step),
            "reference": reference_field(known, frequencies_hz) if known else None,
            "note": f"Simulated instruments replaying {replay.name}" if replay else "Simulated instruments and room",
        }
        order = check_order(common | {"id": new_id("demo"), "action": "scan", "method": method})
        if method == "gate" and not known:
            raise Refusal("the gate must be calibrated first; give the replayed antenna's pattern as --reference")
        settings = load_settings(sim.config)
        with Daemon(settings, sim.kit.pin_factory):
            if method == "gate":
                follow_order(settings, check_order(common | {"id": "site", "action": "calibrate"}), None)
            run = follow_order(settings, order, out or Path(f"quietzone-{order['id']}"))
        timing = {"wall_s": run.ended_at - run.ordered_at, "hardware_s": sim.kit.busy_s(run.ordered_at, run.ended_at)}
    if not known:
        tell("To see the error before and after correction, give the antenna's true pattern as --reference.")
    show_result(run.result | {"timing": timing}, run.report, as_json)


@with_scan_options
def simulate(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="For kit.toml and the kit's data.")],
    replay: Replay = None,
    broker: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Use this broker; else one is run.")] = None,
    vna: VnaName = "anritsu",
    tower: TowerName = "grbl",
    probe_tower: Annotated[str | None, typer.Option(metavar="T", help="Also a tower that turns the probe.")] = None,
    speed: Speed = 20.0,
    *,
    reading: ScanOptions,
) -> None:
    """Run simulated instruments for `serve`, until stopped."""
    from controller import simulation
    from controller.process import stop_signal

    if {tower, probe_tower} & {"gpio", "uln2003"}:
        raise Refusal("simulated pins cannot be reached from another process; try `quietzone demo --tower gpio`")
    parts: dict[str, Any] = {"broker": _address(broker) if broker else None, "vna": vna, "tower": tower}
    parts["probe_tower"] = probe_tower
    recording = read_scan(replay, reading) if replay else None
    with stop_signal() as stop, simulation.simulate(folder, replay=recording, speed=speed, **parts) as sim:
        tell(f"The simulated kit is listening. In another terminal:\n  quietzone serve --config {sim.config}")
        stop.wait()


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise Refusal(f"--broker: {text!r} is not HOST:PORT; write it like localhost:1883")
    return host.strip("[]"), int(port)


def _default_hz(low_hz: float, high_hz: float) -> float:
    if low_hz <= 0.875 * DEMO_HZ and high_hz >= 1.125 * DEMO_HZ:
        return DEMO_HZ
    return float(f"{max((low_hz + high_hz) / 2, min(2 / 3 * high_hz, DEMO_HZ)):.3g}")  # high enough for a wide band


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
