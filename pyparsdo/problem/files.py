"""Writing a file so that a failure leaves the old one in place."""

import os
import secrets
import shutil
from pathlib import Path

from ..errors import InputError

FilePath = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    """Refuse a path that `write_file` could not write, without touching it."""
    target = Path(path)
    try:
        folder = Path(os.path.realpath(target)).parent
        if target.is_dir():
            reason = "it is a folder"
        elif _is_stream(target):
            return
        elif not folder.is_dir():
            reason = f"there is no folder {target.parent}"
        elif not os.access(folder, os.W_OK | os.X_OK) or (target.exists() and not os.access(target, os.W_OK)):
            reason = "permission denied"
        else:
            return
    except OSError as error:
        reason = str(error.strerror)
    raise InputError(f"Cannot write {target}: {reason}. Choose another path.")


def write_file(path: FilePath, content: bytes) -> None:
    """Write `content` to `path` atomically: a reader sees the whole old file or the whole new one."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(content)
            return
        draft = target.with_name(f".pyparsdo-{secrets.token_hex(8)}")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _is_stream(path: Path) -> bool:
    """A pipe or a device is written to; renaming over it would destroy it."""
    return path.is_fifo() or path.is_char_device()
