"""A simulated kit with a broker and settings to match. The only module that knows the mocks."""

import fcntl
import json
import os
import sys
import time
import zipfile
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.errors import Failure, Refusal
from controller.mqtt.embedded_broker import LOOPBACK, embedded_broker
from controller.settings import load_settings
from controller.settings.files import to_toml
from controller.settings.models import RecoverySettings
from correction import Scan, load_scan
from hw_mocks import SimulatedKit

if TYPE_CHECKING:
    from controller.service import Service

KIT_NAME = "sim"
MAX_SCALAR_BYTES = 1024
HAND_POLL_S, HAND_IDLE_S = 0.025, 0.2
MAX_RANGE_M = 1e4
LEAST_WAITS_S = {
    "give_up_s": 60.0,
    "check_s": 5.0,
}  # people and their faults are no faster for --speed


@dataclass(frozen=True)
class Simulation:
    kit: SimulatedKit
    config: Path


@contextmanager
def simulate(
    folder: Path,
    *,
    name: str = KIT_NAME,
    replay: Path | Scan | None = None,
    broker: tuple[str, int] | None = None,
    speed: float = 20.0,
    web_port: int | None = None,
    range_m: float | None = None,
    overrides: dict[str, Any] | None = None,
    **parts: Any,
) -> Iterator[Simulation]:
    """Writes `folder`/kit.toml once everything listens. `parts` chooses the instruments.

    `overrides` replaces settings, or whole tables of them. With an `mqtt` table there, no broker is run.
    """
    folder = folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    config = folder / "kit.toml"
    _remove_stale(config)
    recording = replay if replay is None or isinstance(replay, Scan) else load_scan(replay)
    if isinstance(replay, Path):
        range_m = range_m or recorded_range_m(replay)
    arrays = _arrays(recording) if recording else None
    with ExitStack() as stack:
        try:
            kit = stack.enter_context(SimulatedKit(folder, speed=speed, replay=arrays, **parts))
        except ValueError as error:
            raise Refusal(str(error)) from None
        if recording and recording.reflection and recording.reflection.calibrated:
            kit.calibrate_vna()
        overrides = overrides or {}
        host, port = broker or (LOOPBACK, 0 if "mqtt" in overrides else stack.enter_context(embedded_broker()))
        protocol = "auto" if broker else "3.1.1"  # all that the embedded broker speaks
        recovery = {key: wait_s / speed for key, wait_s in RecoverySettings().model_dump().items()}
        settings = {
            "kit": name,
            "data_dir": folder / "data",
            "range_m": range_m,
            "mqtt": {"host": host, "port": port, "reconnect_s": 0.1, "max_reconnect_s": 1.0, "protocol": protocol},
            "recovery": recovery | {key: max(recovery[key], least_s) for key, least_s in LEAST_WAITS_S.items()},
            "limits": {"allowed_bands": [kit.span_hz]} if replay else None,  # all that the recording holds
            "web": None if web_port is None else {"port": web_port},
            **kit.settings(),
            **overrides,
        }
        draft = config.with_suffix(".part")
        draft.write_text(HEADER + to_toml(settings), encoding="utf-8")
        draft.replace(config)  # whoever waits for the file never reads half of it
        yield Simulation(kit, config)


@contextmanager
def hand_beside(sim: Simulation, service: "Service", taps_for: Container[str] = ()) -> Iterator[None]:
    """Turns any manual towers for a daemon in this process. It confirms the prompts of the runs in `taps_for`."""

    def read_prompt() -> dict[str, Any] | None:
        return prompt.model_dump() if (prompt := service.live.prompts.current) else None

    def tap(prompt_id: str) -> None:
        if (prompt := read_prompt()) and prompt["run"] in taps_for:
            service.submit(json.dumps({"id": f"tap-{prompt_id}", "action": "confirm", "prompt": prompt_id}).encode())

    with sim.kit.hand(read_prompt, tap) if sim.kit.needs_hand else nullcontext():
        yield


@contextmanager
def hand_afar(sim: Simulation) -> Iterator[None]:
    """Turns any manual towers for a daemon in another process, which may come and go. The user confirms."""
    if not sim.kit.needs_hand:
        yield
        return
    from controller.mqtt.client import KitClient
    from controller.web.client import HttpClient

    settings, listener = load_settings(sim.config), None

    def read_prompt() -> dict[str, Any] | None:
        nonlocal listener
        try:
            if settings.mqtt.enabled:
                listener = listener or stack.enter_context(KitClient(settings.mqtt, settings.kit))
                return listener.listen(HAND_POLL_S).get("prompt")
            status = HttpClient(settings).wait_online()
        except (Failure, Refusal):  # no daemon or broker is there yet, so nothing is asked
            status = {}
        time.sleep(HAND_POLL_S if status.get("state") == "scanning" else HAND_IDLE_S)
        return status.get("prompt")

    with ExitStack() as stack, sim.kit.hand(read_prompt):
        yield


def recorded_range_m(path: Path) -> float | None:
    """The distance between the antennas, if the recording is an .npz that states one."""
    if path.suffix.lower() != ".npz" or not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if "range_m.npy" not in archive.namelist() or archive.getinfo("range_m.npy").file_size > MAX_SCALAR_BYTES:
            return None
    try:
        with np.load(path, allow_pickle=False) as arrays:
            range_m = float(arrays["range_m"].item())
    except (ValueError, TypeError, zipfile.BadZipFile):  # a scan's other keys may hold anything
        return None
    return range_m if 0 < range_m <= MAX_RANGE_M else None


def _arrays(scan: Scan) -> tuple[Any, ...]:
    reflection = (scan.reflection.s11, scan.reflection.frequency_hz) if scan.reflection else ()
    return scan.frequency_hz, scan.angle_deg, scan.s21, *reflection


HEADER = "# A simulated kit. `quietzone simulate` writes this file anew each time it starts.\n"


def _remove_stale(config: Path) -> None:
    if config.exists() and HEADER.encode() not in config.read_bytes():
        raise Refusal(f"{config} is not a simulated kit's, and would be overwritten; choose another --dir")
    config.unlink(missing_ok=True)


def serve_for_page(folder: Path, choice: dict[str, Any]) -> None:
    """The child process of `quietzone start`. It prints its settings' path, and ends when standard input closes.

    Each line of that input is the prompt that the page now shows, as JSON. The simulated hand turns the table by it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    overrides = {"simulated": True, "mqtt": {"enabled": False}}
    parts: dict[str, Any] = choice | {"sphere": "roll" if choice["sphere"] else None}
    with (folder / "mocks.log").open("a") as log:
        fcntl.flock(log, fcntl.LOCK_EX)  # the child of a killed daemon may still be taking its serial ports away
        log.truncate(0)
        with simulate(folder, name="simulated", web_port=0, overrides=overrides, **parts) as sim:
            sim.kit.calibrate_vna()
            print(sim.config, flush=True)
            os.dup2(log.fileno(), sys.stderr.fileno())  # nobody reads the pipe from now on
            prompt = None
            with sim.kit.hand(lambda: prompt) if sim.kit.needs_hand else nullcontext():
                for line in sys.stdin:
                    prompt = json.loads(line)


if __name__ == "__main__":
    serve_for_page(Path(sys.argv[1]), json.loads(sys.argv[2]))
