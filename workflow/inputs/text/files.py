"""Reading files however an editor saved them, compressed or not."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from workflow.errors import InputError

MAX_BYTES = 4 * 2**20

_MARKS = [  # UTF-32 comes first, because its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# What word processors and web pages put in place of plain characters.
_LOOKALIKES = str.maketrans("\u00a0\u2009\u202f\u2212", "   -", "\ufeff\u200b")
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or text",
    b"\x89HDF": "an HDF5 file; write it as text, JSON or XML",
    b"\x93NUMPY": "a NumPy file; write it with numpy.savetxt",
    b"%PDF-": "a PDF file",
}


def read_bytes(path: Path, count: int) -> bytes:
    """Return the first bytes of a file, or of what it holds if it is compressed."""
    try:
        with path.open("rb") as file:  # just once, because it may be a pipe
            for mark, unpack in _COMPRESSIONS.items():
                if file.peek(len(mark)).startswith(mark):
                    try:
                        return unpack(file).read(count)
                    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                        raise InputError(f"cannot decompress {path}: {error}") from None
            return file.read(count)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    """Return a file's text with plain line ends, and no byte-order mark.

    Bytes that are not UTF-8 become U+FFFD, which is harmless in a comment and an error elsewhere.
    """
    return decode(path, read_bytes(path, MAX_BYTES + 1), MAX_BYTES)


def decode(path: Path, data: bytes, limit: int) -> str:
    """Do the work of `read_text` on bytes that have been read."""
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MiB")
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"{path} is not a text file, but {kind}")
    text = data.decode(_encoding(data), errors="replace").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).translate(_LOOKALIKES)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # an ASCII character in unmarked UTF-16
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
