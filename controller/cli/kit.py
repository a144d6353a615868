"""Commands that run on the kit itself."""

from pathlib import Path

from controller.cli import options as opt
from controller.cli.output import show_result
from controller.errors import Failure, Refusal


def serve(config: opt.Config) -> None:
    """Run the daemon: take orders, measure, correct and publish."""
    from controller.daemon import Daemon
    from controller.process import start_logging, stop_signal
    from controller.settings import load_settings

    settings = load_settings(config)
    start_logging()
    with stop_signal() as stop, Daemon(settings) as daemon:
        while not stop.wait(1.0):
            if daemon.crashed.is_set():
                raise Failure("the daemon met a bug; start it again, and it carries on")


def report(config: opt.Config, run: opt.RunId, out: opt.ReportFolder = None, as_json: opt.AsJson = False) -> None:
    """Write the report of a stored run."""
    from controller.reporting import report_run
    from controller.settings import load_settings
    from controller.store import Store

    with Store(load_settings(config).data_dir) as store:
        result = store.result(run)
        if result is None:
            raise Refusal(f"this kit has no finished run named {run!r}; check the id")
        show_result(result, report_run(out or Path(f"quietzone-{run}"), result, store.sweeps(run)), as_json)
