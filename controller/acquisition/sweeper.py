"""Take one true sweep: where the towers have come to rest, and like the run's others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.acquisition.instruments import Instruments
from controller.acquisition.slip import Slipped
from controller.planning.plan import Plan
from controller.planning.travel import Stop
from controller.store import StoredSweep
from firmware_host import Band, InstrumentError, Sweep


class Sweeper:
    """`first` is the run's first stored sweep, and `calibration` what the run's facts say of the VNA's."""

    def __init__(self, instruments: Instruments, first: StoredSweep | None, calibration: str | None) -> None:
        self.first = first
        self._instruments = instruments
        self._calibration = calibration
        self._downward = False
        self._heading = Stop({})

    def start_move(self, stop: Stop) -> None:
        for name, position_deg in stop.positions_deg.items():
            if self._heading.positions_deg.get(name) != position_deg:
                with self._instruments.tower(name) as tower:
                    tower.start_move(position_deg)
        self._heading = stop

    def forget_move(self) -> None:
        """Something else has moved the towers."""
        self._heading = Stop({})

    def come_to_rest(self, stop: Stop) -> None:
        self.start_move(stop)
        for name in stop.positions_deg:
            with self._instruments.tower(name) as tower:
                tower.finish_move()

    def take(self, plan: Plan, bands: list[Band], onward: Stop | None = None) -> tuple[list[Sweep], dict[str, float]]:
        """Returns the sweeps, and each tower's angle as read back. They move on while the last band is read out."""
        stimulus, angles_deg = replace(plan.stimulus, port=self._heading.port), {}
        zeros_deg = {"tower": plan.zero_deg, "roll_tower": plan.route.phi_zero_deg if plan.route else 0.0}
        for name in self._heading.positions_deg or ("tower",):
            with self._instruments.tower(name) as tower:
                angles_deg[name] = _angle_deg(tower.finish_move() - zeros_deg.get(name, 0), tower.resolution_deg)
        # Starting with the band that is already set saves one change of set-up for each angle.
        way = -1 if self._downward else 1
        self._downward = not self._downward
        sweeps = []
        for number, band in enumerate(bands[::way], start=1):
            with self._instruments.vna() as vna:
                vna.acquire(band, stimulus)
            if number == len(bands):
                for name in self._instruments.towers:
                    with self._instruments.tower(name) as each:
                        each.confirm()
                if onward is not None:
                    self.start_move(onward)
            with self._instruments.vna() as vna:
                sweeps.append(vna.read())
        self.check(sweeps := sweeps[::way], plan)
        return sweeps, angles_deg

    def take_still(self, plan: Plan) -> list[Sweep]:
        """With the towers left alone."""
        sweeps = []
        for band in plan.bands:
            with self._instruments.vna() as vna:
                vna.acquire(band, plan.stimulus)
                sweeps.append(vna.read())
        self.check(sweeps, plan)
        return sweeps

    def check(self, sweeps: Sequence[Sweep], plan: Plan, *, whole: bool = True) -> None:
        """Unless they are `whole`, the sweeps are of the first bands only, which cannot tell the calibration."""
        with self._instruments.vna():
            if not all(np.isfinite(sweep.s21).all() for sweep in sweeps):
                raise InstrumentError("the VNA returned values that are not numbers; check it for an overload")
            for sweep, other in zip(sweeps, self.first.bands if self.first else (), strict=False):
                if not np.array_equal(sweep.frequency_hz, other.frequency_hz):
                    raise InstrumentError("the VNA's frequency axis changed within the run; let nobody else use it")
        if not whole:
            return
        before, self._calibration = self._calibration, str(vna_facts(sweeps, plan)["vna_calibration"])
        if self.first and before not in (None, self._calibration):
            raise Slipped("the VNA's calibration was switched during the scan, or does not cover both ports")


def vna_facts(sweeps: Sequence[Sweep], plan: Plan) -> dict[str, object]:
    states = {sweep.calibrated for sweep in sweeps}
    return {
        "vna_calibration": "partly on"
        if len(states) > 1
        else {True: "on", False: "off", None: "unknown"}[states.pop()],
        "if_bandwidth_hz": sweeps[0].if_bandwidth_hz,
        "power_dbm": sweeps[0].power_dbm,
        "averages": plan.stimulus.averages,
    }


def _angle_deg(position_deg: float, resolution_deg: float) -> float:
    angle_deg = round(position_deg % 360, 4)
    # The motor step nearest to 0 may lie just below it, and a full turn starts at 0.
    return 0.0 if min(angle_deg, 360 - angle_deg) <= resolution_deg / 2 else angle_deg
