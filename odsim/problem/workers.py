"""Runs tasks in this process, on local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from odsim.errors import InputError, RunError
from odsim.notes import collecting, note
from odsim.scenario.case import Case

Task = TypeVar("Task")
Output = TypeVar("Output")
_FEW_TASKS = 4  # below this, starting processes costs more than it saves


@dataclass(frozen=True)
class Workers:
    """`jobs` processes, by default one for each core; or the workers of a Dask `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not 1 <= self.jobs <= 1024:
            raise InputError(f"the number of jobs must be from 1 to 1024, not {self.jobs}")

    def shipped(self, case: Case, with_tracking: bool = False) -> Case:
        """The case, with its data files inside if the workers may not share our disk."""
        if self.scheduler is None:
            return case
        return replace(case, files=case.files.with_contents(list(case.file_names(with_tracking))))

    def map(self, function: Callable[[Task], Output], tasks: Iterable[Task], count: int) -> Iterator[Output]:
        """The outputs in order, so that sums do not depend on the workers. Few are held at once."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        size = min(self.jobs or (cores if count >= _FEW_TASKS else 1), count)
        if self.scheduler is None and (size <= 1 or multiprocessing.parent_process() is not None):
            yield from map(function, tasks)
            return
        with ExitStack() as stack:
            submit, size = self._cluster(stack) if self.scheduler else (_processes(stack, size), size)
            running: deque[Any] = deque()
            for task in tasks:
                running.append(submit(_single_threaded, function, task))
                if len(running) > size:
                    yield _result(running.popleft())
            while running:
                yield _result(running.popleft())

    def _cluster(self, stack: ExitStack) -> tuple[Callable[..., Any], int]:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask; install odsim with its 'dask' extra") from None
        try:
            client = stack.enter_context(Client(self.scheduler, timeout=10, set_as_default=False))
            client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(f"cannot use the Dask scheduler at {self.scheduler}: {error}") from None
        return lambda *call: client.submit(*call, pure=False), 2 * sum(client.nthreads().values())


def _processes(stack: ExitStack, size: int) -> Callable[..., Any]:
    from concurrent.futures import ProcessPoolExecutor

    from threadpoolctl import threadpool_limits

    # Forked workers inherit the compiled code and the user's own models. Forking is safe only on Linux.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    stack.enter_context(threadpool_limits(1))
    executor = ProcessPoolExecutor(size, context, initializer=_leave_with_parent)
    stack.callback(executor.shutdown, cancel_futures=True)
    return executor.submit


def _leave_with_parent() -> None:
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


_one_task_at_a_time = threading.Lock()  # SPICE is not thread-safe, and a Dask worker may have threads


def _single_threaded(function: Callable[[Task], Output], task: Task) -> tuple[Output, list[str]]:
    """The output, and the notes that would otherwise stay in the worker."""
    from threadpoolctl import threadpool_limits

    notes: list[str] = []
    with _one_task_at_a_time, threadpool_limits(1), collecting(notes):
        return function(task), notes


def _result(future: Any) -> Any:
    try:
        output, notes = future.result()
    except Exception as error:
        if type(error).__name__ in ("BrokenProcessPool", "KilledWorker"):
            raise RunError("a worker died, perhaps for lack of memory; try fewer jobs") from None
        raise
    for text in notes:
        note(text)
    return output


class Progress:
    """Reports the count and the time left, once the work has taken long enough to matter."""

    def __init__(self, noun: str, total: int) -> None:
        self.noun = noun
        self.total = total
        self.done = 0
        self.skipped = 0
        self.began = self.reported = time.monotonic()

    def advance(self, count: int, skipped: bool = False) -> None:
        self.done += count
        if skipped:
            self.skipped += count
        now = time.monotonic()
        if now - self.reported > 3 and self.skipped < self.done < self.total:
            left = (now - self.began) * (self.total - self.done) / (self.done - self.skipped)
            logging.getLogger("odsim").info(
                "%d of %d %s; %d:%02d left", self.done, self.total, self.noun, *divmod(left, 60)
            )
            self.reported = now
