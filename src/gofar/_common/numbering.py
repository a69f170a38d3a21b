"""Numbers for labels."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count

import numpy as np

from gofar._common.types import Array


def numbered(labels: Iterable[Hashable]) -> Array:
    """From 0, in the order in which they first come. They need not sort."""
    numbers: dict[Hashable, int] = defaultdict(count().__next__)
    return np.fromiter(map(numbers.__getitem__, labels), np.int64)
