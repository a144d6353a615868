"""The kit's instruments: opened when needed, and closed on any failure so that they come back in step."""

import time
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

from controller.errors import Refusal
from controller.messages.published import Health
from controller.planning.capabilities import Capabilities
from controller.planning.travel import Axis
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Interrupted
from controller.store import Store, StoreError
from correction import AimingMeter
from firmware_host import InstrumentError, Tower, Vna, VnaInfo, VnaSettings, Waiter, make_tower, make_vna
from firmware_host.errors import SwitchNotFound
from firmware_host.vna.protocol import Memory

KEEP_S = 10.0


class NeedsPerson(Exception):
    """Nothing that the kit can do by itself will help."""


class _FoundSettings:
    """The receiver's settings as its owner left them, kept through a power cut."""

    def __init__(self, store: Store, key: str, live: LiveStatus) -> None:
        self._store = store
        self._live = live
        self._key = key

    def load(self) -> dict[str, str]:
        return dict(self._store.recall(self._key) or {})

    def save(self, found: dict[str, str]) -> None:
        try:
            self._store.remember(self._key, found)
            self._live.clear_fault("receiver_settings")
        except StoreError as error:
            text = f"The receiver's own settings could not be put back after a power cut: {error}"
            self._live.show_fault("receiver_settings", text)


def make_receiver(settings: Settings, waiter: Waiter, memory: Memory | None = None) -> Vna:
    if isinstance(receiver := settings.receiver, VnaSettings):
        return make_vna(receiver, waiter, memory)
    from controller.acquisition.scope_receiver import ScopeReceiver

    return ScopeReceiver(receiver, waiter, memory)


