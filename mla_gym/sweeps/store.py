"""The store: a folder with a JSON file for each finished task, named by a digest of the task's settings.

`Store._find` lists the settings. A user's policy also depends on the files and modules that `inputs.py`
records, which are kept in the task's file and compared when it is read. Weights that native code reads are
noticed if they lie beside the policy's module and its code names them, or if a pickled factory holds their
path. A damaged file gets a warning, and its task is done again.
"""

import dataclasses
import functools
import json
import os
import warnings
from pathlib import Path
from typing import Any

from mla_gym.errors import InputError
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_document, naming, read_json, write_json
from mla_gym.files.instances import instance_document
from mla_gym.support.arrays import as_floats
from mla_gym.sweeps.fingerprints import digest, file_digest, instance_digest, package_digest, trace_digest
from mla_gym.sweeps.inputs import module_location
from mla_gym.sweeps.tasks import Outcome, PolicyTask, Task
from mla_gym.version import __version__

FORMAT = 1
_KEYS = ("task", "values", "clairvoyant", "warnings", "files", "modules")


class Store:
    """One sweep's access to a store. Any number of sweeps may share the folder, even at the same time."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)
        self._file_digest, self._location = functools.cache(file_digest), functools.cache(module_location)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep work in {folder}: {error.strerror}; give another folder") from None
        if not os.access(self._folder, os.W_OK):
            raise InputError(f"cannot keep work in {folder}; give a folder that is writable")

    def get(self, task: Task) -> Outcome | None:
        """The task's outcome, if it is stored and nothing that its policy used has changed since."""
        path, about = self._find(task)
        if not path.exists():
            return None
        try:
            kept = _read(path, about)
            values = as_floats(kept["values"], "values").reshape(task.shape)
        except ValueError:
            warnings.warn(f"{path} is damaged, so its work is done again", stacklevel=1)
            return None
        if any(self._file_digest(file) != content for file, content in kept["files"].items()):
            return None
        if any(self._location(module) != location for module, location in kept["modules"].items()):
            return None
        return Outcome(values, clairvoyant=kept["clairvoyant"], warned=tuple(map(tuple, kept["warnings"])))

    def put(self, task: Task, outcome: Outcome) -> None:
        """Store an outcome exactly, unless the task failed or it is not known what its policy used."""
        foreign = isinstance(task, PolicyTask) and task.source.foreign
        if outcome.values is None or (foreign and outcome.inputs is None):
            return
        path, about = self._find(task)
        files, modules = outcome.inputs or ({}, [])
        content = {
            "task": about,
            "values": outcome.values.ravel().tolist(),
            "clairvoyant": outcome.clairvoyant,
            "warnings": outcome.warned,
            "files": files,
            "modules": {module: self._location(module) for module in modules},
        }
        write_json(path, {"format": FORMAT, **content, "checksum": _checksum(content)}, overwrite=True)

    def _find(self, task: Task) -> tuple[Path, dict[str, Any]]:
        """The task's file, and the settings from which its name is made."""
        episodes, config = task.episodes, task.episodes.config
        about: dict[str, Any] = {
            "version": __version__,
            "code": package_digest(),
            **{key: str(value) for key, value in config.arguments().items()},
            "instance": instance_digest(config.instance),
            "arrivals": config.arrivals.fingerprint,
            "replays": [trace_digest(trace) for trace in episodes.replays],
            "seed": episodes.seed,
            "episodes": [episodes.numbers.start, episodes.numbers.stop],
        }
        if isinstance(task, PolicyTask):
            about |= task.settings | {
                "policy": task.source.digest,
                "deterministic": episodes.deterministic,
                # A policy, unlike the oracle, can read the names and every other field of the instance.
                "fields": digest(json.dumps(instance_document(config.instance)).encode()),
                # From another folder, the same relative path leads to another file.
                "home": task.source.home if task.source.foreign else None,
            }
        else:
            about |= dataclasses.asdict(task.effort)
        return self._folder / f"{digest(json.dumps([FORMAT, about]).encode())[:32]}.json", about


def _read(path: Path, about: dict[str, Any]) -> dict[str, Any]:
    with naming(path):
        document = read_json(path)
        check_document(document, "finished work", FORMAT, (*_KEYS, "checksum"))
        if document["task"] != about or document["checksum"] != _checksum(document):
            raise InputError("its content does not match its name and checksum")
    return document


def _checksum(content: dict[str, Any]) -> str:
    return digest(json.dumps([content[key] for key in _KEYS]).encode())
