"""Running tasks on this machine's cores.

Each core has one thread, called a lane, which takes tasks from a shared queue. At first a lane runs them
itself. That needs no start-up time and suits the oracle, whose compiled code releases the GIL. After a few
seconds, and always for a user's own policy, the lane sends its tasks to a worker process, and replaces that
process if it dies. A task that cannot be pickled stays in the lane.
"""

import queue
import threading
import time
from collections.abc import Iterator

from mla_gym.sweeps.pickling import pack
from mla_gym.sweeps.tasks import Outcome, Outcomes, PolicySource, PolicyTask, Task, attempt
from mla_gym.sweeps.worker import Worker, WorkerDiedError

_THREAD_SECONDS = 4.0
_GRACE_SECONDS = 1.0
_TRIES = 3
_HEARTBEAT_SECONDS = 0.2


def run_locally(tasks: Iterator[Task], workers: int, code: str | None) -> Outcomes:
    """Run the tasks in `workers` lanes. Worker processes check `code`, as `answer` describes."""
    lanes = _Lanes(tasks, code)
    threads = [threading.Thread(target=lanes.work, daemon=True) for _ in range(workers)]
    try:
        for thread in threads:
            thread.start()
        running = workers
        while running:
            try:
                message = lanes.messages.get(timeout=_HEARTBEAT_SECONDS)
            except queue.Empty:
                yield None
                continue
            if isinstance(message, Exception):
                raise message
            if message is None:
                running -= 1
            yield message
    finally:
        lanes.abandon()
        # Python may abort if it exits while a thread is in compiled code, so wait, but only briefly.
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(0.0, deadline - time.monotonic()))


class _Lanes:
    """The lanes' shared state. A lane posts its outcomes to `messages`, and finally None or an exception."""

    def __init__(self, tasks: Iterator[Task], code: str | None) -> None:
        self.messages: queue.SimpleQueue[tuple[Task, Outcome] | Exception | None] = queue.SimpleQueue()
        self._tasks, self._code = tasks, code
        self._threads_until = time.monotonic() + _THREAD_SECONDS
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._workers: dict[int, Worker] = {}  # by lane
        self._watched: dict[int, PolicySource] = {}  # the policy whose inputs a lane's worker records

    def work(self) -> None:
        """Run queued tasks until none is left."""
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
        source = task.source if isinstance(task, PolicyTask) else None
        if not self._needs_process(source):
            return attempt(task, stop=self._stop)
        try:
            pickled = pack(task)
        except Exception:  # only a user's arrival process can fail to pickle
            return attempt(task, stop=self._stop)
        if source and source.watched:
            if self._watched.get(lane, source) != source:
                self._dismiss(lane)  # or the last policy's files would count as this one's inputs
            self._watched[lane] = source
        for _ in range(_TRIES):
            try:
                return self._worker(lane).run(pickled, self._code)
            except WorkerDiedError as error:
                self._dismiss(lane)
                cause = error
        problem = f"its process died {_TRIES} times, last with {cause}; look for a crash or a lack of memory"
        return Outcome(error=problem)

    def _needs_process(self, source: PolicySource | None) -> bool:
        if source and source.foreign:
            return not source.stays_here
        return time.monotonic() >= self._threads_until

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
