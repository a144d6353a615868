"""Take a list of scikit-rf Networks wherever a scan is expected."""

from typing import Any

from correction.formats.registry import load_scan
from correction.formats.series import is_network


def as_scan(source: Any) -> Any:
    """Join a list of scikit-rf Networks, whose names carry their angles. Leave anything else as it is."""
    if isinstance(source, list | tuple) and source and all(map(is_network, source)):
        return load_scan(source)
    return source
