"""Writes a file whole, or not at all."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file to write. A reader finds the old one or the new one, never part of either."""
    if os.path.exists(path) and not os.path.isfile(path):
        with _stream(path) as stream, tempfile.TemporaryFile() as whole:
            yield whole
            whole.seek(0)
            shutil.copyfileobj(whole, stream)
        return
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {str(path)!r}: its folder does not exist.")
    temporary = target.with_name(f".gofar-{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            temporary.chmod(target.stat().st_mode)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _stream(path: str | os.PathLike[str]) -> IO[bytes]:
    """A pipe or a device is written to, and stays what it is."""
    if os.path.isdir(path):
        raise IsADirectoryError(f"Cannot save to {str(path)!r}: it is a folder.")
    if not hasattr(os, "O_NONBLOCK"):
        return open(path, "wb")
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)  # or it would wait for a reader
    except OSError as error:
        if error.errno != errno.ENXIO:
            raise
        raise OSError(
            f"Cannot save to {str(path)!r}: it is not a regular file, and nothing reads from it."
        ) from error
    os.set_blocking(descriptor, True)
    return open(descriptor, "wb")
