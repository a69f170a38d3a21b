"""Work in parts, so that no temporary array is as large as the data."""

from collections.abc import Iterator

ENTRIES_AT_ONCE = 2**21  # of one part: enough to hide what each call costs
CELL = 8  # entries that take as much memory as a cell of text


def batches(count: int, entries_each: int, fewest: int = 1) -> Iterator[slice]:
    """Of so many items, each of which makes so many entries."""
    size = max(fewest, ENTRIES_AT_ONCE // max(1, entries_each))
    return (slice(first, min(count, first + size)) for first in range(0, count, size))
