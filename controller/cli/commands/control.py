"""Commands that send a kit one short order and print its reply."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.option_groups import grouped
from controller.cli.order_fields import Fields, labelling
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
    return load_settings(config, need_instruments=False), check_order(order | named)


def ask(config: Path, order: dict[str, Any], as_json: bool, timeout_s: float | None = None) -> dict[str, Any]:
    from controller.host.clients import kit_client

    settings, order = prepare(config, order)
    with kit_client(settings) as client:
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
    if prompt := now.get("prompt"):
        print(f"prompt {prompt['id']}: {prompt['text']} {prompt.get('hint', '')}".strip())
    for name in ("queue", "scheduled"):
        if now[name]:
            print(f"{name}: {', '.join(now[name])}")
    for name, health in now["instruments"].items():
        where = f", at {health['position_deg']:g}°" if "position_deg" in health else ""
        print(f"{name}: {'ok' if health['ok'] else 'FAULT'}, {health['detail']}{where}")


def runs(
    config: opt.Config,
    limit: Annotated[int, typer.Option(help="How many.")] = 50,
    search: Annotated[str | None, typer.Option(metavar="WORDS", help="Only runs whose id or labels hold them.")] = None,
    as_json: opt.AsJson = False,
) -> None:
    """List the kit's runs, the newest first."""
    from controller.fleet.kit_status import plain

    reply = ask(config, {"action": "runs", "limit": limit, "search": search}, as_json)
    for run in () if as_json else reply["runs"]:
        frequencies = ", ".join(map(show_hz, run["frequencies_hz"]))
        title = f"  {plain(run['title'])}" if run.get("title") else ""
        print(f"{run['id']:32} {run['state']:10} {run['created_at']}  {run['sweeps']:4} sweeps  {frequencies}{title}")


@grouped(labels=labelling)
def label(config: opt.Config, run: opt.RunId, as_json: opt.AsJson = False, *, labels: Fields) -> None:
    """Change a run's title, antenna, operator or note. An empty text removes one."""
    _tell(ask(config, {"action": "label", "run": run} | labels, as_json), "Labelled", as_json)


def delete(
    config: opt.Config,
    run: opt.RunId,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    force: Annotated[bool, typer.Option("--force", help="With --yes: even if more than the run is lost.")] = False,
    as_json: opt.AsJson = False,
) -> None:
    """Delete a run and its sweeps from the kit. It asks first."""
    order = {"action": "delete", "run": run}
    if not yes:
        losses = ask(config, order | {"dry_run": True}, as_json=False)["losses"]
        typer.confirm(" ".join([*losses, f"Delete {run} for good?"]), abort=True, err=True)
        force = bool(losses)
    _tell(ask(config, order | {"force": force}, as_json), "Deleted", as_json)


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
    either_way: Annotated[
        bool, typer.Option("--either-way", help="Go the other way round if the travel ends.")
    ] = False,
    as_json: opt.AsJson = False,
) -> None:
    """Turn a tower a little."""
    order = {"action": "jog", "by_deg": by, "tower": tower, "either_way": either_way or None}
    _tell(ask(config, order, as_json, TOWER_TIMEOUT_S), "Turned", as_json)


def zero(config: opt.Config, tower: Tower = "tower", as_json: opt.AsJson = False) -> None:
    """Call a tower's present direction 0°."""
    _tell(ask(config, {"action": "zero", "tower": tower}, as_json, TOWER_TIMEOUT_S), "Zero set", as_json)


def _tell(reply: dict[str, Any], done: str, as_json: bool) -> None:
    if not as_json:
        where = "" if reply.get("position_deg") is None else f"; now at {reply['position_deg']:g}°"
        print(f"{done} {reply['run']}" if "run" in reply else done + where)
