"""Threads that each step a share of a batch. The kernels release the GIL."""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from pf_gym.jit import Ints

_LEAST_SHARE = 8  # environments; for fewer, waking a thread costs more than it saves
_HEAD_START = 8  # environments that the caller steps while the other threads wake


def _serve(jobs: SimpleQueue[Any], results: SimpleQueue[BaseException | None]) -> None:
    # A thread pool's futures cost as much as stepping ten environments; bare queues do not.
    while job := jobs.get():
        try:
            job[0](job[1])
        except BaseException as error:
            results.put(error)
        else:
            results.put(None)
        del job


def _dismiss(jobs: SimpleQueue[Any], threads: int) -> None:
    for _ in range(threads):
        jobs.put(None)


class Workers:
    """Starts its threads on first use, and again in a copy or a forked child, which has none."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._owner = 0  # the process that started them

    def share(
        self, work: Callable[[Ints], None], rows: Ints, own: Callable[[], None] | None = None
    ) -> None:
        """Run `work` on every row, in parts. The caller's thread takes one, and does `own` too."""
        if self._threads == 1 or len(rows) < 2 * _LEAST_SHARE:
            work(rows)
            return own() if own else None
        parts = min(self._threads, len(rows) // _LEAST_SHARE)
        each = (len(rows) - (0 if own else _HEAD_START)) // parts
        if self._owner != os.getpid():
            self._start()
        for part in range(1, parts):
            self._jobs.put((work, rows[(part - 1) * each : part * each]))
        try:
            work(rows[(parts - 1) * each :])
            if own:
                own()
        finally:
            errors = self._collect(parts - 1)
        if errors:
            raise errors[0]
        return None

    def close(self) -> None:
        if self._owner == os.getpid():
            self._stop()
        self._owner = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self._threads,)

    def _start(self) -> None:
        self._jobs, self._results = SimpleQueue[Any](), SimpleQueue[BaseException | None]()
        self._stop = weakref.finalize(self, _dismiss, self._jobs, self._threads - 1)
        self._owner = os.getpid()
        for _ in range(self._threads - 1):
            threading.Thread(target=_serve, args=(self._jobs, self._results), daemon=True).start()

    def _collect(self, count: int) -> list[BaseException]:
        try:
            return [error for _ in range(count) if (error := self._results.get())]
        except BaseException:  # Ctrl-C: a late result must not pass for the next step's
            self.close()
            raise
