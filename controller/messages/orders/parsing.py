"""From bytes to a checked order."""

import json
from typing import Any

from pydantic import ValidationError

from controller.errors import Refusal, explain, shorten, suggest
from controller.messages.orders import ORDERS, Order

MAX_ORDER_BYTES = 1_500_000
MAX_DEPTH = 8
MAX_ECHOED_ID = 200


def read_json(payload: bytes | bytearray) -> dict[str, Any]:
    if len(payload) > MAX_ORDER_BYTES:
        raise Refusal(f"the order is larger than {MAX_ORDER_BYTES:,} bytes; send fewer or coarser reference patterns")
    too_deep = Refusal(f"the order's JSON is nested more than {MAX_DEPTH} deep; send one flat object")
    try:
        fields = json.loads(payload)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise Refusal(f'the order is not JSON ({error}); send {{"id": "…", "action": "…"}}') from None
    if not isinstance(fields, dict):
        raise Refusal('the order must be one JSON object; send {"id": "…", "action": "…"}')
    level: list[Any] = [fields]
    for _ in range(MAX_DEPTH):
        children = (child for item in level for child in (item.values() if isinstance(item, dict) else item))
        level = [child for child in children if isinstance(child, dict | list)]
    if level:
        raise too_deep
    return fields


def id_of(fields: dict[str, Any]) -> str | None:
    """The id to answer under, even if it is refused."""
    order_id = fields.get("id")
    return order_id if isinstance(order_id, str) and len(order_id) <= MAX_ECHOED_ID else None


def parse_order(fields: dict[str, Any]) -> Order:
    action = fields.get("action")
    if action is None:
        raise Refusal(f"action: is required; {suggest('', ORDERS)}")
    if not isinstance(action, str) or action not in ORDERS:
        raise Refusal(f"action: there is no {shorten(action)}; {suggest(str(action), ORDERS)}")
    try:
        # Strict JSON mode refuses "5" for 5 and true for 1, but takes a date as text.
        return ORDERS[action].model_validate_json(json.dumps(fields))
    except ValidationError as error:
        raise Refusal(explain(error, ORDERS[action])) from None


def check_order(fields: dict[str, Any]) -> dict[str, Any]:
    """For a sender: the order without its unset fields, or the refusal that any kit would give."""
    fields = {key: value for key, value in fields.items() if value is not None}
    parse_order(fields)
    return fields
