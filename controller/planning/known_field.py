"""The known antenna's simulated field, where an order carries one in place of a run's name."""

from controller.errors import Refusal
from controller.messages.orders import Correcting
from controller.planning.plan import Plan
from correction import InputError, SolverField


def known_field(order: Correcting) -> SolverField | None:
    if not isinstance(order.known_free, list):
        return None
    tables = [table.model_dump() for table in order.known_free]
    return SolverField.from_json(tables, order.known_cut, order.known_polarisation)


def check_known_field(order: Correcting, frequencies_hz: list[float], plan: Plan) -> None:
    """Refuse, before anything is measured, a field that lacks a frequency or a part of the turn or the sphere."""
    try:
        if field := known_field(order):
            for frequency_hz in frequencies_hz:
                if plan.route:
                    field.sphere_at(frequency_hz, [90], [0])
                else:
                    field.cuts_at(frequency_hz, plan.angles_deg)
    except InputError as error:
        raise Refusal(f"known_free: {error}") from None
