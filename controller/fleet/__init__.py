"""Many kits at one broker: watch them, order from them, and archive their runs."""
