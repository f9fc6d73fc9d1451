"""A process that runs tasks for its parent. The two exchange pickles over pipes that nobody else holds."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading

from mla_gym.sweeps.tasks import Outcome, Task, attempt

# Not multiprocessing: a fork can hang after torch has run, and a spawn runs the user's script again.
# The pipes leave descriptors 0 and 1 before any import, so nothing that prints or reads can disturb them.
_START = """
import os, sys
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
    """The parent's end. In a session of its own the process does not get the terminal's Ctrl-C."""

    def __init__(self) -> None:
        command = [sys.executable, "-u", "-c", _START, *map(str, sys.path)]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)

    def run(self, task: Task, code: str | None) -> Outcome:
        """Have the process `attempt` a task, and wait for it."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        try:
            pickle.dump((task, code), requests)
            requests.flush()
            return pickle.load(answers)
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
    """The process's end: answer each task, and exit the moment that the parent is gone."""
    tasks: queue.SimpleQueue[tuple[Task, str | None]] = queue.SimpleQueue()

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
            pickle.dump(attempt(*tasks.get()), pipe)
            pipe.flush()
