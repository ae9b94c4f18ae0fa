"""The one place where the bytes of an input file become text."""

import gzip
import json
import os
import zlib
from pathlib import Path

from ...errors import InputError

MAX_BYTES = 2**30
"""The size limit of a problem file, after decompression."""

_GZIP = b"\x1f\x8b"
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
    # Numbers and keys are ASCII: their zero bytes give away UTF-16, and a code page garbles comments only.
    text = raw.decode(json.detect_encoding(raw[:4]), errors="replace")
    # Old editors end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("The file is not text; expected a JSON problem or an SDPA file.")
    if not text.strip():
        raise InputError("The file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
