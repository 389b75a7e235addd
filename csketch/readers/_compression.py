"""gzip, bzip2, xz and zstd, recognised by content and unpacked a chunk at a time."""

import io
import re
import zlib
from collections.abc import Callable
from typing import Any

from csketch.readers._chunks import CHUNK, PAUSE, Chunks, CutShort, peek

_MAGIC = re.compile(
    rb"(?P<gzip>\x1f\x8b\x08)"
    rb"|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))"
    rb"|(?P<xz>\xfd7zXZ\0)"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"
)
_MAX_LAYERS = 3
_MAX_XZ_MEMORY = 1 << 30  # `xz -9` needs 65 MiB
_GZIP_STEP = 1 << 16  # zlib copies the input that it has left over, so it is given little


def unpack(chunks: Chunks) -> tuple[bytes, Chunks, bool]:
    """The first bytes of the unpacked stream, all of it, and whether it was compressed."""
    for layers in range(_MAX_LAYERS + 1):
        head, chunks = peek(chunks)
        magic = _MAGIC.match(head)
        if not magic:
            return head, chunks, layers > 0
        name = str(magic.lastgroup)
        chunks = _zstd(chunks) if name == "zstd" else _members(name, chunks)
    raise ValueError(f"it is compressed more than {_MAX_LAYERS} times over; unpack it first")


class _Inflater:
    """zlib with the interface of the bzip2 and xz decompressors."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        plain = self._zlib.decompress(data or self._zlib.unconsumed_tail, max_length)
        self.needs_input = len(plain) < max_length
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return plain


def _codec(name: str) -> tuple[Callable[[], Any], type[Exception]]:
    """What makes a decompressor, and what that raises on damaged data."""
    if name == "gzip":
        return _Inflater, zlib.error
    if name == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, OSError
    import lzma

    return lambda: lzma.LZMADecompressor(memlimit=_MAX_XZ_MEMORY), lzma.LZMAError


def _members(name: str, chunks: Chunks) -> Chunks:
    """Unpack one member after another, as `cat a.gz b.gz` joins them."""
    make, damage = _codec(name)
    member = None
    for chunk in chunks:
        if not chunk:
            yield PAUSE
        for start in range(0, len(chunk), _GZIP_STEP):
            data = chunk[start : start + _GZIP_STEP]
            while data or (member and not member.needs_input):
                if member is None:
                    data = data.lstrip(b"\0")  # padding between members
                    if not data:
                        break
                    member = make()
                try:
                    plain, data = member.decompress(data, CHUNK), b""
                except damage as error:
                    raise ValueError(f"the {name} data is damaged ({error})") from None
                if plain:
                    yield plain
                if member.eof:
                    data, member = member.unused_data, None
    if member:
        raise CutShort(f"the {name} data is cut short")


class _ChunkFile(io.RawIOBase):
    """Chunks as a file for pyarrow to read."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._rest = b""
        self.live = False
        self.failure: BaseException | None = None

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        try:
            while not self._rest:
                self._rest = next(self._chunks)
                self.live |= not self._rest
        except StopIteration:
            return b""
        except BaseException as error:
            self.failure = error
            raise
        data, self._rest = self._rest[:size], self._rest[size:]
        return data


def _zstd(chunks: Chunks) -> Chunks:
    import pyarrow as pa

    file = _ChunkFile(chunks)
    with pa.CompressedInputStream(pa.PythonFile(file, mode="r"), "zstd") as stream:
        try:
            # pyarrow waits until it has all that was asked for, and drops what it has if the data
            # ends first. Reads that divide zstd's blocks of 128 KiB lose none of a whole block.
            while plain := stream.read(1 << 16):
                yield plain
                if file.live:
                    yield PAUSE
        except OSError as error:
            if file.failure:
                raise
            if "Truncated" in str(error):
                raise CutShort("the zstd data is cut short") from None
            raise ValueError(f"the zstd data is damaged ({error})") from None
