"""Named arrays in an `.npz` file. Nothing in it is pickled."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.atomic import write_atomically
from mla_gym.files.documents import naming, read_bytes
from mla_gym.support import limits

_CURE = "restore the file that train wrote"


def as_archive(arrays: Mapping[str, np.ndarray]) -> bytes:
    """The content of an `.npz` file."""
    content = io.BytesIO()
    named: dict[str, Any] = dict(arrays)
    np.savez(content, **named)
    return content.getvalue()


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write or replace an `.npz` file.

    Examples:
        >>> from pathlib import Path
        >>> import numpy as np
        >>> from mla_gym.plugin import read_arrays, write_arrays
        >>> write_arrays(Path("weights.npz"), {"bias": np.ones(2)})
        >>> list(read_arrays(Path("weights.npz")))
        ['bias']
    """
    write_atomically(path, as_archive(arrays), overwrite=True)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an `.npz` file, which must be finite numbers.

    Examples:
        >>> from pathlib import Path
        >>> import numpy as np
        >>> from mla_gym.plugin import read_arrays
        >>> np.savez("weights.npz", bias=np.ones(2))
        >>> read_arrays(Path("weights.npz"))
        {'bias': array([1., 1.])}
    """
    content = read_bytes(path)
    with naming(path):
        try:
            arrays = _unpack(content)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError) as error:
            raise InputError(f"is not an archive of plain arrays ({error}); {_CURE}") from None
        for name, array in arrays.items():
            if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
                raise InputError(f"the array {name!r} holds something other than finite numbers; {_CURE}")
    return arrays


def _unpack(content: bytes) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes unpacked", _CURE)
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
            for name in archive.namelist()
        }
