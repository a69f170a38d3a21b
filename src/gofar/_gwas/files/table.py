"""A file's header, and then its cells as text, a piece at a time."""

import re
from collections.abc import Iterator
from contextlib import closing
from io import BytesIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gofar._common import words
from gofar._genotypes import lines
from gofar._gwas.files.text import PIECE_BYTES, Text

_FEWEST_COLUMNS = 4
_MOST_THREADS, _MOST_COMMENTS = 16, 100_000
_NUMBER = re.compile(r"[-+]?\.?\d[\d.]*([eE][-+]?\d+)?")


class Table:
    """``comments`` are the lines above the ``header``, which has a name for each cell of a line."""

    def __init__(self, path: Path) -> None:
        self.text, self.ends_in_a_line = Text(path), False
        self.comments: list[str] = []
        self._header_end = 0  # in bytes
        with closing(self.text.pieces()) as pieces:
            header, first = self._first_lines(chain.from_iterable(map(BytesIO, pieces)))
        self._delimiter = max(lines.DELIMITERS, key=lambda one: _agreement(header, first, one))
        names, cells = (_cells(line, self._delimiter) for line in (header, first))
        if len(cells) == len(names) + 1:  # a last delimiter, or R's row names
            names = ["", *names] if cells[-1] else [*names, ""]
        self.header = names[:-1] if len(names) == len(cells) + 1 and not names[-1] else names

    def _first_lines(self, found: Iterator[bytes]) -> tuple[str, str]:
        """The header is the last line of names above the first that has a number. It may start
        with #, as comments do."""
        header, end = "", 0
        for data in islice(found, _MOST_COMMENTS):
            line, end = data.decode(errors="replace").rstrip("\n"), end + len(data)
            cells = re.findall(f'[^{lines.DELIMITERS}"]+', line)
            has_number = any(map(_NUMBER.fullmatch, cells))
            if header and has_number and not line.startswith("#"):
                return header, line
            self.comments.append(line)
            is_names = len(set(cells)) >= _FEWEST_COLUMNS and not has_number
            is_later_comment = line.startswith("#") and not header.startswith("#") and header
            if (
                is_names
                and not is_later_comment
                and not words.MISSING.intersection(map(str.lower, cells))
            ):
                header, self._header_end = line, end
        what = "has no header with lines of statistics below it" if end else "is empty"
        raise ValueError(f"{self.text.name} {what}.")

    def pieces(self, indices: dict[str, int], threads: int) -> Iterator[dict[str, Any]]:
        """Those columns, by the same keys. ``ends_in_a_line`` is then known."""
        skipped = self._header_end
        for data in self.text.pieces():
            data, skipped = data[skipped:], max(0, skipped - len(data))
            if not data.strip():
                continue
            self.ends_in_a_line = not data.endswith(b"\n")
            table = self._parsed(data, sorted(set(indices.values())), min(threads, _MOST_THREADS))
            columns = {key: pc.utf8_trim_whitespace(table[str(c)]) for key, c in indices.items()}
            key = max(indices, key=indices.__getitem__)
            is_data = pc.not_equal(columns[key], self.header[indices[key]])  # files may be joined
            yield {key: own.filter(is_data).combine_chunks() for key, own in columns.items()}

    def _parsed(self, data: bytes, indices: list[int], threads: int) -> Any:
        if self._delimiter == " " and any(one in data for one in (b"\t", b"  ", b" \n", b"\n ")):
            data = b"\n".join(b" ".join(line.split()) for line in data.split(b"\n"))
        data = data.strip(b" ") if self._delimiter == " " else data
        faults: list[Any] = []

        def on_misfit(row: Any) -> str:
            cells = _cells(row.text, self._delimiter)
            is_id_alone = len(cells) == 1 and re.fullmatch(r"rs\d+", cells[0])  # as LDSC leaves
            is_header = any(cells) and set(cells) <= set(self.header)
            if row.text.startswith("#") or not any(cells) or is_id_alone or is_header:
                return "skip"
            faults.append(row)
            return "error"

        names, wanted = list(map(str, range(len(self.header)))), list(map(str, indices))
        try:
            return csv.read_csv(
                pa.py_buffer(data + b"\n" * self.ends_in_a_line),
                csv.ReadOptions(
                    use_threads=threads > 1,
                    block_size=1 + PIECE_BYTES // threads,
                    column_names=names,
                ),
                csv.ParseOptions(delimiter=self._delimiter, invalid_row_handler=on_misfit),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
                ),
            )
        except pa.ArrowInvalid as error:
            reason: object = error
            for row in faults[:1]:
                counts = f"{row.actual_columns} cells, and not {row.expected_columns}"
                reason = f"the line {row.text[:100]!r} has {counts}"
            raise self.text.cut_off(reason) from None


def _cells(line: str, delimiter: str) -> list[str]:
    return next(lines.cells([(0, line)], delimiter))[1]


def _agreement(header: str, first: str, delimiter: str) -> tuple[bool, bool]:
    counts = [len(_cells(line, delimiter)) for line in (header, first)]
    is_table = min(counts) >= _FEWEST_COLUMNS
    return is_table and abs(counts[0] - counts[1]) <= 1, counts[0] >= _FEWEST_COLUMNS
