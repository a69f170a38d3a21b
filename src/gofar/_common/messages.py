"""How errors and warnings name things, and where warnings point."""

import inspect
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

MOST_NAMES = 8
Said = list[tuple[object, type[Warning]]]  # each message is a text or a Finding
_deferred: ContextVar[Said | None] = ContextVar("deferred", default=None)


def listed(items: Iterable[object]) -> str:
    """The first few items, quoted."""
    shown = [repr(item.item() if isinstance(item, np.generic) else item) for item in items]
    more = f" and {len(shown) - MOST_NAMES} more" if len(shown) > MOST_NAMES else ""
    return ", ".join(shown[:MOST_NAMES]) + more


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else noun + ("es" if noun.endswith("s") else "s")


def counted(count: int, noun: str) -> str:
    """Such as ``1,200 rows``."""
    return f"{count:,} {plural(noun, count)}"


def named(noun: str, items: Collection[Any]) -> str:
    """Such as ``row 3`` or ``columns 'age', 'sex'``."""
    return f"{plural(noun, len(items))} {listed(items)}"


def repeated(items: Sequence) -> list:
    """Those that come more than once."""
    if len(set(items)) == len(items):
        return []
    return [item for item, count in Counter(items).items() if count > 1]


def columns(positions: Iterable[int], names: Sequence[str] | None) -> str:
    """Such as ``column 3`` or ``columns 'age', 'sex'``."""
    return named("column", [int(j) if names is None else names[j] for j in positions])


@contextmanager
def deferred() -> Iterator[Said]:
    """Collect this package's warnings in this thread; the filters of ``warnings`` are global."""
    said: Said = []
    token = _deferred.set(said)
    try:
        yield said
    finally:
        _deferred.reset(token)


def warn(message: object, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside this package."""
    if (said := _deferred.get()) is not None:
        said.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "gofar":
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)
