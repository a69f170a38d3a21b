"""Finds the header, the delimiter and the ID columns of a table of people."""

import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from gofar._common import messages
from gofar._genotypes import lines, samples

_FIRST_LINES = 100  # that show the layout
_OTHER_IDS = ("FID", "IID", "SID", "PAT", "MAT")
_ROWS_AT_ONCE = 2000
_OXFORD_NAMES = {"ID_1": "FID", "ID_2": "IID", "ID": "IID", "FATHER": "PAT", "MOTHER": "MAT"}


@dataclass(frozen=True)
class Table:
    path: str
    header: list[str] | None
    numbers: list[int]  # of the rows' lines
    _pieces: list[list[str]]  # each column's cells, joined in runs: separate strings are large
    is_plinks: bool = False  # whether it is a .fam, or has PLINK 2's header
    is_of_samples: bool = False  # whether it is a .fam or a .psam
    types: list[str] | None = (
        None  # an Oxford file's: 0 is no data, D discrete, B binary, C and P numbers
    )

    @property
    def width(self) -> int:
        return len(self._pieces)

    def column(self, c: int) -> list[str]:
        return "\n".join(self._pieces[c]).split("\n")

    def place(self, name: str) -> int | None:
        """That of an ID column, if the header names it."""
        names = [_plain(cell) for cell in self.header or ()]
        return names.index(name) if name in names else None

    def type_of(self, c: int) -> str | None:
        return None if self.types is None else self.types[c]

    def value_columns(self, ids: list[int]) -> dict[str, int]:
        """By name. An unnamed one before the IDs is the index that pandas and R write."""
        rest = [c for c in range(self.width) if c not in ids and self.type_of(c) != "0"]
        if self.header is None:
            while rest and not any(self.column(rest[-1])):
                rest.pop()
            return {f"PHENO{number}": c for number, c in enumerate(rest, 1)}
        for c in rest:
            if not self.header[c] and c > min(ids) and any(self.column(c)):
                raise ValueError(f"Column {c + 1} of {self.path!r} has no name in the header.")
        named = [c for c in rest if self.header[c] and _plain(self.header[c]) not in _OTHER_IDS]
        if twice := messages.repeated([name for name in self.header if name]):
            raise ValueError(f"The header of {self.path!r} repeats {messages.listed(twice)}.")
        return {self.header[c]: c for c in named}


def _plain(name: str) -> str:
    return name.lstrip("# ").upper()


def read(path: Path, known: set[str]) -> Table:
    """``known`` are the people's IDs, in lower case."""
    found = lines.read(path)
    header, body = samples.header_and_body(found)
    suffix = Path(path.name.removesuffix(".gz")).suffix
    if suffix == ".psam" or (suffix == ".fam" and not _names_iid(found[0][1])):
        return _of_samples(path, header, body)
    found = [header, *body] if header else [one for one in found if not one[1].startswith("##")]
    titles = next(
        (place for place, (_, line) in enumerate(found[:_FIRST_LINES]) if _names_iid(line)), None
    )
    found = found[titles or 0 :]
    found[1:] = [line for line in found[1:] if not line[1].startswith("#")]
    if len(found) <= (titles is not None):
        raise ValueError(f"{str(path)!r} has no row of data.")
    delimiter = max(lines.DELIMITERS, key=lambda one: _evidence(found[:_FIRST_LINES], one))
    first, *others = (row for _, row in lines.cells(found[:_FIRST_LINES], delimiter))
    if others and _is_oxford(first, others[0]):
        names = [_OXFORD_NAMES.get(name.upper(), name) for name in first]
        types = [kind.upper() for kind in others[0]]
        return replace(_table(path, names, found[0][0], found[2:], delimiter, True), types=types)
    if not header and _lacks_row_names(first, others, known):
        return _table(path, ["", *first], found[0][0], found[1:], delimiter, True)
    has_header = titles is not None or _is_header(first, others, known)
    table = _table(path, first, found[0][0], found[has_header:], delimiter, has_header)
    return replace(table, is_plinks=header is not None)


def _of_samples(path: Path, header: lines.Line | None, body: list[lines.Line]) -> Table:
    """By PLINK's specification, except that a .fam may have several traits, as for GEMMA."""
    if header:
        names = lines.fields(header[1])
    else:
        traits = min((len(lines.fields(line)) - 5 for _, line in body), default=0)
        names = [*samples.FAM_COLUMNS, *(f"PHENO{k + 1}" for k in range(traits))]
    columns = zip(*lines.rows(path, body, len(names), may_have_more=True), strict=True)
    pieces = [["\n".join(cells)] for cells in columns]
    numbers = [number for number, _ in body]
    return Table(str(path), names, numbers, pieces, is_plinks=True, is_of_samples=True)


def _table(
    path: Path,
    first: list[str],
    first_line: int,
    body: list[lines.Line],
    delimiter: str,
    has_header: bool,
) -> Table:
    if not body:
        raise ValueError(f"{str(path)!r} has no row of data.")
    width, rows = len(first), lines.cells(body, delimiter)
    pieces: list[list[str]] = [[] for _ in first]
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for number, row in batch:
            if any(row[width:]) or (len(row) < width and any(first[len(row) :])):
                raise ValueError(
                    f"Line {number} of {str(path)!r} has {len(row)} cells, but line {first_line} "
                    f"has {width}. Write NA for a missing value, and put quotes around a cell "
                    "that holds the delimiter."
                )
            row += [""] * (width - len(row))
        for piece, cells in zip(
            pieces, zip(*(row for _, row in batch), strict=False), strict=False
        ):
            piece.append("\n".join(cells))
    return Table(str(path), first if has_header else None, [number for number, _ in body], pieces)


def _is_oxford(first: list[str], second: list[str]) -> bool:
    """A .sample file's second line has each column's type, which is 0 for the IDs."""
    is_typed = len(first) == len(second) and set(map(str.upper, second)) <= set("0DBCP")
    is_named = first[0].upper() in ("ID_1", "ID") and "missing" in map(str.lower, first)
    return is_typed and second[0] == "0" and (is_named or set(second) != {"0"})


def _lacks_row_names(first: list[str], others: list[list[str]], known: set[str]) -> bool:
    """R's write.table begins each row with its name, which has no place in the header."""
    return (
        all(len(row) == len(first) + 1 for row in others)
        and any(row[-1] for row in others)
        and len({row[0] for row in others}) == len(others)
        and not any(cell.casefold() in known for cell in first[:2])
    )


def _names_iid(line: str) -> bool:
    return "IID" in re.split(r'[\s,;|"#]+', line.upper())


def _evidence(found: list[lines.Line], delimiter: str) -> tuple[bool, bool, float]:
    """The right delimiter gives every line as many cells, and more than another would."""
    first, *others = (row for _, row in lines.cells(found, delimiter))
    keeps_ids = not _names_iid(found[0][1]) or "IID" in map(_plain, first)
    has_row_names = _lacks_row_names(first, others, set())
    width = len(first) + has_row_names
    alike = sum(len(row) == width for row in others)
    return keeps_ids and width > 1, 2 * alike >= len(others), width - has_row_names / 2


def _is_header(first: list[str], others: list[list[str]], known: set[str]) -> bool:
    """Whether a line without IID is nobody's, and has words above a column of numbers."""

    def is_number(cell: str) -> bool:
        return re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?|nan?|", cell, re.IGNORECASE) is not None

    return not any(cell.casefold() in known for cell in first[:2]) and any(
        not is_number(cell) and others and all(is_number(row[c]) for row in others if c < len(row))
        for c, cell in enumerate(first)
    )
