"""The thread that owns the hardware, and what it does."""
