"""What --record does: it begins a transcript of the wires, with the settings that are needed to replay it."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from controller import __version__
from controller.errors import Refusal
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from firmware_host.transport.transcript import recording, without_login
from firmware_host.transport.transcript_file import TranscriptFile


def start_recording(
    stack: ExitStack, path: Path, settings: Settings, command: str, on_fault: Callable[[str], object] | None = None
) -> TranscriptFile:
    """It lasts until `stack` closes."""
    about = {"version": __version__, "command": command, "settings": _instrument_tables(settings)}
    try:
        return stack.enter_context(recording(path, about, on_fault=on_fault))
    except OSError as error:
        raise Refusal(f"--record: {error.filename}: {error.strerror}; choose a new file that you may write") from None


def try_recording(stack: ExitStack, path: Path, settings: Settings, command: str, live: LiveStatus) -> None:
    """For the daemon, which must start even if its transcript cannot. Its status then says so."""
    show = partial(live.show_fault, "transcript")
    try:
        start_recording(stack, path, settings, command, show)
    except Refusal as error:
        show(f"nothing is recorded: {error}")


def _instrument_tables(settings: Settings) -> dict[str, Any]:
    """Only these tables are taken, since the others hold passwords and tokens."""
    models = {settings.receiver_name: settings.receiver, **settings.towers, "limits": settings.limits}
    tables = {name: model.model_dump(mode="json", exclude_unset=True) for name, model in models.items()}
    for table in tables.values():
        if "address" in table:
            table["address"] = without_login(table["address"])
    return tables
