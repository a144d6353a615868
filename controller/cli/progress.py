"""Order a run and follow it with a progress bar."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from rich.console import Console, Group
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from controller.cli.output import tell, tell_step_reason
from controller.cli.prompt_panel import PromptPanel
from controller.host.clients import Client, kit_client
from controller.results.reports import date_text, report_run
from controller.settings import Settings
from controller.store import StoredSweep
from controller.store.records import LABELS, now_text
from controller.units import show_duration


class Followed(NamedTuple):
    result: dict[str, Any]
    report: Path | None
    ordered_at: float  # on the monotonic clock
    ended_at: float


def follow_order(settings: Settings, order: dict[str, Any], out: Path | None, *, prompts: bool = True) -> Followed:
    """Without `prompts`, somebody else answers those of a tower that is turned by hand."""
    if out:
        folder = out.parent if out.suffix.lower() == ".pdf" else out
        folder.mkdir(parents=True, exist_ok=True)  # better to fail now than after the scan
    with kit_client(settings, run=order["id"]) as client:
        client.wait_online()
        ordered_at = time.monotonic()
        reply = client.order(order)
        tell_step_reason(reply)
        try:
            result = _show_progress(client, settings, order["id"], reply, prompts)
        except KeyboardInterrupt:
            tell(f"The kit carries on with {order['id']}; `quietzone abort` stops it.")
            raise
        ended_at = time.monotonic()
        report = (
            report_of(client, settings, result, out, order)
            if out and (result["patterns"] or result.get("spheres"))
            else None
        )
    return Followed(result, report, ordered_at, ended_at)


def report_of(
    client: Client, settings: Settings, result: dict[str, Any], out: Path, order: dict[str, Any] | None = None
) -> Path:
    labels = {name: (order or {}).get(name) for name in LABELS}
    if "spheres" in result:  # its report needs no sweeps
        if order and "source" not in result:  # it has only just been measured
            labels["date"] = f"measured {date_text(now_text())}"
        return report_run(out, result, [], labels)
    with ExitStack() as stack:
        if "source" in result:
            stack.enter_context(client := kit_client(settings, run=result["source"]))
        client.fetch_sweeps()
        return report_run(out, result, final_sweeps(client, result.get("source", result["run"])), labels)


def final_sweeps(client: Client, run_id: str) -> list[StoredSweep]:
    """Those that the client has fetched. A continuous run's are only previews, so its raw sweeps are fetched too."""
    sweeps = [sweep for _, sweep in sorted(client.sweeps.items())]
    if not any(sweep.resampled for sweep in sweeps):
        return sweeps
    from controller.fleet.run_copy import copied_run
    from controller.results.resampling import measured_sweeps

    with copied_run(client.order, run_id) as store:
        run = store.run(run_id)
        assert run
        return measured_sweeps(store, run).sweeps


def _show_progress(
    client: Client, settings: Settings, run_id: str, reply: dict[str, Any], prompts: bool
) -> dict[str, Any]:
    counted = (BarColumn(), MofNCompleteColumn()) if "sweeps" in reply else ()  # a correction measures nothing
    columns = (TextColumn(run_id), *counted, TextColumn("{task.description}", markup=False))
    console = Console(stderr=True)
    bar = Progress(*columns, console=console)
    with ExitStack() as stack:
        panel = PromptPanel(
            settings, stack, draws=console.is_interactive, ink="#" if console.options.ascii_only else "█"
        )
        stack.enter_context(Live(Group(panel, bar), console=console, refresh_per_second=8, redirect_stdout=False))
        stack.callback(panel.show, None)
        task = bar.add_task("", total=reply.get("sweeps"))
        told = None

        def update() -> None:
            nonlocal told
            state, progress = client.status.get("state"), client.status.get("progress", {})
            if (fault := client.status.get("fault")) and fault != told:
                tell(f"The kit reports: {fault}")
            told = fault
            prompt = client.status.get("prompt")
            panel.show(prompt if prompts and prompt and prompt["run"] == run_id else None)
            if state != "scanning":
                bar.update(task, description=f"the kit is {state}")
            elif progress.get("run") == run_id:
                left = f"{show_duration(progress['time_left_s'])} left"
                bar.update(task, total=progress["count"], completed=progress["done"], description=left)
            else:
                bar.update(task, description="queued" if run_id in client.status.get("queue", ()) else "correcting")

        result = client.follow(update)
        bar.update(
            task,
            completed=len(client.sweeps) or (reply.get("sweeps") if result["state"] == "done" else None),
            description=result["state"],
        )
    if not console.is_interactive:
        console.print()
    return result
