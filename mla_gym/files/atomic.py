"""Writing a file so that a reader finds the old one or the new one, never a part."""

import os
import uuid
from pathlib import Path

from mla_gym.errors import InputError

PathLike = str | os.PathLike[str]


def refuse_overwrite(path: PathLike, overwrite: bool) -> None:
    """Raise if writing `path` would replace something unasked. Call it before long work, too."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if not overwrite and Path(path).exists():
        raise InputError(f"{path} exists; choose another name, or pass --overwrite (overwrite=True)")


def write_atomically(path: PathLike, content: str | bytes, *, overwrite: bool = False) -> None:
    """Write `content` (text as UTF-8) beside `path`, then move it into place. Creates missing folders."""
    refuse_overwrite(path, overwrite)
    target = Path(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose a place that is writable") from error
