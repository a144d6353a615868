"""The way in that needs no settings."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.output import open_in_browser


def start(
    folder: Annotated[
        Path | None,
        typer.Option(
            "--dir", metavar="DIR", help="For settings and runs. By default here if kit.toml is, else quietzone-kit."
        ),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="The page's port. By default 8080, if it is free.")
    ] = None,
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open a browser.")] = False,
) -> None:
    """Open the page, to correct a scan, set up a kit or try a simulated one. It needs no settings."""
    from controller.daemon import Daemon
    from controller.host.desktop import DesktopRunner, default_folder
    from controller.host.notify import Notifier
    from controller.host.process import start_logging, stop_signal

    start_logging()
    with stop_signal() as stop, ExitStack() as stack:
        runner = DesktopRunner(stack, folder or default_folder(), port)

        def tell_address(_: Daemon) -> None:
            print(f"The page is at {runner.url}")
            print(f"Settings and runs are kept in {runner.folder}\nPress Ctrl-C to stop.", flush=True)
            if not no_open:
                open_in_browser(runner.url)

        runner.run(Notifier(), stop, tell_address)
