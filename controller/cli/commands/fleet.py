"""Commands for many kits at one broker."""

import math
from collections import Counter
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options as opt
from controller.cli.option_groups import grouped
from controller.cli.order_fields import Fields, correcting, gating_a_cut, labelling, scheduling, sweeping
from controller.cli.output import emit_json, tell
from controller.errors import Refusal
from controller.names import new_id
from controller.units import parse_duration_s, show_duration, show_hz
from correction import DEFAULT_METHOD

if TYPE_CHECKING:
    from controller.fleet.kit_status import Kit
    from controller.fleet.link import Link
    from controller.settings.models import MqttSettings

PAGE_PORT = 8090  # beside a kit's own page on the same computer

Broker = Annotated[str | None, typer.Option("--broker", metavar="HOST[:PORT]", help="The broker.")]
BrokerFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Or a settings file, of which only the mqtt table is read."),
]


@grouped(how=correcting, gating=gating_a_cut, sweep=sweeping, when=scheduling, labels=labelling)
def fleet(
    broker: Broker = None,
    config: BrokerFile = None,
    kit: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A kit, or a glob like 'lab-*'. Repeat it.")
    ] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Order from every kit.")] = False,
    once: Annotated[bool, typer.Option("--once", help="Show the kits, and exit.")] = False,
    as_json: opt.AsJson = False,
    web: Annotated[bool, typer.Option("--web", help="Show the kits and their newest results on a page.")] = False,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The page's address (127.0.0.1). Others need a token.")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help=f"The page's port ({PAGE_PORT}).")] = None,
    token_file: Annotated[Path | None, typer.Option(metavar="FILE", help="One line: the page's token.")] = None,
    freq: opt.AnyFrequencies = None,
    step: Annotated[str | None, typer.Option(metavar="DEG", help="The angle between sweeps (5), or auto.")] = None,
    start: Annotated[float | None, typer.Option(metavar="DEG", help="The first angle.")] = None,
    stop: Annotated[float | None, typer.Option(metavar="DEG", help="The last angle; by default a full turn.")] = None,
    run_id: Annotated[str | None, typer.Option("--id", help="The new run's name, on every kit.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only ask each kit how long it would take.")] = False,
    wait: Annotated[bool, typer.Option(help="Wait for the results.")] = True,
    timeout: Annotated[str | None, typer.Option(metavar="SPAN", help="Wait no longer than this: 90s, 30min.")] = None,
    *,
    how: Fields,
    gating: Fields,
    sweep: Fields,
    when: Fields,
    labels: Fields,
) -> None:
    """Show every kit live; or, with --freq, order a scan on one or many."""
    from controller.fleet.address import broker_settings
    from controller.messages.orders.parsing import check_order

    settings = broker_settings(broker, config)
    order = how | gating | sweep | when | labels | {"id": run_id, "dry_run": dry_run or None}
    order |= {"step_deg": None if step is None else opt.step_field(step), "start_deg": start, "stop_deg": stop}
    listening = {"host": host, "port": port, "token_file": token_file}
    listening = {key: value for key, value in listening.items() if value is not None}
    if listening and not web:
        raise Refusal("--host, --port and --token-file belong to the page; add --web")
    if web and (freq or once or as_json):
        raise Refusal("--web only shows the kits, until Ctrl-C; leave out --freq, --once and --json")
    if not freq:
        if {key: value for key, value in order.items() if value is not None} != {"method": DEFAULT_METHOD}:
            raise Refusal("these options belong to a scan; add --freq to order one")
        if web:
            _serve_page(settings, kit or ["*"], listening)
        else:
            _show(settings, kit or ["*"], once, as_json)
        return
    if bool(kit) == everyone:
        raise Refusal("say which kits are to scan, with either --kit or --all")
    order |= {"id": new_id("scan") if run_id is None else run_id, "action": "scan", "frequencies_hz": freq}
    waits = wait and not (dry_run or when["start_at"] or when["repeat_s"])
    limit_s = None if timeout is None else parse_duration_s(timeout)
    _order(settings, kit or ["*"], check_order(order), waits, limit_s, as_json)


def _matching(link: "Link", patterns: list[str]) -> dict[str, "Kit"]:
    return {name: kit for name, kit in link.kits().items() if any(fnmatchcase(name, each) for each in patterns)}


def _serve_page(settings: "MqttSettings", patterns: list[str], listening: Fields) -> None:
    from pydantic import ValidationError

    from controller.fleet.link import Link
    from controller.fleet.page_server import FleetPage, serving
    from controller.host.process import stop_signal
    from controller.settings.models import WebSettings

    try:
        web = WebSettings.model_validate({"port": PAGE_PORT} | listening)
    except ValidationError:
        raise Refusal(
            "give --host as an IP address and --port from 0 to 65535; any host but loopback needs a --token-file"
        ) from None
    try:
        token = web.load_token()
    except Refusal as error:
        raise Refusal(str(error).replace("web.token_file", "--token-file")) from None
    with stop_signal() as stop, Link(settings, ["+/result"]) as link:
        link.discover()
        page = FleetPage(link, partial(_matching, link, patterns))
        with serving(page, web, token) as (url, server):
            print(f"The fleet's page is at {url}", flush=True)
            page.follow(server, stop.wait)


