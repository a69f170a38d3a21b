"""Which rows of a call's arguments belong together: by IDs, by pandas indexes, or by position.

Every function that takes several arguments with a row for each person passes them through here.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.findings import Finding, Where
from gofar._genotypes.genotypes import IN_ORDER, Genotypes
from gofar._input.rows import people
from gofar._input.tables import anndata, frames


def paired(X: Any, **arguments: Any) -> dict[str, Any]:
    """The other arguments, with their rows in the order of X's. To do it twice changes nothing."""
    hints = [anndata.ROWS_HINT] * any(map(anndata.is_anndata, [X, *arguments.values()]))
    arguments = _mapped(arguments, lambda name, value: anndata.as_frame(value, name))
    if not isinstance(y := arguments.get("y"), anndata.SparseFrame):
        return _paired(X, arguments, hints)
    arguments = _paired(X, arguments | {"y": y.positions()}, hints)
    return arguments | {"y": y.at(arguments["y"])}


def _paired(X: Any, arguments: dict[str, Any], hints: list[str]) -> dict[str, Any]:
    if anndata.is_anndata(X):
        X = X.obs_names.to_series()
    if isinstance(X, Genotypes):
        arguments = _by_person(X, arguments)
    tables = [(k, v) for k, v in ({"X": X} | arguments).items() if frames.is_pandas(v)]
    for name, table in tables[1:]:
        if problem := _difference(name, table.index, tables[0][0], tables[0][1].index):
            raise ValueError(" ".join([*problem, *hints]))
    if not (indexed := tables or [one for one in _leaves(arguments) if frames.is_pandas(one[1])]):
        return arguments
    # A cross-validation hands a dict on whole, so its series may have more rows than X.
    return _by_index(arguments, *indexed[0], lambda _: bool(tables))


def paired_with_predictions(**arguments: Any) -> dict[str, Any]:
    """For a metric. A frame that was made from an array of predictions counts its rows from 0,
    which says nothing of whose they are."""
    arguments = _mapped(arguments, lambda name, value: anndata.as_pandas(value, name))
    indexed = [one for one in _leaves(arguments) if frames.is_pandas(one[1])]
    if len(indexed) < 2:
        return arguments
    first_name, first = indexed[0]

    def relabelled(_: str, value: Any) -> Any:
        is_pair = frames.is_pandas(value) and len(value) == len(first)
        is_bare = is_pair and (_counts_rows(value.index) or _counts_rows(first.index))
        is_apart = is_bare and not _can_align(value.index, first.index)
        return value.set_axis(first.index) if is_apart else value

    def has_labels(value: Any) -> bool:
        counted = sum(_counts_rows(one.index) for _, one in indexed)
        return len(value) == len(first) and not (_counts_rows(value.index) and counted == 1)

    return _by_index(_mapped(arguments, relabelled), first_name, first, has_labels)


def _by_index(
    arguments: dict[str, Any], first_name: str, first: Any, has_labels: Callable[[Any], bool]
) -> dict[str, Any]:
    """``has_labels`` says whether an argument's index is to be trusted over its order."""

    def aligned(name: str, value: Any) -> Any:
        if not frames.is_pandas(value) or value.index.equals(first.index):
            return value
        if has_labels(value) and _can_align(value.index, first.index):
            return value.loc[first.index]
        if problem := _difference(name, value.index, first_name, first.index):
            Finding(
                "rows", Where(name), problem[0], "They are paired by position.", problem[1]
            ).warn()
            return value.set_axis(first.index)
        return value

    return _mapped(arguments, aligned)


