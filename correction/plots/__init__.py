"""Matplotlib figures, which both the picture formats and the reports draw."""
