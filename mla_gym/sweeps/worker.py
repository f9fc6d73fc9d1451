"""A worker process, which runs tasks for its parent. The two exchange pickles over private pipes.

Process pools do not fit. When one process of loky (3.7) or of concurrent.futures dies, the pool fails every
task under way and does not say which was to blame. And loky's processes run on after their parent is killed.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading

from mla_gym.sweeps.tasks import Outcome, answer

# multiprocessing would either fork, which can hang after torch has run, or run the user's script again.
# The pipes move off descriptors 0 and 1 before any import, so code that prints or reads cannot disturb them.
# MLA_GYM_WORKER keeps each process from repeating the notice about compiling.
_START = """
import os, sys
os.environ["MLA_GYM_WORKER"] = "1"
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
del sys.argv[1:]
from mla_gym.sweeps.worker import serve
serve(*pipes)
"""


class WorkerDiedError(Exception):
    """The process ended before it answered."""


class Worker:
    """The parent's handle on a worker. The terminal's Ctrl-C reaches only the parent, not the worker."""

    def __init__(self) -> None:
        command = [sys.executable, "-u", "-c", _START, *map(str, sys.path)]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)

    def run(self, task: bytes, code: str | None) -> Outcome:
        """Have the process `answer` a pickled task, and wait for the outcome."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        try:
            pickle.dump((task, code), requests)
            requests.flush()
            return pickle.loads(pickle.load(answers))
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self.close()
            raise WorkerDiedError(f"signal {-status}" if status < 0 else f"exit status {status}") from None

    def kill(self) -> int:
        """End the process now, from any thread, and return its exit status."""
        self._process.kill()
        return self._process.wait()

    def close(self) -> int:
        """End the process and close its pipes."""
        status = self.kill()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        return status


def serve(requests: int, answers: int) -> None:
    """The worker's main loop. It answers each task, and exits as soon as the parent is gone."""
    tasks: queue.SimpleQueue[tuple[bytes, str | None]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            with os.fdopen(requests, "rb") as pipe:
                while True:
                    tasks.put(pickle.load(pipe))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    with os.fdopen(answers, "wb") as pipe:
        while True:
            pickle.dump(answer(*tasks.get()), pipe)
            pipe.flush()
