"""Turn a text file's bytes into whole lines of UTF-8, whatever its compression, encoding and line ends are."""

import codecs
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from reachmax.errors import InputError
from reachmax.io.row_counts import RowCounts, RowError

MAX_LINE_BYTES = 4 << 20
LINE_TOO_LONG = f"the row is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
BLOCK_BYTES = 4 << 20  # small enough that every pass after the first finds it in the cache
THORN = "þ".encode()

_COMPRESSIONS = {
    rb"\x1f\x8b": "gzip",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": "zstd",
    rb"BZh\d1AY": "bz2",
    rb"\xfd7zXZ": "xz",
    rb"PK\x03\x04": "zip",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows reads the five bytes that the code page leaves out as the control characters of the same number.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


class DamageError(Exception):
    """A file cannot be decompressed or decoded beyond this point."""


def compression_of(start: bytes) -> str | None:
    return next((name for magic, name in _COMPRESSIONS.items() if re.match(magic, start)), None)


def read_blocks(file: BinaryIO, compression: str | None, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """The file's decompressed bytes. A DamageError comes only after all the bytes that lie before the damage."""
    file.seek(0)
    if compression is None:
        yield from iter(partial(file.read, size), b"")
        return
    block = bytearray()
    try:
        for data in iter(_decompressor(file, compression), b""):
            block += data
            if len(block) >= size:
                yield bytes(block)
                block.clear()
    except _errors_of(compression) as error:
        yield bytes(block)
        raise DamageError(f"the {compression} data is cut off or damaged here") from error
    yield bytes(block)


def read_blocks_quickly(file: BinaryIO, compression: str | None, size: int) -> Iterator[bytes]:
    """Like `read_blocks`, but with the faster ISA-L for gzip. At damage it falls back to zlib, which recovers more."""
    done = 0
    if compression == "gzip":
        from isal import igzip, isal_zlib

        file.seek(0)
        with suppress(OSError, EOFError, isal_zlib.error):  # type: ignore[arg-type]
            for block in iter(partial(igzip.open(file).read, size), b""):
                yield block
                done += len(block)
            return
    for block in read_blocks(file, compression, size):
        yield block[done:]
        done = max(0, done - len(block))


def _decompressor(file: BinaryIO, compression: str) -> Callable[[], bytes]:
    if compression == "zstd":
        return partial(pa.CompressedInputStream(pa.PythonFile(_KeptOpen(file), "r"), "zstd").read, 1 << 16)
    if compression == "zip":
        import zipfile

        archive = zipfile.ZipFile(file)
        return partial(archive.open(zip_members(archive.namelist())[0]).read, 1 << 16)
    module = __import__("lzma" if compression == "xz" else compression)
    return partial(module.open(file).read1, 1 << 20)


def _errors_of(compression: str) -> tuple[type[Exception], ...]:
    import lzma
    import zipfile

    # zipfile raises a RuntimeError for a password.
    own = {"zip": (zipfile.BadZipFile, RuntimeError), "xz": (lzma.LZMAError,), "zstd": (pa.ArrowException,)}
    return (OSError, EOFError, zlib.error, *own.get(compression, ()))


def zip_members(names: list[str]) -> list[str]:
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]


class _KeptOpen:
    """Stops Arrow from closing the caller's file when it closes its own stream."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.read = file.read

    def close(self) -> None:
        pass


class Encoding(NamedTuple):
    """`whole` is the codec of the whole file, if it has one. Otherwise a line that is not UTF-8 is read as `fallback`.

    Deciding line by line means that it never matters where the file is cut into blocks or partitions.
    """

    whole: str | None = None
    fallback: str | None = None

    @property
    def is_wide(self) -> bool:
        """Whether a line end takes several bytes, as in UTF-16. Such a file cannot be cut at the byte of a line end."""
        return _is_wide(self.whole)

    @classmethod
    def detect(cls, start: bytes, given: str | None) -> "Encoding":
        try:
            is_wide = _is_wide(given)
        except LookupError:
            raise InputError(f"--encoding {given} is not an encoding that Python knows") from None
        for mark, codec in _BYTE_ORDER_MARKS.items():
            if start.startswith(mark):
                return cls(codec)
        even, odd = start[:4096:2].count(0), start[1:4096:2].count(0)
        if is_wide and even + odd and given and codecs.lookup(given).name != "utf-16":
            return cls(given)
        if max(even, odd) > 4 * min(even, odd) + len(start[:4096]) // 16:
            return cls("utf-16-be" if even > odd else "utf-16-le")
        if given is None or is_wide:
            return cls()
        is_utf8 = codecs.lookup(given).name.startswith("utf-8") or _is_utf8(start.rpartition(b"\n")[0] or start)
        return cls(fallback=given) if is_utf8 else cls(whole=given)


def _is_wide(codec: str | None) -> bool:
    return codec is not None and b"\0" in "a".encode(codec)


def whole_lines(blocks: Iterable[bytes], encoding: Encoding, table: str, row_counts: RowCounts) -> Iterator[bytes]:
    """Blocks that each end in a line feed. The unfinished line just before any damage is dropped."""
    rest = b""
    is_first = True
    for block in _transcoded(blocks, encoding.whole) if encoding.whole else blocks:
        if is_first or rest.endswith(b"\r"):
            block, rest = rest + block, b""
        if is_first and len(block) >= 3:
            block, is_first = block.removeprefix(codecs.BOM_UTF8), False
        end = block.rfind(b"\n") + 1
        # A carriage return at the very end may be the first half of a CRLF.
        end = block.rfind(b"\r", end, -1) + 1 or end
        if end:
            yield _as_utf8_lines(b"".join((rest, memoryview(block)[:end])), encoding.fallback, table, row_counts)
        rest = block[end:] if end else rest + block
        if len(rest) > MAX_LINE_BYTES:
            raise OverlongError
    if rest := rest.removesuffix(b"\x1a"):
        yield _as_utf8_lines(rest + b"\n", encoding.fallback, table, row_counts)


class OverlongError(Exception):
    """The next line is longer than MAX_LINE_BYTES."""


def check_line_lengths(lines: bytes, table: str, first_row: int, offset: int) -> None:
    start = 0
    while len(lines) - start > MAX_LINE_BYTES:
        end = lines.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise RowError(table, first_row + lines.count(b"\n", 0, start), LINE_TOO_LONG, offset)
        start = end + 1


def _transcoded(blocks: Iterable[bytes], codec: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec)()
    block = b""
    try:
        for block in blocks:
            state = decoder.getstate()
            yield decoder.decode(block).encode()
        block, state = b"", decoder.getstate()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        decoder.setstate(state)
        yield decoder.decode(block[: max(0, len(block) - len(error.object) + error.start)]).encode()
        raise DamageError(f"the text is cut off or is not {codec} here (see --encoding)") from error


def _as_utf8_lines(lines: bytes, fallback: str | None, table: str, row_counts: RowCounts) -> bytes:
    if b"\r" in lines:
        lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if _is_utf8(lines):
        return lines
    # Ad servers put Latin-1's thorn, a byte that UTF-8 never uses, between cells that are UTF-8.
    if fallback is None and lines.count(b"\xfe") >= lines.count(b"\n") and _is_utf8(lines.replace(b"\xfe", b",")):
        return lines.replace(b"\xfe", THORN)

    def as_utf8(line: bytes) -> bytes:
        if _is_utf8(line):
            return line
        if fallback is None:
            row_counts.windows_1252_rows += 1
            # Cell by cell, so that a stray byte in one column leaves the UTF-8 in another alone.
            return b"".join(map(_from_windows_1252, re.split(rb'([,;\t|"^\x01\xfe])', line)))
        try:
            return line.decode(fallback).encode()
        except UnicodeDecodeError:
            raise InputError(f"{table}: the line {line[:60]!r} is not {fallback} (see --encoding)") from None

    return b"\n".join(map(as_utf8, lines.split(b"\n")))


def _from_windows_1252(cell: bytes) -> bytes:
    return cell if _is_utf8(cell) else codecs.charmap_decode(cell, "strict", _WINDOWS_1252)[0].encode()


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def decode_whole(data: bytes, encoding: Encoding, table: str, row_counts: RowCounts) -> str:
    """Decode a whole text at once, with no limit on the length of a line."""
    data = b"".join(_transcoded([data], encoding.whole)) if encoding.whole else data
    return _as_utf8_lines(data.removeprefix(codecs.BOM_UTF8), encoding.fallback, table, row_counts).decode()
