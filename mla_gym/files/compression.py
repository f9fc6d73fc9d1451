"""Files compressed with gzip, bzip2, xz or zip, recognised by their first bytes. A zip holds one file."""

import importlib
import zipfile
from typing import IO

from mla_gym.errors import InputError

ZIP = b"PK\x03\x04"
SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

_MODULES = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}


def unpacking(file: IO[bytes]) -> IO[bytes]:
    """A stream of what a seekable file unpacks to. A plain file or a workbook is returned as it is."""
    start = file.read(8)
    file.seek(0)
    for magic, module in _MODULES.items():
        if start.startswith(magic):
            return importlib.import_module(module).open(file)
    if start.startswith(ZIP) and zipfile.is_zipfile(file):
        archive = zipfile.ZipFile(file)
        # Folders and the hidden files that macOS adds do not count.
        names = [name for name in archive.namelist() if name.rpartition("/")[2][:1] not in ("", ".")]
        if not any(name.startswith(("xl/", "content.xml")) for name in names):
            if len(names) != 1:
                raise InputError(f"holds {len(names):,} files {names[:5]}; unpack the one to read")
            return archive.open(names[0])
    file.seek(0)
    return file
