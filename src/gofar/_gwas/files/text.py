"""A large text file as pieces of whole lines, however it is compressed and encoded."""

import bz2
import codecs
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gofar._genotypes.lines import encoding_of

PIECE_BYTES = 2**25
_BGZIP_END = bytes.fromhex("1b0003000000000000000000")  # of the empty block that closes such a file
_DAMAGE = OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile


class Text:
    """Its pieces are UTF-8, and their lines end in a line feed, but for the file's last one."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, repr(str(path))

    def cut_off(self, reason: object) -> ValueError:
        return ValueError(f"{self.name} is cut off or damaged: {reason}. Download it again.")

    def pieces(self) -> Generator[bytes, None, None]:
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"{self.name} must be a file, and not a folder or a pipe.")
        with ExitStack() as stack:
            file, rest = stack.enter_context(open(self.path, "rb")), b""
            try:
                for data in _as_utf8(self._decompressed(file, stack)):
                    if b"\0" in data:
                        raise ValueError(f"{self.name} is not a text file, or is cut off.")
                    data = rest + (data.replace(b"\r", b"\n") if b"\r" in data else data)
                    end = data.rfind(b"\n") + 1
                    rest = data[end:]
                    yield data[:end]
            except _DAMAGE as error:
                raise self.cut_off(error) from error
        yield rest.rstrip(b"\x1a")

    def _decompressed(self, file: Any, stack: ExitStack) -> Any:
        start = file.peek(14)[:14]
        if start.startswith(b"\x1f\x8b"):
            if start[12:] == b"BC":  # each of bgzip's blocks is a whole gzip file
                file.seek(-len(_BGZIP_END), os.SEEK_END)
                if file.read() != _BGZIP_END:
                    raise self.cut_off("it lacks bgzip's last block")
                file.seek(0)
            return stack.enter_context(gzip.open(file))
        if start.startswith(b"BZh"):
            return stack.enter_context(bz2.open(file))
        if start.startswith(b"\xfd7zXZ"):
            return stack.enter_context(lzma.open(file))
        if start.startswith(b"\x28\xb5\x2f\xfd"):
            import pyarrow as pa

            return stack.enter_context(pa.input_stream(str(self.path), "zstd"))
        if start.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(file))
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            if len(names := [name for name in names if not name.endswith("/")]) != 1:
                raise ValueError(f"{self.name} is an archive of {len(names)} files. Unpack it.")
            return stack.enter_context(archive.open(names[0]))
        return file


def _as_utf8(stream: Any) -> Iterator[bytes]:
    data = stream.read(PIECE_BYTES)
    encoding = encoding_of(data)
    decoder = None if encoding == "utf-8-sig" else codecs.getincrementaldecoder(encoding)()
    data = data.removeprefix(codecs.BOM_UTF8)
    while data:
        yield decoder.decode(data).encode() if decoder else data
        data = stream.read(PIECE_BYTES)
