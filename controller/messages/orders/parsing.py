"""From bytes to a checked order."""

import json
import re
from typing import Any

from pydantic import ValidationError

from controller.errors import Refusal, explain, shorten, suggest
from controller.messages.orders import ORDERS, Order
from controller.messages.orders.measurements import with_step_for_target

MAX_ORDER_BYTES = 1_500_000
MAX_DEPTH = 8
MAX_ECHOED_ID = 200
# Checking takes far more memory than the text does, so these are counted first.
MAX_CONTAINERS, MAX_KEYS, MAX_TEXTS = 50_000, 100, 5000
SURROGATE = re.compile("[\ud800-\udfff]")


def read_json(payload: bytes | bytearray) -> dict[str, Any]:
    if len(payload) > MAX_ORDER_BYTES:
        raise Refusal(f"the order is larger than {MAX_ORDER_BYTES:,} bytes; send fewer or coarser reference patterns")
    if payload.count(b"[") + payload.count(b"{") > MAX_CONTAINERS:
        raise Refusal(f"the order has more than {MAX_CONTAINERS:,} lists and objects, nested or not; send fewer rows")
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
    _check_parts(fields, ())
    try:
        # Strict JSON mode refuses "5" for 5 and true for 1, but takes a date as text.
        return ORDERS[action].model_validate_json(json.dumps(with_step_for_target(fields)))
    except ValidationError as error:
        raise Refusal(explain(error, ORDERS[action])) from None


def _check_parts(item: Any, path: tuple[object, ...], texts: int = 0) -> int:
    """Refuse what pydantic would refuse without naming the field, or only at great cost. Returns the texts so far."""
    if isinstance(item, dict) and len(item) > MAX_KEYS:
        raise _refusal(path, f"it has more than {MAX_KEYS} keys; leave out the unknown ones")
    for key, part in item.items() if isinstance(item, dict) else enumerate(item):
        if isinstance(key, int) and isinstance(part, int | float):
            continue
        if any(isinstance(text, str) and SURROGATE.search(text) for text in (key, part)):
            raise _refusal((*path, key), "a lone surrogate is not valid JSON text; send whole characters")
        if isinstance(part, dict | list):
            texts = _check_parts(part, (*path, key), texts)
        elif isinstance(part, str) and (texts := texts + 1) > MAX_TEXTS:
            raise _refusal(path, f"the order has more than {MAX_TEXTS:,} texts; write each number without quotes")
    return texts


def _refusal(path: tuple[object, ...], problem: str) -> Refusal:
    name = ".".join(shorten(part).strip("'") for part in path)
    return Refusal(f"{name or 'the order'}: {problem}")


def check_order(fields: dict[str, Any]) -> dict[str, Any]:
    """For a sender: the order without its unset fields, or the refusal that any kit would give."""
    fields = {key: value for key, value in fields.items() if value is not None}
    parse_order(fields)
    return fields
