"""Running tasks on a Dask cluster. The scheduler itself gives a dead worker's tasks to another."""

import contextlib
import itertools
import pickle
import queue
import uuid
import warnings
from collections.abc import Generator, Iterator
from typing import Any

from mla_gym.errors import InputError, MLAError, import_extra
from mla_gym.sweeps.fingerprints import package_digest
from mla_gym.sweeps.pickling import pack
from mla_gym.sweeps.tasks import Outcome, Outcomes, Task

_CONNECT_SECONDS = 10
_IN_FLIGHT = 2048
_HEARTBEAT_SECONDS = 0.5
_CURE = "start one with `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786"


def run_on_cluster(tasks: Iterator[Task], address: str) -> Outcomes:
    """Run the tasks on the workers of the scheduler at `address`."""
    if not (isinstance(address, str) and address.strip()):
        raise InputError(f"the scheduler is {address!r}; {_CURE}")
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r} ({error}); {_CURE}") from None
    with contextlib.closing(client):
        if not client.nthreads():
            message = f"the scheduler at {address} has no workers yet; the sweep waits for `dask worker`"
            warnings.warn(message, stacklevel=1)
        try:
            # The scheduler gives up on every task that was queued on a dying worker several times, even if
            # another task caused the deaths. So those tasks are run again, one at a time.
            suspects = yield from _run(client, tasks, _IN_FLIGHT)
            for task in (yield from _run(client, iter(suspects), 1)):
                problem = "it killed every worker that ran it; look for a crash or a lack of memory"
                yield task, Outcome(error=problem)
        except Exception as error:
            raise MLAError(
                f"the cluster failed ({type(error).__name__}: {error}); check that the scheduler runs and "
                "that its workers have mla-gym installed, then run the sweep again"
            ) from error


def _run(
    client: Any, tasks: Iterator[Task], in_flight: int
) -> Generator[tuple[Task, Outcome] | None, None, list[Task]]:
    """Yield the outcomes, and return the tasks that the scheduler blames for dead workers."""
    from distributed import KilledWorker

    # The scheduler unpickles what it passes on. This is a local function, so it is pickled by value, and its
    # arguments are bytes and text. The scheduler therefore needs neither mla-gym nor the user's modules.
    def run_task(pickled: bytes, code: str) -> bytes:
        from mla_gym.sweeps.tasks import answer

        return answer(pickled, code)

    running: dict[Any, Task] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    suspects: list[Task] = []
    while True:
        for task in itertools.islice(tasks, in_flight - len(running)):
            future = client.submit(run_task, pack(task), package_digest(), key=f"mla-gym-{uuid.uuid4().hex}")
            running[future] = task
            future.add_done_callback(finished.put)
        if not running:
            return suspects
        try:
            future = finished.get(timeout=_HEARTBEAT_SECONDS)
        except queue.Empty:
            yield None
            continue
        task = running.pop(future)
        try:
            outcome = pickle.loads(future.result())
        except KilledWorker:
            suspects.append(task)
        else:
            yield task, outcome
        future.release()
