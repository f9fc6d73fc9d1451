"""Finished tasks on disk, one file each, named by a digest of all that the task depends on."""

import dataclasses
import json
import os
import warnings
from pathlib import Path
from typing import Any

from mla_gym.errors import InputError
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_document, naming, read_json, write_json
from mla_gym.files.instances import instance_document
from mla_gym.support.arrays import Floats, as_floats
from mla_gym.sweeps.fingerprints import digest, instance_digest, package_digest, trace_digest
from mla_gym.sweeps.tasks import PolicyTask, Task
from mla_gym.version import __version__

FORMAT = 1


class Store:
    """A folder that any number of sweeps may share, also at the same time."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep work in {folder}: {error.strerror}; give another folder") from None
        if not os.access(self._folder, os.W_OK):
            raise InputError(f"cannot keep work in {folder}; give a folder that is writable")

    def get(self, task: Task) -> Floats | None:
        """The task's numbers, if they are here."""
        path, about = self._find(task)
        if not path.exists():
            return None
        try:
            with naming(path):
                document = read_json(path)
                check_document(document, "finished work", FORMAT, ("task", "values", "checksum"))
                values = as_floats(document["values"], "values")
            if document["task"] == about and document["checksum"] == _checksum(values):
                return values.reshape(task.shape)
        except ValueError:
            pass
        warnings.warn(f"{path} is damaged, so its work is done again", stacklevel=1)
        return None

    def put(self, task: Task, values: Floats) -> None:
        """Keep the task's numbers, to the last bit."""
        path, about = self._find(task)
        content = {"task": about, "values": values.ravel().tolist(), "checksum": _checksum(values)}
        write_json(path, {"format": FORMAT, **content}, overwrite=True)

    def _find(self, task: Task) -> tuple[Path, dict[str, Any]]:
        episodes, instance = task.episodes, task.episodes.config.instance
        about: dict[str, Any] = {
            "version": __version__,
            "code": package_digest(),
            **{key: str(value) for key, value in episodes.config.arguments().items()},
            "instance": instance_digest(instance),
            "replays": [trace_digest(trace) for trace in episodes.replays],
            "seed": episodes.seed,
            "episodes": [episodes.numbers.start, episodes.numbers.stop],
        }
        if isinstance(task, PolicyTask):
            # A policy, unlike the oracle, can read the names and every other field.
            fields = json.dumps(instance_document(instance)).encode()
            about |= {"policy": task.player.digest, "fields": digest(fields)}
        else:
            about |= dataclasses.asdict(task.effort)
        return self._folder / f"{digest(json.dumps([FORMAT, about]).encode())[:32]}.json", about


def _checksum(values: Floats) -> str:
    return digest(values.astype("<f8").tobytes())
