"""An agent's folder: `weights.npz` and `agent.json`. Nothing in it is pickled."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mla_agents.agents import AGENTS, Weights
from mla_gym import InputError, limits
from mla_gym.errors import choices
from mla_gym.files.atomic import write_atomically
from mla_gym.files.documents import check_document, naming, read_bytes, read_json, write_json

FORMAT = 1
RECORD, WEIGHTS = "agent.json", "weights.npz"


def write_agent(folder: Path, record: Mapping[str, Any], weights: Weights) -> None:
    """Write or replace an agent. `record` says which network it is and what made it."""
    write_arrays(folder / WEIGHTS, weights)
    write_json(folder / RECORD, {"format": FORMAT, **record}, overwrite=True)


def read_agent(folder: Path) -> tuple[dict[str, Any], Weights]:
    """The record and the weights in a folder."""
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} has no {RECORD}; give a folder that `mla-gym train` wrote")
    with naming(folder / RECORD):
        record = read_json(folder / RECORD)
        check_document(record, "an agent", FORMAT, ("network", "instance"))
        if not (isinstance(record["network"], str) and record["network"] in AGENTS):
            raise InputError(f"unknown network {record['network']!r}; {choices(record['network'], AGENTS)}")
    return record, read_arrays(folder / WEIGHTS)


def write_arrays(path: Path, arrays: Weights) -> None:
    """Write or replace an `.npz` file."""
    content = io.BytesIO()
    named: dict[str, Any] = dict(arrays)
    np.savez(content, **named)
    write_atomically(path, content.getvalue(), overwrite=True)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an `.npz` file, which must be finite numbers."""
    content, cure = io.BytesIO(read_bytes(path)), "restore the file that train wrote"
    with naming(path):
        try:
            with zipfile.ZipFile(content) as archive:
                size = sum(member.file_size for member in archive.infolist())
                limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes unpacked", cure)
                arrays = {
                    name.removesuffix(".npy"): np.lib.format.read_array(
                        archive.open(name), allow_pickle=False
                    )
                    for name in archive.namelist()
                }
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError) as error:
            raise InputError(f"is not an archive of plain arrays ({error}); {cure}") from None
        for name, array in arrays.items():
            if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
                raise InputError(f"the array {name!r} holds something other than finite numbers; {cure}")
    return arrays
