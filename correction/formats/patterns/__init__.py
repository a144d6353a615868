"""Antenna patterns from simulators, makers and spreadsheets, one module a format. `registry` lists them."""

from correction.formats.patterns.registry import describe_pattern, load_far_fields, load_reference, recognises

__all__ = ["describe_pattern", "load_far_fields", "load_reference", "recognises"]
