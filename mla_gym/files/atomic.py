"""Writing a file so that a reader finds the old one or the new one, never a part."""

import contextlib
import os
import shutil
import sys
import time
import uuid
from pathlib import Path

from mla_gym.errors import InputError

PathLike = str | os.PathLike[str]

# Windows refuses to replace a file while a reader or a virus scanner has it open.
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0) if sys.platform == "win32" else ()


def refuse_overwrite(path: PathLike, overwrite: bool) -> None:
    """Raise if `path` is a folder, or exists and `overwrite` is false. Call it before long work, too."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if not overwrite and Path(path).exists():
        raise InputError(f"{path} exists; choose another name, or pass --overwrite (overwrite=True)")


def write_atomically(path: PathLike, content: str | bytes, *, overwrite: bool = False) -> None:
    """Write a file in one step, so that a crash or a reader never meets a half-written one.

    The content goes to a temporary file in the same folder, which then takes the target's name. Missing
    folders are created. A file that is replaced keeps its permissions, and a symbolic link stays a link.

    Args:
        path: The file to write.
        content: Bytes, or text, which is written as UTF-8.
        overwrite: Replace the file if it exists. Without this, an existing file raises `InputError`.

    Examples:
        >>> from pathlib import Path
        >>> from mla_gym.plugin import write_atomically
        >>> write_atomically("notes/first.txt", "done")
        >>> Path("notes/first.txt").read_text()
        'done'
    """
    refuse_overwrite(path, overwrite)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must not be replaced
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose a place that is writable") from error


def _replace(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            with contextlib.suppress(OSError):  # the target is new, or its file system has no permissions
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        for pause in _RETRY_SECONDS:
            with contextlib.suppress(PermissionError):
                draft.replace(target)
                return
            time.sleep(pause)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
