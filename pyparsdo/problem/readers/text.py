"""The one place where the bytes of an input file become text."""

import codecs
import gzip
import os
import zlib
from pathlib import Path

from ...errors import InputError

MAX_BYTES = 2**30
"""The size limit of a problem file, after decompression."""

_GZIP = b"\x1f\x8b"
# The little-endian mark of UTF-32 starts with that of UTF-16, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 2**20


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, gzipped or not, in any common encoding, with "\\n" for every line end."""
    raw = bytearray()
    try:
        with Path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            while chunk := stream.read(_CHUNK):
                raw += chunk
                if len(raw) > MAX_BYTES:
                    raise InputError(f"The file is larger than the limit of {MAX_BYTES >> 20:,} MB.")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The file cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    # Numbers and keys are ASCII, so a legacy code page can garble comments only.
    text = raw.decode(_encoding(bytes(raw[:4])), errors="replace")
    # Old editors end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("The file is not text; expected a JSON problem or an SDPA file.")
    if not text.strip():
        raise InputError("The file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Both formats start with an ASCII character, whose zero byte gives away UTF-16 without a mark.
    if start[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if start[:1] == b"\0" else "utf-8"
