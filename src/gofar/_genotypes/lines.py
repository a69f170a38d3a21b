"""A text file as lines and cells, whatever its encoding, line ends and delimiter."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gofar._common import messages

Line = tuple[int, str]  # with its number

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DELIMITERS = "\t;,| "  # a space stands for any run of spaces and tabs
_BLANK = DELIMITERS + '"\x1a\xa0'
_QUOTED = re.compile(rf'(?<![^\n{DELIMITERS}])"[^"]*(""[^"]*)*"(?![^\n{DELIMITERS}])')
NO_TEXT = "\0"  # a character that no text file has


def read(path: Path, is_row: Callable[[str], bool] | None = None) -> list[Line]:
    """Those that are not blank. With ``is_row``, a quoted cell may go on over several lines, unless
    one of those is plainly a row of its own: the quote is then a stray one."""
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{str(path)!r} is compressed, and is cut off or damaged.") from error
    text = _decoded(data, path).replace("\r\n", "\n").replace("\r", "\n")

    def held_together(cell: re.Match[str]) -> str:
        is_stray = is_row is None or any(map(is_row, cell[0].split("\n")[1:]))
        return cell[0] if is_stray else cell[0].replace("\n", NO_TEXT)

    kept, number = [], 1
    for line in (_QUOTED.sub(held_together, text) if '"' in text else text).split("\n"):
        kept += [(number, line.replace(NO_TEXT, "\n"))] if line.strip(_BLANK) else []
        number += 1 + line.count(NO_TEXT)
    if not kept:
        raise ValueError(f"{str(path)!r} is empty.")
    return kept


def encoding_of(start: bytes) -> str:
    """By a file's first bytes."""
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


def _decoded(data: bytes, path: Path) -> str:
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or 0 in data:
            text = "\0"
        else:
            text, number = data.decode("cp1252", "replace"), data.count(b"\n", 0, error.start) + 1
            messages.warn(
                f"Line {number} of {str(path)!r} is not UTF-8, so the file is read as "
                "Windows-1252. Save it as UTF-8 if any name comes out wrong."
            )
    if "\0" in text:
        raise ValueError(
            f"{str(path)!r} is not a text file, or is cut off. Save a spreadsheet as CSV."
        )
    return text


def cells(lines: Iterable[Line], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Stripped, and without their quotes."""
    for number, line in lines:
        if '"' in line and len(line) < csv.field_size_limit():
            line = re.sub(r"[^\S\n]", " ", line).strip() if delimiter == " " else line
            parts = line.splitlines(keepends=True) if "\n" in line else [line]
            found = next(csv.reader(parts, delimiter=delimiter, skipinitialspace=True))
        else:
            found = line.split(None if delimiter == " " else delimiter)
        yield number, [cell.strip() for cell in found]


def fields(line: str) -> list[str]:
    """Of one of PLINK's own files, in which only tabs and spaces part them."""
    return line.split() if line.isascii() else re.findall(r"[^ \t]+", line)


def rows(path: Path, found: list[Line], width: int, may_have_more: bool = False) -> list[list[str]]:
    """The first ``width`` fields of each line."""
    if not found:
        raise ValueError(f"{str(path)!r} has nothing but a header.")
    kept = []
    for number, line in found:
        if len(row := fields(line)) < width or (len(row) > width and not may_have_more):
            raise ValueError(
                f"Line {number} of {str(path)!r} has {len(row)} fields, and not {width}: "
                f"{line[:80]!r}. The file is cut off or damaged."
            )
        kept.append(row[:width])
    return kept
