"""The daemon of a quietzone kit, and a client for it."""

from importlib import metadata

try:
    __version__ = metadata.version("quietzone")
except metadata.PackageNotFoundError:  # a bare checkout
    __version__ = "0+unknown"

__all__ = ["__version__"]
