"""A command's files. Each appears whole, or not at all."""

import os
import re
import stat
import tempfile
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import gofar.plot
from gofar._cli.log import Log
from gofar._common.batches import CELL, batches
from gofar._common.files import replacing
from gofar._common.types import Array

# A spreadsheet would run such a cell as a formula. A lone sign, or a number, is harmless.
_FORMULA = re.compile(r"(?![-+]?[\d.]*$)\s*[=+\-@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[\t\n\r",;]')


class Outputs:
    def __init__(self, flags: Namespace, suffixes: Sequence[str], log: Log) -> None:
        """``suffixes`` has all that the command may write, with its log's first. It finds out now
        whether it can, and not after the work."""
        prefix, self._log = "gofar" if flags.out is None else flags.out, log
        if not os.path.basename(prefix).strip("."):
            raise ValueError(f"--out is {prefix!r}, but must be a prefix, such as results/height.")
        self._paths = {suffix: Path(f"{prefix}.{suffix}").expanduser() for suffix in suffixes}
        self._log_path = self._paths[suffixes[0]]
        try:
            tempfile.TemporaryFile(dir=self._log_path.parent).close()
            folders = [path for path in self._paths.values() if _is_folder(path)]
        except OSError as error:
            raise OSError(f"--out {prefix} cannot be written: {error.strerror}.") from None
        if folders:
            raise IsADirectoryError(f"--out would write {str(folders[0])!r}, which is a folder.")
        words = [value if isinstance(value, list) else [value] for value in vars(flags).values()]
        named = (str(word) for own in words for word in own)
        inputs = {
            os.path.realpath(path) for word in named for path in (word, word.partition("=")[2])
        }
        for path in self._paths.values():
            if path.exists() and os.path.realpath(path) in inputs:
                raise ValueError(f"--out would replace {str(path)!r}, which is an input.")

    def clear(self, *kept: str) -> None:
        """Removes an earlier run's results, which could pass for this one's."""
        for suffix, path in self._paths.items():
            if suffix not in kept and path != self._log_path and path.is_file():
                path.unlink()

    def write_log(self, has_failed: bool) -> None:
        self._log.write(self._log_path, has_failed)

    def file(self, suffix: str, write: Callable[[Path], Any]) -> Path:
        write(path := self._paths[suffix])
        self._log.say(f"Wrote {path}.")
        return path

    def tables(self, tables: Mapping[str, Mapping[str, Array]]) -> None:
        for name, columns in tables.items():
            self.file(f"{name}.tsv", partial(_write_table, columns))

    def plot(self, name: str, result: Any) -> None:
        """By that function of ``gofar.plot``."""
        if find_spec("matplotlib") is None:
            self._log.say(f"The plot of {name} needs matplotlib, which is not installed.")
            return
        import matplotlib
        from matplotlib import pyplot

        matplotlib.use("agg")

        def write(path: Path) -> None:
            with replacing(path) as file:
                getattr(gofar.plot, name)(result).figure.savefig(file, format="png", dpi=150)
            pyplot.close("all")

        self.file(f"{name}.png", write)


def _is_folder(path: Path) -> bool:
    """From Python 3.14 on, ``is_dir`` hides any error, such as that of a name that is too long."""
    try:
        return stat.S_ISDIR(path.stat().st_mode)
    except FileNotFoundError:
        return False


def joined(first: Mapping[str, Array], names: Sequence[str], values: Array) -> dict[str, Array]:
    """Those columns, and then one of ``values`` for each name. A name in both is the latter's."""
    first = {f"#{name}" if name in names else name: own for name, own in first.items()}
    return dict(first) | dict(zip(names, values.reshape(len(values), -1).T, strict=True))


def _write_table(columns: Mapping[str, Array], path: Path) -> None:
    """Tabs part the cells, and numbers have all their digits."""
    with replacing(path) as file:
        file.write(("\t".join(map(_text, columns)) + "\n").encode())
        for rows in batches(len(next(iter(columns.values()))), CELL * len(columns)):
            cells = (_cells(column[rows]) for column in columns.values())
            file.write("".join("\t".join(row) + "\n" for row in zip(*cells, strict=True)).encode())


def _cells(column: Array) -> list[str]:
    if column.dtype.kind in "biuf":
        return ["NA" if value != value else repr(value) for value in column.tolist()]
    return list(map(_text, map(str, column)))


def _text(cell: str) -> str:
    cell = f"'{cell}" if _FORMULA.match(cell) else cell
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
