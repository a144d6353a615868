"""Commands that run on the kit itself."""

import json
import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options as opt
from controller.cli.option_groups import grouped
from controller.cli.order_fields import Fields, labelling
from controller.cli.output import show_result
from controller.cli.sources import KitConfig, StoreFolder, locate_run, store_folder
from controller.errors import Refusal


def serve(config: opt.Config, record: opt.Record = None) -> None:
    """Run the daemon: take orders, measure, correct and publish."""
    from controller.host.notify import Notifier
    from controller.host.process import start_logging, stop_signal
    from controller.host.recording import try_recording
    from controller.host.runner import Runner

    runner = Runner(config)
    start_logging()
    notifier = Notifier()
    if 0 < notifier.watchdog_s < 3 * runner.settings.receiver.timeout_s:
        logging.warning("a slow VNA may pass for a hang; raise WatchdogSec to three times vna.timeout_s")
    with stop_signal() as stop, ExitStack() as stack:
        if record:
            try_recording(stack, record, runner.settings, "serve", runner.live)
        runner.run(notifier, stop)


@grouped(labels=labelling)
def report(
    run: opt.RunId,
    config: KitConfig = None,
    store: StoreFolder = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    labels: Fields,
) -> None:
    """Write the report of a stored run. A label given here is for this report alone."""
    from controller.results.reports import report_stored
    from controller.store import Store

    if (folder := store_folder(config, store)) is None:
        raise Refusal("say where the run is stored, with --config or --store")
    if (place := locate_run(run, folder)) is None:
        raise Refusal(f"{folder} is an archive; name the run as KIT/RUN")
    with Store(place[0]) as opened:
        page = report_stored(out or Path(f"quietzone-{run.replace('/', '-')}"), opened, place[1], labels)
        show_result(opened.result(place[1]) or {}, page, as_json)


def backup(config: opt.Config, out: Annotated[Path, typer.Option(metavar="FILE", help="A new file.")]) -> None:
    """Copy the store into one file. The daemon may be running."""
    from controller.settings import load_settings
    from controller.store import Store

    if out.exists():
        raise Refusal(f"--out: {out} exists; choose a new file")
    with Store(load_settings(config, need_instruments=False).data_dir) as store:
        store.db.copy_to(out)
    print(f"Backup: {out}")


def salvage(config: opt.Config, out: Annotated[Path, typer.Option(metavar="FILE", help="A new file.")]) -> None:
    """Copy all that a damaged store still holds into one file. Stop the daemon first."""
    from controller.settings import load_settings
    from controller.store import STORE_NAME, Store
    from controller.store.salvage import salvage as salvage_store

    if out.exists():
        raise Refusal(f"--out: {out} exists; choose a new file")
    with Store(load_settings(config, need_instruments=False).data_dir, read_only=True) as store:
        saved = salvage_store(store, out)
    print(f"Whole runs: {saved.whole_runs}. Sweeps saved: {saved.sweeps}.")
    for run_id, loss in saved.harmed.items():
        print(f"Run {run_id} lost {loss}.")
    losses = {
        "runs": "Some runs could not be read. Check that your schedules and queued runs are still there.",
        "orders": "Some ids of earlier orders are lost, so the kit would take those orders again.",
        "outbox": "Some unsent messages are lost. Ask for those results again.",
        "memory": "Some of the kit's state is lost, so it will start paused. Check the tower, and send `resume`.",
    }
    for table in sorted(saved.torn_tables & losses.keys()):
        print(losses[table])
    print(f"To use it, move the files in {store.folder} away, and copy {out} there as {STORE_NAME}.")


def schema() -> None:
    """Print the JSON Schema of every MQTT message."""
    from controller.messages.published import json_schema

    print(json.dumps(json_schema(), indent=1))
