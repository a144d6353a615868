"""The reasons to warn of a result."""
