"""Writing so that neither a kill nor a full disk leaves half a file."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from disk_dolfinx.errors import OutputError

PARTIAL = ".partial"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError within this block into an `OutputError` about `path`, with its cure."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "free some disk space" if full else "choose a writable folder with --out"
        raise OutputError(f"cannot write {path} ({error.strerror or error}); {cure}") from None


@contextmanager
def replacing(path: Path, backup: Path | None = None) -> Iterator[BinaryIO]:
    """Yield a stream that becomes `path` only once it is whole.

    With a `backup`, it is also forced to the disk, and what it replaces moves there.
    """
    partial = path.with_name(path.name + PARTIAL)
    try:
        with writing(path):
            with partial.open("wb") as stream:
                yield stream
                if backup:
                    stream.flush()
                    os.fsync(stream.fileno())
            if backup and path.exists():
                path.replace(backup)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


class GrowingFile:
    """A file that ends in `footer` after every `append`, whole or not at all."""

    def __init__(self, path: Path, length: int, footer: bytes = b"") -> None:
        """Go on from the first `length` bytes of an existing file."""
        self._path, self._length, self._footer = path, length, footer
        with writing(path):
            self._descriptor = os.open(path, os.O_WRONLY)
            self._finish()

    def append(self, data: bytes) -> None:
        """Add `data` before the footer. If that fails, the file is left as it was."""
        whole, written = data + self._footer, 0
        try:
            while written < len(whole):
                written += os.pwrite(self._descriptor, whole[written:], self._length + written)
        except OSError:
            with suppress(OSError):
                self._finish()
            with writing(self._path):
                raise
        self._length += len(data)

    def _finish(self) -> None:
        """End the file with its footer, after the last whole `append`."""
        os.pwrite(self._descriptor, self._footer, self._length)
        os.ftruncate(self._descriptor, self._length + len(self._footer))

    def sync(self) -> None:
        """Force all that was appended to the disk."""
        with writing(self._path):
            os.fsync(self._descriptor)

    def close(self) -> None:
        """Close the file."""
        os.close(self._descriptor)
