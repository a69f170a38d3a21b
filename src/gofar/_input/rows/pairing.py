"""Which rows of a call's arguments belong together: by position, unless they have IDs."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._genotypes.genotypes import Genotypes
from gofar._input.rows import people
from gofar._input.tables import frames


def paired(X: Any, **arguments: Any) -> dict[str, Any]:
    """The other arguments, with their rows in the order of X's. To do it twice changes nothing."""
    if isinstance(X, Genotypes):
        arguments = _by_person(X, arguments)
    tables = [(k, v) for k, v in ({"X": X} | arguments).items() if frames.is_pandas(v)]
    for name, table in tables[1:]:
        if problem := _difference(name, table.index, tables[0][0], tables[0][1].index):
            raise ValueError(problem)
    inner = [pair for pair in _leaves(arguments) if frames.is_pandas(pair[1])]
    if not inner:
        return arguments
    first_name, first = (tables or inner)[0]

    def aligned(name: str, value: Any) -> Any:
        """A series in a dict."""
        if not frames.is_pandas(value):
            return value
        if problem := _difference(name, value.index, first_name, first.index):
            if tables and _can_align(value.index, first.index):
                return value.loc[first.index]
            messages.warn(f"{problem} They are paired by position.")
            return value.set_axis(first.index)
        return value

    return _mapped(arguments, aligned)


def _leaves(arguments: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in arguments.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}[{key!r}]", own) for key, own in value.items())
        else:
            yield name, value


def _mapped(arguments: dict[str, Any], change: Callable[[str, Any], Any]) -> dict[str, Any]:
    return {
        name: {key: change(f"{name}[{key!r}]", own) for key, own in value.items()}
        if isinstance(value, Mapping)
        else change(name, value)
        for name, value in arguments.items()
    }


def _by_person(X: Genotypes, arguments: dict[str, Any]) -> dict[str, Any]:
    found = {name: people.aligned(value, name, X) for name, value in _leaves(arguments)}
    others = {name: value for name, value in _leaves(arguments) if found[name] is None}
    moved = [name for name, own in found.items() if own and own.is_moved]
    bare = [name for name, value in others.items() if _is_bare(value, len(X))]
    if moved and bare:
        messages.warn(
            f"The rows of {moved[0]} were put in the order of X's people, by their IDs. Those of "
            f"{' and '.join(bare)} have no IDs, and are taken to be in X's order already."
        )
    index = next((value.index for value in others.values() if frames.is_pandas(value)), None)

    def change(name: str, value: Any) -> Any:
        if (own := found[name]) is None:
            return value
        is_indexed = index is not None and frames.is_pandas(own.table) and len(index) == len(X)
        return own.table.set_axis(index) if is_indexed else own.table

    return _mapped(arguments, change)


def _is_bare(value: Any, rows: int) -> bool:
    return isinstance(value, np.ndarray | list) and np.shape(value)[:1] == (rows,)


def _can_align(index: Any, first: Any) -> bool:
    return bool(index.is_unique and first.isin(index).all())


def _difference(name: str, index: Any, first_name: str, first: Any) -> str | None:
    """Rows are paired by position, so pandas indexes that disagree mean a misreading."""
    if len(index) != len(first) or index.equals(first) or list(index) == list(first):
        return None
    row = next(i for i, (a, b) in enumerate(zip(index, first, strict=True)) if a != b)
    cure = f"Align them ({name}.loc[{first_name}.index]), or reset"
    return (
        f"The index of {name} differs from that of {first_name}, so their rows may not match: row "
        f"{row} is {messages.listed([index[row]])}, and not {messages.listed([first[row]])}. "
        f"{cure if _can_align(index, first) else 'Reset'} both indexes to pair rows by position."
    )
