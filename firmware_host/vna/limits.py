"""What an instrument can be asked for, and whether it did as asked."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import OutOfRange
from firmware_host.vna.protocol import Band, Stimulus, VnaInfo


def check_request(name: str, info: VnaInfo, band: Band, stimulus: Stimulus) -> None:
    if not info.min_hz <= band.start_hz < band.stop_hz <= info.max_hz:
        raise OutOfRange(
            f"{name} cannot sweep {_span(band.start_hz, band.stop_hz)}. "
            f"Choose a rising band within {_span(info.min_hz, info.max_hz)}."
        )
    if not 2 <= band.points <= info.max_points:
        raise OutOfRange(f"{name} cannot sweep {band.points} points. Choose 2 to {info.max_points}.")
    if not 2 <= stimulus.port <= info.ports:
        choice = "Receive on port 2, and turn the probe" if info.ports == 2 else f"Receive on port 2 to {info.ports}"
        raise OutOfRange(f"{name} has {info.ports} ports, and cannot receive on port {stimulus.port}. {choice}.")
    if stimulus.if_bandwidth_hz is not None and not 0 < stimulus.if_bandwidth_hz < math.inf:
        raise OutOfRange(f"{name} has no IF bandwidth of {stimulus.if_bandwidth_hz:g} Hz. Choose one above 0.")
    least_dbm = -math.inf if info.min_power_dbm is None else info.min_power_dbm
    for power_dbm in (stimulus.power_dbm, stimulus.max_power_dbm):
        if power_dbm is not None and not power_dbm >= least_dbm:
            raise OutOfRange(
                f"{name} cannot keep its power to {power_dbm:g} dBm. Choose {least_dbm:g} dBm or more, "
                "and add an attenuator if that is too much."
            )


def reflection_parameter(name: str, port: int) -> str:
    if port not in (1, 2):
        raise OutOfRange(f"{name} is not driven from port {port}. Measure the reflection at port 1 or 2.")
    return f"S{port}{port}"


def check_axis(name: str, band: Band, axis_hz: NDArray[np.float64]) -> None:
    """Rounding is accepted, and shows in the axis. Clamping would measure another band."""
    slack_hz = max(1.0, (band.stop_hz - band.start_hz) / min(band.points - 1, 100) / 2)
    if max(abs(axis_hz[0] - band.start_hz), abs(axis_hz[-1] - band.stop_hz)) > slack_hz:
        raise OutOfRange(
            f"{name} was asked for {_span(band.start_hz, band.stop_hz)} but set "
            f"{_span(axis_hz[0], axis_hz[-1])}: its range does not cover that band. "
            "Choose another frequency or a narrower bandwidth."
        )


def allowed_power_dbm(stimulus: Stimulus, found_dbm: float) -> float:
    """The highest power that may be used."""
    wanted_dbm = found_dbm if stimulus.power_dbm is None else stimulus.power_dbm
    return wanted_dbm if stimulus.max_power_dbm is None else min(wanted_dbm, stimulus.max_power_dbm)


def steps(mantissas: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    """A series such as 1, 2, 5, 10, 20."""
    return tuple(m * 10**e for e in range(8) for m in mantissas if low <= m * 10**e <= high)


def nearest(offered: Sequence[float], wanted: float) -> float:
    """By ratio, as suits a bandwidth."""
    return min(offered, key=lambda value: abs(math.log(value) - math.log(wanted)))


def _span(start_hz: float, stop_hz: float) -> str:
    return f"{start_hz / 1e9:.6g} to {stop_hz / 1e9:.6g} GHz"