def _show(settings: "MqttSettings", patterns: list[str], once: bool, as_json: bool) -> None:
    from rich.console import Console

    from controller.fleet.link import Link
    from controller.fleet.view import picture, watch

    with Link(settings, asks=False) as link:
        shown = partial(_matching, link, patterns)
        link.discover()
        if as_json:
            emit_json({"kits": [{"kit": name} | kit.to_json() for name, kit in shown().items()]})
        elif once:
            console = Console()
            (console if console.is_terminal else Console(width=250)).print(picture(shown()))
        else:
            with suppress(KeyboardInterrupt):
                watch(link, shown)


def _order(
    settings: "MqttSettings", patterns: list[str], order: Fields, wait: bool, limit_s: float | None, as_json: bool
) -> None:
    from controller.fleet.link import Link
    from controller.fleet.ordering import await_results, choose, place_order
    from controller.fleet.view import progress_of

    run = order["id"]
    with Link(settings, [f"{run}/result"]) as link:
        outcomes = place_order(link, choose(link.discover(), patterns), order)
        if wait and (accepted := [kit for kit, outcome in outcomes.items() if outcome["state"] == "accepted"]):
            for kit, outcome in outcomes.items():
                tell(_describe(kit, outcome))
            try:
                with progress_of(link, accepted) as redraw:
                    await_results(link, run, outcomes, limit_s, redraw)
            except KeyboardInterrupt:
                tell(f"The kits carry on with {run}; `quietzone abort` stops one.")
                raise
    states = Counter(outcome["state"] for outcome in outcomes.values())
    ok = states.keys() <= {"accepted", "done"}
    if as_json:
        emit_json({"ok": ok, "run": run, "kits": [{"kit": kit} | outcome for kit, outcome in outcomes.items()]})
    else:
        print(*(_describe(kit, outcome) for kit, outcome in outcomes.items()), sep="\n")
        title = "Dry run" if order.get("dry_run") else f"Run {run}"
        print(f"{title}: {', '.join(f'{count} {state}' for state, count in states.items())}")
    if not ok:
        raise typer.Exit(2 if states.keys() == {"refused"} else 1)


def _describe(kit: str, outcome: Fields) -> str:
    from controller.fleet.kit_status import plain

    parts = [outcome["error"]] if "error" in outcome else []
    if outcome["state"] == "accepted":
        reply = outcome["reply"]
        parts += ["it had this order already"] if reply.get("duplicate") else []
        if reply.get("sweeps") and 0 <= (reply.get("duration_s") or -1) < 1e12:
            parts.append(f"{reply['sweeps']} sweeps, about {show_duration(reply['duration_s'])}")
    for pattern in outcome.get("result", {}).get("patterns", ()):
        peak = max(zip(pattern["level_db"], pattern["angles_deg"], strict=False), default=None)
        warnings = "".join(f", warning {plain(each['code'], 40)}" for each in pattern["warnings"])
        parts.append(show_hz(pattern["frequency_hz"]) + (f" peaks at {peak[1]:g}°" if peak else "") + warnings)
    if outcome.get("result", {}).get("shortened"):
        parts.append("the result was shortened, and `quietzone collect` fetches it whole")
    return "; ".join([f"{kit}: {outcome['state']}", *parts])


def collect(
    folder: Annotated[Path, typer.Option("--dir", metavar="ARCHIVE", help="It gets one store for each kit.")],
    broker: Broker = None,
    config: BrokerFile = None,
    until_complete: Annotated[
        bool, typer.Option("--until-complete", help="Exit once every online kit is archived.")
    ] = False,
    rate: Annotated[float, typer.Option(metavar="N", help="The most questions a second, to all kits together.")] = 100,
    check_every: Annotated[str, typer.Option(metavar="SPAN", help="Ask even a quiet kit this often.")] = "10min",
    as_json: opt.AsJson = False,
) -> None:
    """Archive every kit's runs, and ask again for whatever was missed."""
    from controller.fleet.address import broker_settings
    from controller.fleet.archive import Archive
    from controller.fleet.collector import Collector
    from controller.host.process import start_logging, stop_signal
    from controller.mqtt.security import load_credentials

    settings, check_s = broker_settings(broker, config), parse_duration_s(check_every)
    if not (0 < rate < math.inf):
        raise Refusal("--rate: give a number above 0")
    if check_s < 1:
        raise Refusal("--check-every: give at least 1s")
    load_credentials(settings)  # a bad file stops start-up
    start_logging()
    with stop_signal() as stop, Archive(folder) as archive:
        collector = Collector(settings, archive, per_s=rate, check_s=check_s)
        summary = collector.run(lambda: stop.wait(0), until_complete=until_complete)
    if as_json:
        emit_json(summary)
    else:
        for kit in summary["kits"]:
            counts = (("runs", "runs"), ("under_way", "under way"), ("missed", "deleted before they were archived"))
            parts = [f"{words}: {kit[key]}" for key, words in counts if kit.get(key)]
            print(f"{kit['kit']}: {kit['state']}", *parts, *filter(None, [kit.get("error")]), sep="; ")
        print(f"Runs added to {folder}: {summary['runs_added']}" if summary["kits"] else "No kit has been seen.")
    if until_complete and not summary["ok"]:
        raise typer.Exit(1)
