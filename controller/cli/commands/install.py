"""The installer, as a command."""

from pathlib import Path
from typing import Annotated

import typer

from controller.errors import Failure


def install(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the steps, and change nothing.")] = False,
    source: Annotated[Path | None, typer.Option(metavar="DIR", help="The checkout to install.")] = None,
    root: Annotated[Path, typer.Option(metavar="DIR", help="Install under this folder, as a trial.")] = Path("/"),
) -> None:
    """Install or upgrade the service on Raspberry Pi OS."""
    from controller.host import installer

    try:
        installer.install(source or installer.CHECKOUT, root, dry_run)
    except installer.InstallError as error:
        raise Failure(str(error)) from None
