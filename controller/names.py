"""Names of kits and runs, which end up in topics and file names."""

import re
import secrets
import time

NAME_PATTERN = "[A-Za-z0-9_-]{1,64}"


def check_name(name: str) -> str:
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError("use 1 to 64 letters, digits, - or _")
    return name


def new_id(prefix: str) -> str:
    return f"{prefix}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


def topic(kit: str, *levels: str) -> str:
    return "/".join(("quietzone", kit, *levels))
