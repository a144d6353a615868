"""Which formats each kind of content can be saved in."""

from os import PathLike
from pathlib import Path

from correction.formats.access import require_format
from correction.formats.export import band, registry, spheres
from correction.model.errors import InputError


def list_formats(content: str) -> list[str]:
    """List the formats that something can be saved in.

    Parameters
    ----------
    content : {"scan", "patterns", "band", "sphere", "captures", "sphere_patterns"}
        What is to be saved, as in the name of its function: "scan" for `save_scan`.

    Returns
    -------
    list of str
        The names of the formats.

    Examples
    --------
    >>> correction.list_formats("scan")
    ['csv', 'npz', 'mat', 'touchstone']
    """
    formats = {
        "scan": [name for name, writer in registry.WRITERS.items() if writer.scan],
        "patterns": list(registry.WRITERS),
        "band": list(band.BAND_FORMATS),
        "sphere": list(spheres.ARRAYS),
        "captures": list(spheres.ARRAYS),
        "sphere_patterns": list(spheres.PATTERN_FORMATS),
    }
    if content not in formats:
        raise InputError(f"nothing called {content!r:.40} can be saved; choose from {', '.join(formats)}")
    return formats[content]


def format_for(content: str, path: str | PathLike[str], format: str | None = None) -> str:
    """Find the format that a file would be saved in, or refuse its name before any work is done.

    Parameters
    ----------
    content : {"scan", "patterns", "band", "sphere", "captures", "sphere_patterns"}
        What is to be saved, as in the name of its function: "scan" for `save_scan`.
    path : str or path
        The file to write.
    format : str, optional
        A name from `list_formats`, which overrides the path's suffix.

    Returns
    -------
    str
        One of `list_formats(content)`.

    Examples
    --------
    >>> correction.format_for("scan", "sweeps.zip")
    'touchstone'
    """
    if content == "sphere_patterns":
        return spheres.pattern_format(Path(path), format)
    if content in ("scan", "patterns"):  # a folder and several suffixes name formats of these
        format = registry.format_of(Path(path), format)
    return require_format(Path(path), format, list_formats(content))
