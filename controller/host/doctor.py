"""Checks each part of a kit by itself, so that one fault never hides or blames another."""

import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Container, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from controller.acquisition.instruments import make_receiver
from controller.acquisition.reflection import sweep_reflection
from controller.errors import Failure, Refusal
from controller.host.receiver_contract import ReceiverContract
from controller.host.tower_contract import MOVE_DEG, TowerContract, describe_moves
from controller.mqtt.client import KitClient
from controller.planning.bands import DEFAULT_BANDWIDTH_HZ
from controller.planning.points import DEFAULT_POINTS
from controller.settings import Settings
from controller.units import show_hz
from controller.web.client import HttpClient
from firmware_host import (
    Band,
    InstrumentError,
    OutOfRange,
    Tower,
    TowerSettings,
    Vna,
    VnaInfo,
    VnaSettings,
    Waiter,
    make_tower,
)
from firmware_host.transport.usb_serial import NANOVNA_CABLING, is_nanovna
from firmware_host.vna.protocol import Stimulus

BROKER_WAIT_S = 4.0
TRIAL_BYTES = 1_000_000
TOLERATED_FACTOR = 1.5  # between a time and its estimate
JITTER_S = 0.1


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str
    extra: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, "ok": self.ok, "detail": self.detail} | self.extra


def examine(
    settings: Settings,
    *,
    move: bool = True,
    pin_factory: Any = None,
    thorough: bool = False,
    may_move: Callable[[str], bool] = lambda moves: False,
) -> Generator[Check, None, None]:
    """The broker, the VNA, each tower and the disk, in that order.

    If `thorough`, a tower moves only once `may_move` has agreed to a description of its moves.
    """
    with ExitStack() as stack:
        held = _is_held(settings.data_dir, stack)
        broker, status = _check_broker(settings, held)
        yield broker
        if not settings.has_instruments:
            yield Check(
                "vna", False, "this kit has no instruments yet; run `quietzone start`, and choose Set up my kit"
            )
        elif held or status or (held is None and not broker.ok):
            port = settings.vna.antenna_port if settings.vna else None
            yield from (_from_status(name, status, port) for name in (settings.receiver_name, *settings.towers))
            if thorough:
                yield Check("thorough", False, "not tried: a daemon may be using the instruments; stop it first")
        elif thorough:
            yield from _examine_thoroughly(settings, lambda moves: move and may_move(moves), pin_factory)
        else:
            yield _check_vna(settings)
            for name, tower in settings.towers.items():
                yield _check_tower(name, tower, move, pin_factory)
        yield _check_disk(settings.data_dir, settings.limits.min_free_mb)


def examine_parts(settings: Settings, leave_out: Container[str]) -> Iterator[Check]:
    """For a running daemon, which names the parts that it holds. Nothing moves."""
    if settings.receiver_name not in leave_out:
        yield _check_vna(settings)
    for name, tower in settings.towers.items():
        if name not in leave_out:
            yield _check_tower(name, tower, move=False, pin_factory=None)
    yield _check_disk(settings.data_dir, settings.limits.min_free_mb)


def _examine_thoroughly(settings: Settings, may_move: Callable[[str], bool], pin_factory: Any) -> Iterator[Check]:
    yield (check := _check_vna(settings))
    if check.ok:
        yield from _try(check.name, ReceiverContract(settings, lambda info: _choose_band(settings, info)).trials())
    for name, tower in settings.towers.items():
        if tower.is_manual:
            yield _check_tower(name, tower, False, pin_factory)
            continue
        agreed = may_move(describe_moves(name, tower))
        check = _check_tower(name, tower, agreed and (tower.homing or tower.driver == "rotctld"), pin_factory)
        yield replace(check, detail=check.detail.removesuffix("; not moved")) if agreed else check
        if check.ok and agreed:
            yield from _try(name, TowerContract(name, tower, pin_factory).trials())
        elif check.ok:
            detail = "not tried: to let it move, answer yes on a terminal or add --yes, and leave out --no-move"
            yield Check(f"{name}.move", True, detail, {"skipped": True})


def _try(name: str, trials: Generator[tuple[str, Callable[[], str]], None, None]) -> Iterator[Check]:
    """Ends at the first fault, since each trial builds on the one before."""
    with closing(trials):
        for part, trial in trials:
            try:
                detail = trial()
            except (InstrumentError, OutOfRange) as error:
                yield Check(f"{name}.{part}", False, str(error))
                return
            yield Check(f"{name}.{part}", True, detail)


