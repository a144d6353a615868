"""Commands that send a kit one short order and print its reply."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.output import emit_json
from controller.names import new_id
from controller.units import show_duration, show_hz

if TYPE_CHECKING:
    from controller.settings import Settings

TOWER_TIMEOUT_S = 600.0

AnyRun = Annotated[str | None, typer.Argument(metavar="[RUN]", help="The run's id.")]
Tower = Annotated[str, typer.Option(metavar="NAME", help="Its table in the settings, like probe_tower.")]


def prepare(config: Path, order: dict[str, Any]) -> tuple["Settings", dict[str, Any]]:
    """Load the kit's settings, and check the order. One without an id is given a new one."""
    from controller.messages.orders.parsing import check_order
    from controller.settings import load_settings

    named = {"id": new_id(order["action"])} if order.get("id") is None else {}
    return load_settings(config), check_order(order | named)


def ask(config: Path, order: dict[str, Any], as_json: bool, timeout_s: float | None = None) -> dict[str, Any]:
    from controller.mqtt.client import KitClient

    settings, order = prepare(config, order)
    with KitClient(settings.mqtt, settings.kit) as client:
        reply = client.order(order, timeout_s)
    if as_json:
        emit_json(reply)
    return reply


def status(config: opt.Config, as_json: opt.AsJson = False) -> None:
    """Show what the kit is doing."""
    now = ask(config, {"action": "status"}, as_json=False)["status"]
    if as_json:
        emit_json(now)
        return
    print(f"{now['state']}; version {now['version']}, {now['free_disk_bytes'] / 1e9:.1f} GB free")
    if "fault" in now:
        print(f"fault: {now['fault']}")
    if at := now.get("progress"):
        print(f"run {at['run']}: {at['done']} of {at['count']}, {show_duration(at['time_left_s'])} left")
    for name in ("queue", "scheduled"):
        if now[name]:
            print(f"{name}: {', '.join(now[name])}")
    for name, health in now["instruments"].items():
        where = f", at {health['position_deg']:g}°" if "position_deg" in health else ""
        print(f"{name}: {'ok' if health['ok'] else 'FAULT'}, {health['detail']}{where}")


def runs(
    config: opt.Config, limit: Annotated[int, typer.Option(help="How many.")] = 50, as_json: opt.AsJson = False
) -> None:
    """List the kit's runs, the newest first."""
    reply = ask(config, {"action": "runs", "limit": limit}, as_json)
    for run in () if as_json else reply["runs"]:
        frequencies = ", ".join(map(show_hz, run["frequencies_hz"]))
        print(f"{run['id']:32} {run['state']:10} {run['created_at']}  {run['sweeps']:4} sweeps  {frequencies}")


def abort(config: opt.Config, run: AnyRun = None, as_json: opt.AsJson = False) -> None:
    """Stop what the kit is doing, or a named run or schedule."""
    _tell(ask(config, {"action": "abort", "run": run}, as_json), "Aborted", as_json)


def pause(config: opt.Config, as_json: opt.AsJson = False) -> None:
    """Stop moving and sweeping until resumed."""
    _tell(ask(config, {"action": "pause"}, as_json), "Paused", as_json)


def resume(config: opt.Config, run: AnyRun = None, as_json: opt.AsJson = False) -> None:
    """Carry on after a pause, or finish a failed or aborted run."""
    _tell(ask(config, {"action": "resume", "run": run}, as_json), "Resumed", as_json)


def home(config: opt.Config, tower: Tower = "tower", as_json: opt.AsJson = False) -> None:
    """Send a tower to its home switch."""
    _tell(ask(config, {"action": "home", "tower": tower}, as_json, TOWER_TIMEOUT_S), "Homed", as_json)


def jog(
    config: opt.Config,
    by: Annotated[float, typer.Option(metavar="DEG", help="How far; negative turns back.")],
    tower: Tower = "tower",
    as_json: opt.AsJson = False,
) -> None:
    """Turn a tower a little."""
    _tell(ask(config, {"action": "jog", "by_deg": by, "tower": tower}, as_json, TOWER_TIMEOUT_S), "Turned", as_json)


def zero(config: opt.Config, tower: Tower = "tower", as_json: opt.AsJson = False) -> None:
    """Call a tower's present direction 0°."""
    _tell(ask(config, {"action": "zero", "tower": tower}, as_json, TOWER_TIMEOUT_S), "Zero set", as_json)


def _tell(reply: dict[str, Any], done: str, as_json: bool) -> None:
    if not as_json:
        where = "" if reply.get("position_deg") is None else f"; now at {reply['position_deg']:g}°"
        print(f"{done} {reply['run']}" if "run" in reply else done + where)