class Instruments:
    def __init__(
        self, settings: Settings, waiter: Waiter, live: LiveStatus, store: Store, pin_factory: Any = None
    ) -> None:
        self.homed_anew = False  # so the count that earlier sweeps were filed by can no longer be checked
        self.meter = AimingMeter()
        self._live = live
        self._store = store
        self._zeros_deg: dict[str, float] = store.recall("zeros_deg") or {}
        self._receiver_name = settings.receiver_name
        self._vna = make_receiver(settings, waiter, _FoundSettings(store, f"{settings.receiver_name}_found", live))
        self._vna_info: VnaInfo | None = None  # None while closed
        self.towers = {name: make_tower(each, waiter, pin_factory) for name, each in settings.towers.items()}
        self._open: set[str] = set()
        self._just_homed: set[str] = set()
        self._kept_until = 0.0

    @contextmanager
    def vna(self) -> Iterator[Vna]:
        try:
            if self._vna_info is None:
                self._vna_info = self._vna.open()
                self._set_health(self._receiver_name, Health(ok=True, detail=self._vna_info.identity))
            yield self._vna
        except (InstrumentError, Interrupted) as error:
            self._close_vna()  # or a late reply would answer the next question
            if isinstance(error, InstrumentError):
                self._set_health(self._receiver_name, Health(ok=False, detail=str(error)))
            raise

    @contextmanager
    def tower(self, name: str = "tower") -> Iterator[Tower]:
        tower = self.towers[name]
        try:
            if name not in self._open:
                tower.open()
                self._open.add(name)
                self._zero_if_new(name)
            yield tower
        except InstrumentError as error:
            self._close_tower(name)
            self._set_health(name, Health(ok=False, detail=str(error)))
            raise
        except Interrupted:
            if name not in self._open:
                tower.close()
            raise
        finally:
            if tower.position_deg is None or abs(tower.position_deg - tower.settings.min_deg) > tower.resolution_deg:
                self._just_homed.discard(name)
        self._set_health(name, Health(ok=True, detail=tower.identity, position_deg=self.angle_deg(name)))

    def _zero_if_new(self, name: str) -> None:
        """Only ever once: after that, the tower may have been left anywhere."""
        tower, started = self.towers[name], f"started:{name}"
        if tower.settings.zero_at_first_start and not tower.keeps_frame and not self._store.recall(started):
            self._store.remember(started, True)
            tower.set_zero()

    def zero_deg(self, name: str) -> float:
        return self._zeros_deg.get(name, 0.0)

    def angle_deg(self, name: str) -> float | None:
        position_deg = self.towers[name].position_deg
        return None if position_deg is None else round(position_deg - self.zero_deg(name), 6)

    def set_zero(self, name: str, *, keep_travel: bool = False) -> None:
        """Where positions outlast a restart, zero is an offset that does too, and the travel stays where it is."""
        with self.tower(name) as tower:
            if not (tower.keeps_frame or keep_travel):
                self.homed_anew = True
                tower.set_zero()
            if tower.position_deg is None:
                raise Refusal("the tower's position is unknown; send home, aim it with jog, and then set zero")
            self._store.remember("zeros_deg", zeros_deg := self._zeros_deg | {name: tower.position_deg})
            self._zeros_deg = zeros_deg

    def home(self, name: str) -> None:
        with self.tower(name) as tower:
            self.homed_anew = True
            searching = tower.position_deg is None  # or it looks only near the switch's known place
            try:
                tower.home()
            except SwitchNotFound:
                if searching:
                    self._store.remember(f"switch_missed:{name}", True)
                raise
            self._just_homed.add(name)
        if self.missed_switch(name):
            self._store.remember(f"switch_missed:{name}", False)

    def at_home(self, name: str) -> bool:
        """Whether the tower has stood still since it was homed."""
        return name in self._just_homed

    def missed_switch(self, name: str) -> bool:
        """After a search in vain, only a person's `home` may search again, even after a restart."""
        return bool(self._store.recall(f"switch_missed:{name}"))

    def connect(self) -> Capabilities:
        """Open whatever is closed. Every instrument is tried, so that the status tells of each."""
        errors = []
        for use in (self.vna(), *map(self.tower, self.towers)):
            try:
                with use:
                    pass
            except InstrumentError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        assert self._vna_info
        refusals = {name: tower.turn_refusal for name, tower in self.towers.items() if tower.turn_refusal}
        speeds = {
            name: list(tower.turn_speeds_deg_per_s) for name, tower in self.towers.items() if name not in refusals
        }
        axes = {name: list(self._axis(name)) for name in self.towers}
        return Capabilities.of(
            asdict(self._vna_info) | {"towers": axes, "turn_refusals": refusals, "turn_speeds_deg_per_s": speeds}
        )

    def _axis(self, name: str) -> Axis:
        return Axis(*self.towers[name].travel_deg, self.zero_deg(name), self.towers[name].resolution_deg)

    def receiver_capabilities(self) -> Capabilities:
        with self.vna():
            assert self._vna_info
            return Capabilities.of(asdict(self._vna_info))

    def keep_receiver(self) -> None:
        """Somebody is aiming, and setting the VNA up anew for each look would be slow."""
        self._kept_until = time.monotonic() + KEEP_S

    def check(self) -> None:
        """Notice an instrument that has gone or restarted. It also hands the VNA back as it was found."""
        if time.monotonic() >= self._kept_until:
            self._close_vna()
        for name in tuple(self._open):
            with suppress(InstrumentError), self.tower(name) as tower:  # `tower` shows it in the status
                tower.ping()

    def require_positions(self) -> None:
        for name, tower in self.towers.items():
            if tower.position_deg is None and not tower.keeps_frame:
                raise NeedsPerson(
                    f"The {name}'s position is unknown, and it has no home switch. Somebody must look at it, unwind "
                    "its cable and aim it at 0° (`quietzone jog`), then send `quietzone zero`."
                )

    def find_positions(self) -> None:
        for name in self.towers:
            with self.tower(name) as tower:
                tower.ping()  # it may have restarted while the kit was idle
            if tower.position_deg is None and tower.keeps_frame:
                if self.missed_switch(name):
                    raise NeedsPerson(
                        f"The {name} searched its whole travel and did not meet its home switch. Another search could "
                        "tear the cable. Check the switch and the motor, unwind the cable (`quietzone jog`), then "
                        "send `quietzone home`."
                    )
                self.home(name)
        self.require_positions()

    def park_others(self, moving: Container[str]) -> None:
        """The towers that a run does not turn stand at their zero."""
        for name in self.towers:
            if name not in moving:
                with self.tower(name) as tower:
                    tower.start_move(self._axis(name).position_deg(0.0, name))
                    tower.finish_move()

    def halt(self) -> None:
        for name in tuple(self._open):
            with suppress(InstrumentError), self.tower(name) as tower:  # `tower` shows it in the status
                try:
                    tower.stop()
                except Interrupted:  # a second abort must not leave it turning
                    tower.stop()

    def close(self) -> None:
        for name in tuple(self._open):
            self._close_tower(name)
        self._close_vna()

    def _close_vna(self) -> None:
        self._vna_info = None
        self._vna.close()

    def _close_tower(self, name: str) -> None:
        self._open.discard(name)
        self.towers[name].close()

    def _set_health(self, name: str, health: Health) -> None:
        before = self._live.instruments.get(name)
        self._live.instruments = self._live.instruments | {name: health}
        if before is None or before.ok != health.ok:
            self._live.announce()
