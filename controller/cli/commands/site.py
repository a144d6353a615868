"""Commands that prepare a site, and show a plan before it is run."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.commands.control import prepare
from controller.cli.output import emit_json, show_result, tell, tell_step_reason
from controller.errors import Failure
from controller.units import show_duration, show_hz

if TYPE_CHECKING:
    from controller.settings import Settings

QUICK_S = 2.0
BASES = {
    "last_look": "This plan rests on the kit's last look at the room.",
    "typical_room": "The kit has not looked at its room yet, so this plan is for a typical one.",
}


def survey(config: opt.Config, freq: opt.Frequencies, as_json: opt.AsJson = False) -> None:
    """Show the site's direct path, nearest echo, leakage and interference, with advice."""
    run_order(config, {"action": "survey", "frequencies_hz": freq}, as_json)


def align(
    config: opt.Config,
    freq: opt.Frequencies,
    set_zero: Annotated[bool, typer.Option("--set-zero", help="Call the antenna's best direction 0°.")] = False,
    step: opt.Step = "20",
    as_json: opt.AsJson = False,
) -> None:
    """Turn the towers to the strongest direct path."""
    order = {"action": "align", "frequencies_hz": freq, "set_zero": set_zero, "step_deg": opt.step_field(step)}
    run_order(config, order, as_json)


def run_order(config: Path, order: dict[str, Any], as_json: bool, out: Path | None = None) -> None:
    from controller.cli.progress import follow_order

    followed = follow_order(*prepare(config, order), out)
    show_result(followed.result, followed.report, as_json)


def show_plan(config: Path, order: dict[str, Any], as_json: bool) -> None:
    from controller.host.clients import kit_client

    settings, order = prepare(config, order | {"dry_run": True})
    try:
        with kit_client(settings, timeout_s=QUICK_S) as client:
            plan = client.order(order)
    except Failure:
        if not settings.has_instruments:
            raise
        tell("The kit does not answer, so this plan is made from its settings, without the instruments' limits.")
        plan = _plan_here(settings, order)
    if as_json:
        emit_json(plan)
        return
    print(f"{plan['sweeps']} sweeps in steps of {plan['step_deg']:g}°, about {show_duration(plan['duration_s'])}")
    if speed := plan.get("speed_deg_per_s"):
        print(f"  measured while turning at {speed:.3g}°/s")
    tell_step_reason(plan)
    for band in plan["bands"]:
        rest = f"to {show_hz(band['stop_hz'])}, {band['points']} points" if band["points"] > 1 else "alone"
        print(f"  {show_hz(band['start_hz'])} {rest}")
    if basis := BASES.get(plan.get("basis", "")):
        print(basis)
    if plan["may_grow"]:
        print("The room or the antenna may call for a wider band or more angles; --bandwidth and --step fix them.")


def _plan_here(settings: "Settings", fields: dict[str, Any]) -> dict[str, Any]:
    from controller.messages.orders import Measurement
    from controller.messages.orders.parsing import parse_order
    from controller.planning.capabilities import Capabilities
    from controller.planning.validation import describe_plan, plan_order
    from controller.store import Store

    order = parse_order(fields)
    assert isinstance(order, Measurement)
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        plan = plan_order(order, settings, store, Capabilities())
    return {"id": order.id, "ok": True, **describe_plan(order, plan, settings, None)}
