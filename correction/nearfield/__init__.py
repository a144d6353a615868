"""Spherical waves, the probe, and the transform to the far field."""
