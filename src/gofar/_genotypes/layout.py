"""Finds the header, the delimiter and the ID columns of a table of people."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gofar._common import messages
from gofar._genotypes import lines
from gofar._genotypes.filesets import repeated

_FIRST_LINES = 100  # that show the layout
_OTHER_IDS = ("FID", "IID", "SID", "PAT", "MAT")
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True)
class Table:
    path: str
    header: list[str] | None
    numbers: list[int]  # of the rows' lines
    _pieces: list[list[str]]  # each column's cells, joined in runs: separate strings are large

    @property
    def width(self) -> int:
        return len(self._pieces)

    def column(self, c: int) -> list[str]:
        return "\n".join(self._pieces[c]).split("\n")

    def place(self, name: str) -> int | None:
        """That of an ID column, if the header names it."""
        names = [_plain(cell) for cell in self.header or ()]
        return names.index(name) if name in names else None

    def value_columns(self, ids: list[int]) -> dict[str, int]:
        """By name. An unnamed one before the IDs is the index that pandas and R write."""
        rest = [c for c in range(self.width) if c not in ids]
        if self.header is None:
            while rest and not any(self.column(rest[-1])):
                rest.pop()
            return {f"PHENO{number}": c for number, c in enumerate(rest, 1)}
        for c in rest:
            if not self.header[c] and c > min(ids) and any(self.column(c)):
                raise ValueError(f"Column {c + 1} of {self.path!r} has no name in the header.")
        named = [c for c in rest if self.header[c] and _plain(self.header[c]) not in _OTHER_IDS]
        if twice := repeated([name for name in self.header if name]):
            raise ValueError(f"The header of {self.path!r} repeats {messages.listed(twice)}.")
        return {self.header[c]: c for c in named}


def _plain(name: str) -> str:
    return name.lstrip("# ").upper()


def read(path: Path, known: set[str]) -> Table:
    """``known`` are the people's IDs, in lower case."""
    found = [line for line in lines.read(path) if not line[1].startswith("##")]
    titles = next(
        (place for place, (_, line) in enumerate(found[:_FIRST_LINES]) if _names_iid(line)), None
    )
    found = found[titles or 0 :]
    found[1:] = [line for line in found[1:] if not line[1].startswith("#")]
    if len(found) <= (titles is not None):
        raise ValueError(f"{str(path)!r} has no row of data.")
    delimiter = max(lines.DELIMITERS, key=lambda one: _evidence(found[:_FIRST_LINES], one))
    first, *others = (row for _, row in lines.cells(found[:_FIRST_LINES], delimiter))
    has_header = titles is not None or _is_header(first, others, known)
    width = len(first)
    pieces: list[list[str]] = [[] for _ in first]
    rows = lines.cells(found[has_header:], delimiter)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for number, row in batch:
            if any(row[width:]) or (len(row) < width and any(first[len(row) :])):
                raise ValueError(
                    f"Line {number} of {str(path)!r} has {len(row)} cells, but line {found[0][0]} "
                    f"has {width}. Write NA for a missing value, and put quotes around a cell "
                    "that holds the delimiter."
                )
            row += [""] * (width - len(row))
        for piece, cells in zip(
            pieces, zip(*(row for _, row in batch), strict=False), strict=False
        ):
            piece.append("\n".join(cells))
    numbers = [number for number, _ in found[has_header:]]
    return Table(str(path), first if has_header else None, numbers, pieces)


def _names_iid(line: str) -> bool:
    return "IID" in re.split(r'[\s,;|"#]+', line.upper())


def _evidence(found: list[lines.Line], delimiter: str) -> tuple[bool, bool, int]:
    """The right delimiter gives every line as many cells, and more than another would."""
    first, *others = (row for _, row in lines.cells(found, delimiter))
    keeps_ids = not _names_iid(found[0][1]) or "IID" in map(_plain, first)
    alike = sum(len(row) == len(first) for row in others)
    return keeps_ids and len(first) > 1, 2 * alike >= len(others), len(first)


def _is_header(first: list[str], others: list[list[str]], known: set[str]) -> bool:
    """Whether a line without IID is nobody's, and has words above a column of numbers."""

    def is_number(cell: str) -> bool:
        return re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?|nan?|", cell, re.IGNORECASE) is not None

    return not any(cell.casefold() in known for cell in first[:2]) and any(
        not is_number(cell) and others and all(is_number(row[c]) for row in others if c < len(row))
        for c, cell in enumerate(first)
    )
