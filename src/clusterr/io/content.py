"""Read the bytes of a file, decompressing them if necessary and enforcing the size limit."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from clusterr.errors import InputError
from clusterr.io.spec import Reading

# Maps the first bytes of a compressed file to the function that opens its format.
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": partial(pa.CompressedInputStream, compression="zstd"),
}
# The number of bytes that are decompressed between two checks of the size limit.
_BLOCK = 1 << 22
# A compressed file is first decompressed just to check its size. During this check, at most this
# many bytes are kept in memory, so that a huge file cannot exhaust it.
_KEPT_WHILE_COUNTING = 1 << 28


class Content:
    """A reader for the bytes of a file, which may be on disk or already in memory."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source
        self.size = len(source) if isinstance(source, bytes) else source.stat().st_size

    def open(self) -> Any:
        if isinstance(self._source, bytes):
            return pa.BufferReader(self._source)
        return pa.PythonFile(self._source.open("rb"), "r")

    def part(self, first: int, count: int) -> bytes:
        """Return up to `count` bytes, starting at the offset `first`."""
        with self.open() as file:
            file.seek(first)
            return bytes(file.read(count))

    def read(self) -> bytes:
        return self._source if isinstance(self._source, bytes) else self._source.read_bytes()


def _decompressed(content: Content, opener: Callable[..., Any], reading: Reading) -> bytes:
    """Return the decompressed bytes of a file.

    A large file is decompressed twice. The first pass only measures its size, so that a file beyond
    the size limit is refused without using much memory.
    """
    blocks, size = [], 0
    try:
        with content.open() as packed, opener(packed) as file:
            while block := file.read(_BLOCK):
                size += len(block)
                reading.check_size(size)
                if size <= _KEPT_WHILE_COUNTING:
                    blocks.append(block)
        if size <= _KEPT_WHILE_COUNTING:
            return b"".join(blocks)
        blocks.clear()
        with content.open() as packed, opener(packed) as file:
            return bytes(file.read(size))
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"The compressed file is damaged or cut short ({error}).") from None


def content_of(source: Path | bytes, reading: Reading) -> Content:
    """Return the content of a file, decompressed if it is in gzip, bzip2, xz or zstd format."""
    content = Content(source)
    reading.check_size(content.size)
    start = content.part(0, 8)
    opener = next((opener for mark, opener in _OPENERS.items() if start.startswith(mark)), None)
    return Content(_decompressed(content, opener, reading)) if opener else content


def unpacked(path: Path, reading: Reading) -> bytes:
    """Return all bytes of a file, decompressed if necessary."""
    return content_of(path, reading).read()
