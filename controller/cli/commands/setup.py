"""Commands that set a kit up."""

import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.output import emit_json, tell
from controller.errors import Refusal, shorten

FLAGS = {
    "kit": "--kit",
    "data_dir": "--data-dir",
    "mqtt.host": "--broker",
    "vna.driver": "--vna",
    "vna.address": "--vna-address",
    "tower.driver": "--tower",
    "tower.address": "--tower-address",
}
QUESTIONS = {
    "kit": "The kit's name",
    "mqtt.host": "The MQTT broker, as HOST or HOST:PORT, or none",
    "vna.driver": "The VNA",
    "vna.address": "The VNA's host, VISA address or serial port",
    "tower.driver": "The tower",
    "tower.address": "The tower's serial port or HOST:PORT",
}


def init(
    config: Annotated[Path, typer.Option("--config", "--out", metavar="KIT.toml", help="The file to write.")] = Path(
        "kit.toml"
    ),
    kit: Annotated[str | None, typer.Option(metavar="NAME", help="The kit's name.")] = None,
    broker: Annotated[str | None, typer.Option(metavar="HOST[:PORT]", help="The MQTT broker, or none.")] = None,
    vna: Annotated[
        str | None, typer.Option(metavar="DRIVER", help="The VNA's driver, like anritsu; auto asks it.")
    ] = None,
    vna_address: Annotated[str | None, typer.Option(help="HOST, HOST:PORT, a VISA address or a serial port.")] = None,
    antenna_port: Annotated[int, typer.Option(min=1, max=2, metavar="N", help="The turning antenna's VNA port.")] = 1,
    tower: Annotated[str | None, typer.Option(metavar="DRIVER", help="The tower's driver, like grbl or gpio.")] = None,
    tower_address: Annotated[str | None, typer.Option(help="A serial port, or HOST:PORT.")] = None,
    data_dir: Annotated[str | None, typer.Option(metavar="DIR", help="For runs; relative to the file.")] = None,
    others: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any setting, like tower.step_pin=17.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a kit's settings, from flags or a few questions."""
    from controller.host import initial_settings

    if os.path.lexists(config) and not force:
        raise Refusal(f"{config} exists; add --force to replace it, or name another with --config")
    values: dict[str, Any] = {"vna.antenna_port": antenna_port, "web.port": initial_settings.FIELDS["web.port"].default}
    for key, text in zip(FLAGS, (kit, data_dir, broker, vna, vna_address, tower, tower_address), strict=True):
        if text is not None:
            values |= initial_settings.read_answer(key, text)
    for setting in others or ():
        if "=" not in setting:
            raise Refusal(f"--set: {shorten(setting)} has no value; write it like tower.step_pin=17")
        values |= initial_settings.read_answer(*setting.split("=", 1))
    usual = {
        key: str(initial_settings.FIELDS[key].default)
        for key in ("data_dir", "mqtt.host", "vna.driver", "tower.driver")
    }
    if sys.stdin and sys.stdin.isatty() and initial_settings.missing(usual | values):
        for key in ("kit", "mqtt.host", "vna.driver", "tower.driver"):
            if key not in values and (key != "mqtt.host" or values.get("mqtt.enabled", True)):
                values = _ask(key, usual.get(key)) | values
        while keys := initial_settings.missing(usual | values):
            values |= _ask(keys[0], None)
    if keys := initial_settings.missing(usual | values):
        flags = ", ".join(FLAGS.get(key, f"--set {key}=VALUE") for key in keys)
        raise Refusal(f"missing {flags}; add that, or run this on a terminal to be asked")
    _write(config, initial_settings.settings_text(usual | values), force, secret="mqtt.password" in values)
    print(initial_settings.cabling_advice(usual | values))
    print(f"Wrote {config}. Next: quietzone doctor --config {quote(str(config))}")


def _ask(key: str, default: str | None) -> dict[str, Any]:
    from controller.host import initial_settings

    question = QUESTIONS.get(key, f"{key} ({initial_settings.FIELDS[key].description})")
    if key.endswith(".driver"):
        question += f" ({', '.join(initial_settings.DRIVERS[key.partition('.')[0]])})"
    while True:
        try:
            answer = initial_settings.read_answer(key, typer.prompt(question, default=default).strip())
            initial_settings.check_answer(answer)
            return answer
        except Refusal as error:
            tell(str(error))


def _write(path: Path, text: str, force: bool, secret: bool) -> None:
    """In place, so that a replaced file keeps the group by which the service reads it."""
    flags = os.O_WRONLY | os.O_CREAT | (os.O_TRUNC if force else os.O_EXCL)
    with os.fdopen(os.open(path, flags, 0o600 if secret else 0o666), "w", encoding="utf-8") as file:
        file.write(text)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _agrees(moves: str) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print(f"{moves} Is it clear, with slack in its cable? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def doctor(
    config: opt.Config,
    move: Annotated[bool, typer.Option(help="Home each tower, and time a small move there and back.")] = True,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Also try all that a scan relies on. It asks before it moves.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="With --thorough: move the towers without asking.")] = False,
    record: opt.Record = None,
    as_json: opt.AsJson = False,
) -> None:
    """Check the broker, the VNA, the towers and the disk, and say how to fix each fault."""
    from controller.host.doctor import Check, examine
    from controller.host.process import on_stop_signals
    from controller.host.recording import start_recording
    from controller.settings import load_settings

    settings, checks = load_settings(config, need_instruments=bool(record)), []

    def show(check: Check) -> None:
        checks.append(check)
        if not as_json:
            status = "-" if check.extra.get("skipped") else "ok" if check.ok else "FAULT"
            print(f"{status:6}{check.name}: {check.detail}", flush=True)

    with ExitStack() as stack:
        transcript = start_recording(stack, record, settings, "doctor" + " --thorough" * thorough) if record else None
        stack.enter_context(on_stop_signals(_interrupt))  # a kill must stop the tower and restore settings too
        found = examine(settings, move=move, thorough=thorough, may_move=lambda moves: yes or _agrees(moves))
        for check in stack.enter_context(closing(found)):
            show(check)
    if transcript:
        show(Check("record", not transcript.fault, transcript.fault or f"the transcript is in {record}"))
    ok = all(check.ok for check in checks)
    if as_json:
        emit_json({"ok": ok, "checks": [check.to_json() for check in checks]})
    if not ok:
        raise typer.Exit(1)
