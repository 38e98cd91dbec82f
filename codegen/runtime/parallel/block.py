"""One rank's share of a result."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Block(NamedTuple):
    """values[i, j] is at node (i0 + i, j0 + j). The ranks' blocks tile all the grid's nodes."""

    i0: int
    j0: int
    values: NDArray[np.float64]
