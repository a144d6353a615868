"""The settings on a Grbl, grblHAL or FluidNC board: read, checked, and changed for a while."""

from firmware_host.errors import InstrumentError
from firmware_host.towers.grbl_link import GrblLink
from firmware_host.towers.settings import TowerSettings

IDLE_DELAY, SOFT_LIMITS, HARD_LIMITS, MAX_TRAVEL = 1, 20, 21, 130
ALWAYS_ON = 255  # as IDLE_DELAY
SEARCH_FACTOR = 1.5  # homing seeks this many times MAX_TRAVEL
# FluidNC lacks these numbers or keeps them read-only, but its configuration can be changed until the next boot.
FLUIDNC_ITEMS = {
    IDLE_DELAY: "/stepping/idle_ms",
    13: "/report_inches",
    SOFT_LIMITS: "/axes/x/soft_limits",
    HARD_LIMITS: "/axes/x/motor0/hard_limits",
    MAX_TRAVEL: "/axes/x/max_travel_mm",
}
FLUIDNC_HOMING_ITEMS = {
    24: "/axes/x/homing/feed_mm_per_min",
    25: "/axes/x/homing/seek_mm_per_min",
    26: "/axes/x/homing/settle_ms",
    27: "/axes/x/motor0/pulloff_mm",
}
FLUIDNC_SEARCH_FACTOR = "/axes/x/homing/seek_scaler"


class BoardSettings:
    """`stored` holds the user's values by Grbl's numbers. What is still to be put back outlives a connection."""

    _link: GrblLink

    def __init__(self, settings: TowerSettings) -> None:
        self._settings = settings
        self.stored: dict[int, float] = {}
        self.overridden: set[int] = set()
        self._search_factor = SEARCH_FACTOR

    def load(self, link: GrblLink) -> None:
        self._link = link
        self.restore()
        link.command("$$")
        self.stored = {int(name): value for name, value in link.settings.items() if name.isdigit()}
        if link.is_fluidnc:
            self.stored |= {number: self._item(path) for number, path in FLUIDNC_ITEMS.items()}
            if self._settings.homing and self.stored.get(22):
                self.stored |= {number: self._item(path) for number, path in FLUIDNC_HOMING_ITEMS.items()}
                self._search_factor = self._item(FLUIDNC_SEARCH_FACTOR)
        self._check()

    def hold_motor(self) -> bool:
        """Keep the coils on between moves, if that is wanted. Return whether the board had to be told."""
        if not self._settings.hold_motor or self.stored.get(IDLE_DELAY, ALWAYS_ON) == ALWAYS_ON:
            return False
        self._write(IDLE_DELAY, ALWAYS_ON)
        if not self._link.is_fluidnc:  # which forgets it when it boots
            self.stored[IDLE_DELAY] = ALWAYS_ON
        return True

    def lift_limits(self) -> None:
        """Soft limits end at the switch, and hard limits raise an alarm on it."""
        for number in (SOFT_LIMITS, HARD_LIMITS):
            if self.stored.get(number):
                self._override(number, 0)

    def limit_search(self, reach_deg: float) -> None:
        """Make the board itself give up homing after `reach_deg`, so that no delay or crash of the host matters."""
        travel_deg = self._travel_for_search_deg(reach_deg)
        if travel_deg < self.stored[MAX_TRAVEL]:
            self._override(MAX_TRAVEL, travel_deg)

    def restore(self) -> None:
        for number in sorted(self.overridden):
            self._write(number, self.stored[number])  # grblHAL's $21 is a bit field, so not just 1
            self.overridden.remove(number)

    def _travel_for_search_deg(self, reach_deg: float) -> float:
        step_deg = 1 / self.stored[100]
        # From max_deg the switch lies a pull-off beyond the travel, which a small margin might not cover.
        shortfall_deg = max(self.stored.get(27, 0) + 2 * step_deg - self._settings.home_margin_deg, 0)
        return round((reach_deg + shortfall_deg - step_deg) / self._search_factor, 3)

    def _override(self, number: int, value: float) -> None:
        self.overridden.add(number)
        self._write(number, value)

    def _write(self, number: int, value: float) -> None:
        text = f"{value:.3f}".rstrip("0").rstrip(".")
        if self._link.is_fluidnc and number in (SOFT_LIMITS, HARD_LIMITS):
            text = "true" if value else "false"
        self._link.command(f"{self._name(number)}={text}")

    def _name(self, number: int) -> str:
        return f"${FLUIDNC_ITEMS[number] if self._link.is_fluidnc else number}"

    def _item(self, path: str) -> float:
        self._link.command(f"${path}")
        if path not in self._link.settings:
            raise InstrumentError(f"The FluidNC tower did not report {path}. Check its configuration file.")
        return self._link.settings[path]

    def _check(self) -> None:
        settings, stored = self._settings, self.stored
        if any(stored.get(number, 0) <= 0 for number in (100, 110, 120)) or MAX_TRAVEL not in stored:
            raise InstrumentError(
                "The Grbl tower lacks X's steps, rate, acceleration or travel: set $100, $110, $120 and $130 above 0."
            )
        travel_deg = settings.max_deg - settings.min_deg + settings.offset_deg + stored.get(27, 0)
        reach_deg = settings.max_deg - settings.min_deg + settings.offset_deg + settings.home_margin_deg
        if settings.homing and abs(stored[MAX_TRAVEL] - self._travel_for_search_deg(reach_deg)) < 0.002:
            # Only `limit_search` writes this value: the kit lost power or was killed while it homed.
            stored[MAX_TRAVEL] = max(reach_deg, travel_deg)
            self._write(MAX_TRAVEL, stored[MAX_TRAVEL])
        homes_down = settings.direction == 1
        lengthen = f"set {self._name(MAX_TRAVEL)} above {travel_deg:g}"
        if self._link.is_fluidnc:
            millimetres, homing_on = "set report_inches: false", "give X a homing cycle"
            turn_round = f"set positive_direction: {'false' if homes_down else 'true'}"
        else:
            millimetres, homing_on = "set $13=0", "set $22=1"
            turn_round = f"{'set' if homes_down else 'clear'} bit 0 of $23"
        faults = {
            f"reports inches: {millimetres}": stored.get(13),
            f"has homing off: {homing_on}, or homing = false": settings.homing and not int(stored.get(22, 1)) & 1,
            f"homes towards max_deg: {turn_round}, or reverse direction": (
                settings.homing and 23 in stored and bool(int(stored[23]) & 1) != homes_down
            ),
            f"has soft limits inside the travel: {lengthen}": (
                stored.get(SOFT_LIMITS) and stored[MAX_TRAVEL] < travel_deg
            ),
            f"would give up homing short of the switch: {lengthen}": (
                settings.homing and self._search_factor * stored[MAX_TRAVEL] < travel_deg
            ),
        }
        for fault, present in faults.items():
            if present:
                raise InstrumentError(f"The Grbl tower {fault}.")
