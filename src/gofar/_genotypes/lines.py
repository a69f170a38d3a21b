"""A text file as lines and cells, whatever its encoding, line ends and delimiter."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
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


def read(path: Path) -> list[Line]:
    """Those that are not blank."""
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{str(path)!r} is compressed, and is cut off or damaged.") from error
    lines = _decoded(data, path).replace("\r\n", "\n").replace("\r", "\n").split("\n")
    kept = [(number, line) for number, line in enumerate(lines, 1) if line.strip(_BLANK)]
    if not kept:
        raise ValueError(f"{str(path)!r} is empty.")
    return kept


def _decoded(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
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
            line = re.sub(r"\s", " ", line).strip() if delimiter == " " else line
            [found] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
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