def _is_held(folder: Path, stack: ExitStack) -> bool | None:
    """Whether a daemon has the kit, or None if this user may not see. If not, none starts until `stack` closes."""
    try:
        # Never created here: one made under sudo would shut the service's own user out.
        fcntl.flock(stack.enter_context((folder / "daemon.lock").open("rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except PermissionError:
        return None
    except OSError:  # no daemon has run here, or the disk's check will tell why
        pass
    return False


def _check_broker(settings: Settings, held: bool | None) -> tuple[Check, dict[str, Any]]:
    """Also returns the daemon's status, if there is one to ask for."""
    if not settings.mqtt.enabled:
        return _check_without_broker(settings, held)
    mqtt = settings.mqtt.model_copy(update={"timeout_s": min(settings.mqtt.timeout_s, BROKER_WAIT_S)})
    folders = {file.parent for file in dict(mqtt).values() if isinstance(file, Path)}
    locked = [each for each in folders if each.name == "credentials" and os.access(each, os.F_OK)]
    if held is not None and not all(os.access(each, os.X_OK) for each in locked):  # systemd gives the service copies
        why = "not checked: only root may read the credentials; to check it, run `sudo quietzone doctor --no-move`"
        return Check("broker", True, why, {"skipped": True}), {}
    detail, status = f"connected to {mqtt.host}:{mqtt.port}", {}
    try:
        with KitClient(mqtt, settings.kit) as client:  # it has no client id, so the daemon keeps its session
            try:
                status = {} if held is False else client.wait_online()
            except Failure:
                if held:
                    fix = "see its log, and restart it if the settings have changed"
                    return Check("broker", False, f"{detail}, but this kit's daemon is not connected there; {fix}"), {}
    except (Failure, Refusal) as error:
        return Check("broker", False, str(error)), {}
    return Check("broker", True, detail + (f"; the daemon's state is {status['state']}" if status else "")), status


def _check_without_broker(settings: Settings, held: bool | None) -> tuple[Check, dict[str, Any]]:
    try:
        client = HttpClient(settings)
        status = {} if held is False else client.wait_online()
    except Refusal as error:
        return Check("broker", False, str(error)), {}
    except Failure as error:
        if held:
            return Check("broker", False, str(error)), {}
        status = {}
    detail = "not used: mqtt.enabled is false" + (f"; the daemon's state is {status['state']}" if status else "")
    return Check("broker", True, detail, {"skipped": True}), status


def _from_status(name: str, status: dict[str, Any], antenna_port: int | None) -> Check:
    if health := (status.get("instruments") or {}).get(name):
        if name == "vna" and health["ok"] and is_nanovna(health["detail"]):
            return Check(name, antenna_port != 2, f"the daemon reports: {health['detail']}. {NANOVNA_CABLING}")
        return Check(name, health["ok"], f"the daemon reports: {health['detail']}")
    detail = "not checked: a daemon may be using it, and has not reported on it; stop the daemon to check it directly"
    return Check(name, True, detail, {"skipped": True})


def _check_vna(settings: Settings) -> Check:
    try:
        with closing(make_receiver(settings, Waiter())) as vna:
            info = vna.open()
            band = _choose_band(settings, info)
            stimulus = Stimulus(max_power_dbm=settings.limits.max_power_dbm)
            vna.acquire(band, stimulus)  # this one includes the set-up
            vna.read()
            began = time.monotonic()
            vna.acquire(band, stimulus)
            sweep_s = time.monotonic() - began
            sweep = vna.read()
            match_ok, match = _try_reflection(vna, info, band, stimulus, settings.vna) if settings.vna else (True, "")
            vna.release()  # unlike `close`, it tells of a setting that did not go back
    except (InstrumentError, OutOfRange) as error:
        return Check(settings.receiver_name, False, str(error))
    if settings.scope:
        timing = _compare(sweep_s, settings.scope.capture_time_s, f"set scope.capture_time_s = {sweep_s:.2g}")
        return Check("scope", True, f"{info.identity}; a capture {timing}", {"sweep_s": sweep_s})
    assert settings.vna
    points = len(sweep.frequency_hz)
    estimate_s = points * settings.vna.point_time_s
    detail = f"{info.identity}; {points} points from {show_hz(band.start_hz)} to {show_hz(band.stop_hz)} "
    detail += _compare(sweep_s, estimate_s, f"set vna.point_time_s = {sweep_s / points:.2g}")
    return Check("vna", match_ok, f"{detail}. {match}", {"sweep_s": sweep_s, "estimate_s": estimate_s})


def _try_reflection(vna: Vna, info: VnaInfo, band: Band, stimulus: Stimulus, settings: VnaSettings) -> tuple[bool, str]:
    """Whether the antenna's reflection can be measured as set, and what to tell of it."""
    if (port := settings.antenna_port) is None:
        fix = "Set vna.antenna_port to the port that the turning antenna is on."
        return True, f"The antenna's match is not measured. {NANOVNA_CABLING if is_nanovna(info.identity) else fix}"
    try:
        reflection = sweep_reflection(vna, band, port, stimulus)
    except OutOfRange as error:
        return False, f"The antenna's match cannot be measured. {error}"
    told = f"The match is read at port {port}, {'' if reflection.calibrated else 'not '}calibrated in this band"
    if is_nanovna(info.identity):
        return True, f"{told}. The turning antenna must be on port 1 (CH0), and the probe on port 2 (CH1)."
    return True, f"{told}. The turning antenna must be on that port."


def _choose_band(settings: Settings, info: VnaInfo) -> Band:
    return Band(info.min_hz, info.max_hz, 1) if settings.scope else _trial_band(info, settings.limits.allowed_bands)


def _trial_band(info: VnaInfo, allowed: list[tuple[float, float]]) -> Band:
    """A scan's usual band, low in the widest stretch that the kit can and may use: a family's models end apart."""
    stretches = [(max(low, info.min_hz), min(high, info.max_hz)) for low, high in allowed]
    low_hz, high_hz = max(stretches, key=lambda each: each[1] - each[0], default=(info.min_hz, info.max_hz))
    if low_hz >= high_hz:
        raise OutOfRange(
            f"None of limits.allowed_bands is within this VNA's {show_hz(info.min_hz)} to {show_hz(info.max_hz)}. "
            "Correct the bands, and give each its unit."
        )
    # It keeps off the edges, which an instrument's rounding could cross.
    half_hz = min(DEFAULT_BANDWIDTH_HZ, 0.9 * (high_hz - low_hz)) / 2
    middle_hz = min((low_hz + high_hz) / 2, low_hz + 2 * DEFAULT_BANDWIDTH_HZ)
    return Band(middle_hz - half_hz, middle_hz + half_hz, min(DEFAULT_POINTS, info.max_points))


def _check_tower(name: str, settings: TowerSettings, move: bool, pin_factory: Any) -> Check:
    if settings.is_manual:
        return Check(name, True, "turned by hand; aim it at the probe with its pointer at 0°, and follow the prompts")
    try:
        with closing(make_tower(settings, Waiter(), pin_factory)) as tower:
            tower.open()
            if not move:
                return Check(name, True, f"{tower.identity}; not moved")
            if tower.position_deg is None and tower.can_home:
                tower.home()
            if tower.position_deg is None:
                why = "with no home switch, its travel is unknown; watch the cable and try `quietzone jog`"
                return Check(name, True, f"{tower.identity}; not moved: {why}")
            distance_deg, move_s = _time_move(tower, tower.position_deg)
    except (InstrumentError, OutOfRange) as error:
        return Check(name, False, str(error))
    estimate_s = settings.move_time_s(distance_deg)
    fix = f"set {name}.speed_deg_per_s and acceleration_deg_per_s2 to the controller's own"
    detail = f"{tower.identity}; {distance_deg:.3g}° and settling {_compare(move_s, estimate_s, fix)}"
    return Check(name, True, detail, {"move_s": move_s, "estimate_s": estimate_s})


def _time_move(tower: Tower, from_deg: float) -> tuple[float, float]:
    """Turn towards the roomier side and back. Returns the distance and the time, one way."""
    low_deg, high_deg = tower.travel_deg
    if not low_deg <= from_deg <= high_deg:  # read from the tower itself, so it could not be put back
        tower.start_move(min(max(from_deg, low_deg), high_deg))
        from_deg = min(max(tower.finish_move(), low_deg), high_deg)
    rising = high_deg - from_deg >= from_deg - low_deg
    to_deg = min(from_deg + MOVE_DEG, high_deg) if rising else max(from_deg - MOVE_DEG, low_deg)
    began = time.monotonic()
    for position_deg in (to_deg, from_deg):
        tower.start_move(position_deg)
        tower.finish_move()
    return abs(to_deg - from_deg), (time.monotonic() - began) / 2


def _compare(took_s: float, estimate_s: float, fix: str) -> str:
    text = f"took {took_s:.2f} s, against an estimate of {estimate_s:.2f} s"
    far = max(took_s, estimate_s) > TOLERATED_FACTOR * min(took_s, estimate_s) + JITTER_S
    return f"{text}; for true estimates, {fix}" if far else text


def _check_disk(folder: Path, min_free_mb: float) -> Check:
    make_room = "free some space, set [retention] to delete old runs, or move data_dir"
    try:
        # A folder that is still to be made is left to the daemon, which must own it.
        place = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
        free_mb = shutil.disk_usage(place).free / 1e6
        with tempfile.TemporaryFile(dir=place) as file:  # a quota or a worn card shows only on writing
            file.write(os.urandom(TRIAL_BYTES))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        fix = "choose a data_dir that this user may write, or run this as the daemon's user"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = f"the disk or this user's share of it is full, so {make_room}"
        elif error.errno in (errno.EIO, errno.EROFS):
            fix = "check the disk and how it is mounted, or move data_dir"
        return Check("disk", False, f"cannot write in {folder}: {error.strerror}; {fix}")
    free = f"{free_mb:,.0f} MB free in {folder}"
    if free_mb < min_free_mb:
        return Check("disk", False, f"only {free}, under limits.min_free_mb ({min_free_mb:g}); {make_room}")
    return Check("disk", True, free)
