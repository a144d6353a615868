"""Write scans and patterns for other programs. Every file says how it was made."""

from correction.formats.export.registry import save_patterns, save_scan

__all__ = ["save_patterns", "save_scan"]
