"""Runs tasks in processes on this machine."""

import signal
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing import Pipe, resource_tracker
from typing import Any, Self

from loky import ProcessPoolExecutor, cpu_count

from grimmsim.core.lifeline import die_after
from grimmsim.studies.running.worker import ATTEMPTS, Outcome, Task, perform, without_worker

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class LocalPool:
    """Each worker has an executor to itself. So one that is killed takes only its own run with it."""

    def __init__(self, jobs: int | None) -> None:
        self.workers: int = jobs or cpu_count()  # which heeds CPU affinity and a container's quota
        self._executors: dict[int, Any] = {}
        # Only this process holds the writing end. However it ends, and on any system, its workers read the pipe's end.
        self._lifeline, self._held_end = Pipe(duplex=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        while self._executors:
            self._executors.popitem()[1].shutdown(kill_workers=True)
        self._lifeline.close()
        self._held_end.close()

    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Outcome]]:
        """Outcomes as they arrive."""
        running: dict[Future[Outcome], tuple[int, Task, int]] = {}
        for worker, task in zip(range(self.workers), tasks, strict=False):
            running[self._submit(worker, task)] = worker, task, 1
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, task, attempt = running.pop(future)
                try:
                    outcome = future.result()
                except BrokenProcessPool:
                    self._executors.pop(worker).shutdown(kill_workers=True)
                    if attempt < ATTEMPTS:
                        running[self._submit(worker, task)] = worker, task, attempt + 1
                        continue
                    outcome = without_worker(task, f"its worker died {ATTEMPTS} times; it may have run out of memory")
                if following := next(tasks, None):
                    running[self._submit(worker, following)] = worker, following, 1
                yield task, outcome

    def _submit(self, worker: int, task: Task) -> Future[Outcome]:
        if worker not in self._executors:
            # loky replaces a worker that has grown, as one does after a larger world. That loses no run.
            warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs", module="loky")
            self._executors[worker] = ProcessPoolExecutor(
                max_workers=1, env=_ONE_THREAD, initializer=_start_worker, initargs=(self._lifeline, worker == 0)
            )
        future: Future[Outcome] = Future()
        try:
            with _interrupts_held():
                future = self._executors[worker].submit(perform, task)
        except BrokenProcessPool as error:  # it died between two runs
            future.set_exception(error)
        return future


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started meanwhile inherits the mask, so Ctrl-C cannot print a traceback from its start-up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # loky would start it later, and starting it lifts the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(lifeline: Any, speaks: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    die_after(lifeline.recv_bytes)
    if speaks:
        from grimmsim.core.kernels import on_first_compile

        on_first_compile(_announce_compiling)


def _announce_compiling() -> None:
    with suppress(BrokenPipeError):  # nobody reads it, which must not fail the run
        print("Compiling, which is needed only once.", file=sys.stderr, flush=True)