def _by_person(X: Genotypes, arguments: dict[str, Any]) -> dict[str, Any]:
    """An argument without IDs goes with a table that has them, if it is plainly a part of it."""
    given, rows = dict(_leaves(arguments)), dict[str, Any]()
    for name in sorted(given, key=lambda name: not people.id_columns(given[name], name)):
        tables = [] if people.id_columns(given[name], name) else list(rows)
        source = next((one for one in tables if _is_part_of(given[name], given[one], X)), None)
        if (own := rows[source] if source else people.rows_of(given[name], name, X)) is not None:
            rows[name] = own
    others = {name: value for name, value in given.items() if name not in rows}
    for source, own in rows.items():
        is_moved = not np.array_equal(own, np.arange(len(X)))
        if names := [k for k, v in others.items() if _is_in_doubt(v, given[source], is_moved, X)]:
            Finding(
                "rows",
                Where(names[0]),
                f"The rows of {source} were put in the order of X's people, by their IDs. Those of "
                f"{' and '.join(names)} have no IDs.",
                "They are taken to be in X's order already.",
                f"If they are in the order of {source}, give them its column IID too.",
            ).warn()
            break
    index = next((value.index for value in others.values() if frames.is_pandas(value)), None)

    def placed(name: str, value: Any) -> Any:
        if name not in rows:
            return value
        table = people.taken(value, name, rows[name])
        is_indexed = index is not None and frames.is_pandas(table) and len(index) == len(X)
        return table.set_axis(index) if is_indexed else table

    return _mapped(arguments, placed)


def _is_part_of(value: Any, table: Any, X: Genotypes) -> bool:
    """The columns of one pandas frame share their index, and not only its labels."""
    if _length(value) != len(table):
        return False
    if not (frames.is_pandas(value) and frames.is_pandas(table)):
        return len(table) != len(X) and not (frames.is_pandas(value) and value.index.name)
    if value.index.is_(table.index):
        return True
    may_be_in_order = len(table) == len(X) and people.are_numbers_of(value.index.tolist(), X)
    return bool(value.index.equals(table.index)) and not may_be_in_order


def _is_in_doubt(value: Any, table: Any, is_moved: bool, X: Genotypes) -> bool:
    """Whether the table's order is a second way to read it."""
    if not _length(value) == len(table) == len(X):
        return False
    if not frames.is_pandas(value):
        return is_moved
    if people.are_numbers_of(value.index.tolist(), X):
        return is_moved and not value.attrs.get(IN_ORDER)
    return frames.is_pandas(table) and _can_align(value.index, table.index)


def _length(value: Any) -> int | None:
    is_array = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    return len(value) if is_array or frames.library_of(value) else None


def _leaves(arguments: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in arguments.items():
        if frames.is_dict(value):
            yield from ((f"{name}[{key!r}]", own) for key, own in value.items())
        else:
            yield name, value


def _mapped(arguments: dict[str, Any], change: Callable[[str, Any], Any]) -> dict[str, Any]:
    return {
        name: {key: change(f"{name}[{key!r}]", own) for key, own in value.items()}
        if frames.is_dict(value)
        else change(name, value)
        for name, value in arguments.items()
    }


def _counts_rows(index: Any) -> bool:
    """Whether the labels are 0, 1, 2 and so on: as numbers, or as text, as AnnData has them."""
    if index.nlevels == 1 and np.array_equal(index, np.arange(len(index))):
        return True
    return all(label == str(row) for row, label in enumerate(index))


def _can_align(index: Any, first: Any) -> bool:
    return bool(index.is_unique and index.nlevels == first.nlevels and first.isin(index).all())


def _difference(name: str, index: Any, first_name: str, first: Any) -> tuple[str, str] | None:
    """What is wrong with two pandas indexes of one length, and the cure."""
    if len(index) != len(first) or index.equals(first):
        return None
    # AnnData turns the numbers of an index into text.
    pairs = enumerate(zip(index, first, strict=True))
    if (row := next((i for i, (a, b) in pairs if a != b and str(a) != str(b)), None)) is None:
        return None
    cure = f"Align them ({name}.loc[{first_name}.index]), or reset"
    return (
        f"The index of {name} differs from that of {first_name}, so their rows may not match: row "
        f"{row} is {messages.listed([index[row]])}, and not {messages.listed([first[row]])}.",
        f"{cure if _can_align(index, first) else 'Reset'} both indexes to pair rows by position.",
    )
