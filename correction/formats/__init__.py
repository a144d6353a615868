"""File formats, one module each. `table` lists them."""
