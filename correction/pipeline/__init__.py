"""The functions that string the layers together, from a scan to a result."""
