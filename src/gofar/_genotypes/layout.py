"""Finds the header, the delimiter and the ID columns of a table of people."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from gofar._common import messages, words
from gofar._common.batches import CELL, batches
from gofar._genotypes import lines, samples

_FIRST_LINES = 100  # that show the layout
_IDS, _PARENTS = ("FID", "IID", "SID"), ("PAT", "MAT")
_OXFORD_NAMES = {"ID_1": "FID", "ID_2": "IID", "ID": "IID", "FATHER": "PAT", "MOTHER": "MAT"}


@dataclass(frozen=True)
class Table:
    path: str
    header: list[str] | None
    numbers: list[int]  # of the rows' lines, or of their columns if the people are in those
    _pieces: list[list[str]]  # each column's cells, joined in runs: separate strings are large
    is_plinks: bool = False  # whether it is a .fam, or has PLINK 2's header
    is_of_samples: bool = False  # whether it is a .fam or a .psam
    # An Oxford file's: 0 is no data, D discrete, B binary, C and P numbers.
    types: list[str] | None = None
    unit: str = "line"  # what ``numbers`` count

    @property
    def width(self) -> int:
        return len(self._pieces)

    def column(self, c: int) -> list[str]:
        return lines.NO_TEXT.join(self._pieces[c]).split(lines.NO_TEXT)

    def id_column(self, name: str) -> int | None:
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
            if not self.header[c] and c > min(ids, default=0) and any(self.column(c)):
                raise ValueError(f"Column {c + 1} of {self.path!r} has no name in the header.")
        others = _IDS + _PARENTS * self._has_parents(ids[-1]) if ids else ()
        named = [c for c in rest if self.header[c] and _plain(self.header[c]) not in others]
        if twice := messages.repeated([name for name in self.header if name]):
            raise ValueError(f"The header of {self.path!r} repeats {messages.listed(twice)}.")
        return {self.header[c]: c for c in named}

    def _has_parents(self, iid: int) -> bool:
        """Whether the columns PAT and MAT hold people, and are not traits of those names."""
        indices = [c for name in _PARENTS if (c := self.id_column(name)) is not None]
        cells = {cell for c in indices for cell in self.column(c)} - {samples.UNKNOWN, ""}
        cells = {cell for cell in cells if cell.casefold() not in words.MISSING_CELLS}
        if self.is_of_samples or self.types is not None or not cells:
            return True
        iids = self.column(iid)
        are_listed = 2 * len(cells.intersection(iids)) >= len(cells)
        is_as_plinks = all((self.header or [])[c].isupper() for c in indices)
        if not all(map(_is_number, cells)):
            return are_listed or (is_as_plinks and all(re.search(r"\d", cell) for cell in cells))
        are_whole = all(map(str.isdigit, cells)) and any(map(str.isdigit, iids))
        return len(indices) == 2 and are_whole and (are_listed or is_as_plinks)


def _plain(name: str) -> str:
    return name.lstrip("# ").upper()


def read(path: Path, known: set[str]) -> Table:
    """``known`` are the people's IDs, in lower case."""
    found = lines.read(path, partial(_is_row, known))
    header, body = samples.header_and_body(found)
    suffix = Path(path.name.removesuffix(".gz")).suffix
    if suffix == ".psam" or (suffix == ".fam" and not _names_iid(found[0][1])):
        return _of_samples(path, header, body)
    found = [header, *body] if header else [one for one in found if not one[1].startswith("##")]
    titles = next(
        (index for index, (_, line) in enumerate(found[:_FIRST_LINES]) if _names_iid(line)), None
    )
    found = found[titles or 0 :]
    found[1:] = [line for line in found[1:] if not line[1].startswith("#")]
    if len(found) <= (titles is not None):
        raise ValueError(f"{str(path)!r} has no row of data.")
    delimiter = max(lines.DELIMITERS, key=lambda one: _evidence(found[:_FIRST_LINES], one, known))
    first, *others = (row for _, row in lines.cells(found[:_FIRST_LINES], delimiter))
    if _has_people_in_columns(first, others, known):
        return _transposed(path, found, delimiter, known)
    if others and _is_oxford(first, others[0]):
        names = [_OXFORD_NAMES.get(name.upper(), name) for name in first]
        types = [kind.upper() for kind in others[0]]
        return replace(_table(path, names, found[0][0], found[2:], delimiter, True), types=types)
    if not header and _lacks_row_names(first, others, known):
        return _table(path, ["", *first], found[0][0], found[1:], delimiter, True)
    has_header = titles is not None or _is_header(first, others, known)
    table = _table(path, first, found[0][0], found[has_header:], delimiter, has_header)
    return replace(table, is_plinks=header is not None)


