"""Work through a large array some rows at a time, so that the temporary arrays stay small."""

from itertools import pairwise

from numpy.typing import NDArray

BLOCK_SAMPLES = 1 << 18


def row_blocks(values: NDArray) -> list[slice]:
    """Return slices of about equal size that cover the rows. An everyday scan is one block."""
    count = max(1, min(len(values), values.size // BLOCK_SAMPLES))
    return [slice(*ends) for ends in pairwise(len(values) * index // count for index in range(count + 1))]
