"""Signal tools that any method may use."""
