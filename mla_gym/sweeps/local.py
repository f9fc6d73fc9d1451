"""Running tasks on this machine's cores.

Each core has a lane: a thread that takes one task after another. At first it runs them itself, which costs
no start-up and suits the oracle, whose kernels release the GIL. Once the sweep has lasted a few seconds,
or meets a policy that is not ours, the lane hands its tasks to a process, and replaces that if it dies.
"""

import queue
import threading
import time
from collections.abc import Iterator

from mla_gym.sweeps.tasks import Outcome, Outcomes, PolicyTask, Task, attempt
from mla_gym.sweeps.worker import Worker, WorkerDiedError

_THREAD_SECONDS = 4.0
_GRACE_SECONDS = 1.0
_TRIES = 3
_HEARTBEAT_SECONDS = 0.2


def run_locally(tasks: Iterator[Task], workers: int, code: str | None) -> Outcomes:
    """Run the tasks in `workers` lanes. Processes check `code`, as `attempt` describes."""
    lanes = _Lanes(tasks, code)
    threads = [threading.Thread(target=lanes.work, daemon=True) for _ in range(workers)]
    try:
        for thread in threads:
            thread.start()
        while workers:
            try:
                message = lanes.messages.get(timeout=_HEARTBEAT_SECONDS)
            except queue.Empty:
                yield None
                continue
            if isinstance(message, Exception):
                raise message
            workers -= message is None
            yield message
    finally:
        lanes.abandon()
        # Python may abort if it exits under a thread in compiled code, but Ctrl-C must not wait long.
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(0.0, deadline - time.monotonic()))


class _Lanes:
    """What the lanes share. Each posts its outcomes to `messages`, and then None, or what broke it."""

    def __init__(self, tasks: Iterator[Task], code: str | None) -> None:
        self.messages: queue.SimpleQueue[tuple[Task, Outcome] | Exception | None] = queue.SimpleQueue()
        self._tasks, self._code = tasks, code
        self._threads_until = time.monotonic() + _THREAD_SECONDS
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._workers: dict[int, Worker] = {}  # by lane

    def work(self) -> None:
        """Be a lane until the tasks run out."""
        lane = threading.get_ident()
        try:
            while task := self._next():
                self.messages.put((task, self._run(lane, task)))
            self._dismiss(lane)
            self.messages.put(None)
        except Exception as error:
            self._dismiss(lane)
            self.messages.put(error)

    def abandon(self) -> None:
        """End the processes, and tell the threads to stop."""
        with self._lock:
            self._stop.set()
            for worker in self._workers.values():
                worker.kill()

    def _next(self) -> Task | None:
        with self._lock:
            return None if self._stop.is_set() else next(self._tasks, None)

    def _run(self, lane: int, task: Task) -> Outcome:
        foreign = isinstance(task, PolicyTask) and task.player.foreign
        if not foreign and time.monotonic() < self._threads_until:
            return attempt(task, stop=self._stop)
        for _ in range(_TRIES):
            try:
                return self._worker(lane).run(task, self._code)
            except WorkerDiedError as error:
                self._dismiss(lane)
                cause = error
        return f"its process died {_TRIES} times, last with {cause}; look for a crash or a lack of memory"

    def _worker(self, lane: int) -> Worker:
        with self._lock:
            if self._stop.is_set():
                raise InterruptedError
            if lane not in self._workers:
                self._workers[lane] = Worker()
            return self._workers[lane]

    def _dismiss(self, lane: int) -> None:
        with self._lock:
            worker = self._workers.pop(lane, None)
        if worker:
            worker.close()
