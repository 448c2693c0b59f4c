"""Threads that each step a share of a batch. The kernels release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from pf_gym.jit import Ints

_LEAST_SHARE = 8  # environments; for fewer, waking a thread costs more than it saves


class Workers:
    """Starts its threads on first use, and again in a copy or a forked child, which has none."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool: ThreadPoolExecutor | None = None
        self._owner = 0  # the process that started the pool

    def share(self, work: Callable[[Ints], None], rows: Ints) -> None:
        """Run `work` on every row, in parts. The caller's thread takes one."""
        parts = min(self._threads, len(rows) // _LEAST_SHARE)
        if parts < 2:
            return work(rows)
        if self._pool is None or self._owner != os.getpid():
            self._pool, self._owner = ThreadPoolExecutor(self._threads - 1, "pf-gym"), os.getpid()
        cuts = [len(rows) * part // parts for part in range(parts + 1)]
        jobs = [self._pool.submit(work, rows[cuts[k] : cuts[k + 1]]) for k in range(1, parts)]
        try:
            work(rows[: cuts[1]])
        finally:
            wait(jobs)
        for job in jobs:
            job.result()
        return None

    def close(self) -> None:
        if self._pool and self._owner == os.getpid():
            self._pool.shutdown()
        self._pool = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self._threads,)