def read_plain(path: Path) -> Table:
    """One that goes with no genotypes. Its first line is its header."""
    found = [one for one in lines.read(path, lambda _: False) if not one[1].startswith("##")]
    if len(found) < 2:
        raise ValueError(f"{str(path)!r} has no row of data.")
    delimiter = max(lines.DELIMITERS, key=lambda one: _evidence(found[:_FIRST_LINES], one, set()))
    first, *others = (row for _, row in lines.cells(found[:_FIRST_LINES], delimiter))
    names = [name for name in first if name]
    is_counted = any(names == list(map(str, range(k, k + len(names)))) for k in (0, 1))
    if all(map(_is_number, names)) and not is_counted:
        raise ValueError(f"The first line of {str(path)!r} has numbers, and must have names.")
    header = ["", *first] if _lacks_row_names(first, others, set()) else first
    return _table(path, header, found[0][0], found[1:], delimiter, True)


def _is_row(known: set[str], line: str) -> bool:
    """Whether it begins with somebody's ID, and goes on with a number or a delimiter."""
    cells = re.split(f"[{lines.DELIMITERS}]+", line.strip().casefold(), maxsplit=2)
    is_words = not re.search(r"[\t;,|]|\s-?\d", line)
    return not is_words and any(cell.strip('"') in known for cell in cells[:2])


def _has_people_in_columns(first: list[str], others: list[list[str]], known: set[str]) -> bool:
    """Whether more are along the first line than down any of the first columns."""
    across = known.intersection(map(str.casefold, first))
    down = [known & {cell.casefold() for row in others for cell in row[c : c + 1]} for c in (0, 1)]
    is_header = len(others) > 0 and len(set(first)) == len(first)
    return is_header and not down[0] and len(across) > max(2, len(down[1]))


def _transposed(path: Path, found: list[lines.Line], delimiter: str, known: set[str]) -> Table:
    """As QTLtools and GTEx have them. In a BED file, the fourth column has the traits' names."""
    first, second = (row for _, row in lines.cells(found[:2], delimiter))
    first = [""] * (len(second) == len(first) + 1) + first  # as R writes it
    table = _table(path, first, found[0][0], found[1:], delimiter, True)
    named = 3 if [cell.lower() for cell in first[1:3]] == ["start", "end"] else 0
    if first[named].casefold() in known:
        raise ValueError(
            f"{str(path)!r} has people in its columns, so its first must name the rows."
        )
    people = [c for c in range(named + 1, table.width) if first[c]]
    traits = zip(*([first[c], *table.column(c)] for c in people), strict=True)
    pieces = [[lines.NO_TEXT.join(cells)] for cells in traits]
    numbers = [c + 1 for c in people]
    return Table(str(path), ["IID", *table.column(named)], numbers, pieces, unit="column")


def _of_samples(path: Path, header: lines.Line | None, body: list[lines.Line]) -> Table:
    """By PLINK's specification, except that a .fam may have several traits, as for GEMMA."""
    if header:
        names = lines.fields(header[1])
    else:
        traits = min((len(lines.fields(line)) - 5 for _, line in body), default=0)
        names = [*samples.FAM_COLUMNS, *(f"PHENO{k + 1}" for k in range(traits))]
    columns = zip(*lines.rows(path, body, len(names), may_have_more=True), strict=True)
    pieces = [[lines.NO_TEXT.join(cells)] for cells in columns]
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
    for part in batches(len(body), CELL * width, fewest=_FIRST_LINES):
        batch = list(islice(rows, part.stop - part.start))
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
            piece.append(lines.NO_TEXT.join(cells))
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


def _evidence(found: list[lines.Line], delimiter: str, known: set[str]) -> tuple[float, ...]:
    """The right delimiter gives every line as many cells. One that leaves the IDs whole is chosen
    over spaces, and else the one that gives the most cells."""
    first, *others = (row for _, row in lines.cells(found, delimiter))
    keeps_ids = not _names_iid(found[0][1]) or "IID" in map(_plain, first)
    has_row_names = _lacks_row_names(first, others, set())
    width = len(first) + has_row_names
    alike = sum(len(row) == width for row in others)
    has_people = any(cell.casefold() in known for row in [first, *others] for cell in row[:3])
    is_plain = delimiter != " " and has_people and not _hides_columns(first, others)
    return keeps_ids and width > 1, 2 * alike >= len(others), is_plain, width - has_row_names / 2


def _hides_columns(first: list[str], others: list[list[str]]) -> bool:
    """Whether some cell is several columns, as where tabs and spaces both part them: it has as
    many words in every line, and they are numbers or begin the line."""
    for c, name in enumerate(first):
        cells, count = [row[c].split() for row in others if c < len(row)], len(name.split())
        is_even = count > 1 and all(len(cell) == count for cell in cells)
        if is_even and (c == 0 or all(_is_number(word) for cell in cells for word in cell)):
            return True
    return False


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?|nan?|", cell, re.IGNORECASE) is not None


def _is_header(first: list[str], others: list[list[str]], known: set[str]) -> bool:
    """Whether a line without IID is nobody's, and has words above a column of numbers."""
    return not any(cell.casefold() in known for cell in first[:2]) and any(
        not _is_number(cell)
        and others
        and all(_is_number(row[c]) for row in others if c < len(row))
        for c, cell in enumerate(first)
    )
