"""Check what an order asks of a sphere or of a scope, before anything moves."""

from pathlib import Path

import numpy as np

from controller.errors import Refusal
from controller.messages.orders import Correcting
from controller.planning.plan import Plan
from correction import InputError, check_far_field, load_probe

SCOPE_METHODS = ("auto", "none")


def check_scope_method(order: Correcting) -> None:
    if order.method not in SCOPE_METHODS:
        raise Refusal("method: a scope measures one frequency; use auto, which gates its captures, or none")
    if order.gain:
        raise Refusal("gain: a scope's level is only relative to its reference channel; leave it out")


def check_transform(plan: Plan, frequencies_hz: list[float], radius_m: float | None, aperture_m: float | None) -> None:
    assert plan.route
    if not (radius_m := radius_m or plan.route.radius_m):
        raise Refusal("range_m: the transform needs the sphere's radius; give it, or set sphere.radius_m in the kit")
    theta_deg, phi_deg = np.array([plan.route.direction_deg(index) for index in range(plan.count)]).T
    thetas_deg = np.unique(np.round(np.minimum(theta_deg, 360 - theta_deg), 4))
    phis_deg = np.unique(np.round(np.r_[phi_deg, phi_deg + 180] % 360, 4))
    try:
        probe = load_probe(Path(plan.route.probe_file)) if plan.route.probe_file else None
        check_far_field(frequencies_hz, thetas_deg, phis_deg, radius_m=radius_m, aperture_m=aperture_m, probe=probe)
    except InputError as error:
        raise Refusal(f"far_field: {error}") from None
