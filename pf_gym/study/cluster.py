"""Running jobs on a Ray cluster that is already up."""

import logging
import os
import socket
from typing import Any

from pf_gym.errors import InputError, cause_of
from pf_gym.study.jobs import Failure, Job, Outcome, attempt

# Ray reads these on import. Without the second, it finds this machine's address by opening a
# socket towards a public DNS server; with it, it takes the address of this machine's node.
_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_RETRIES = 3  # of a job whose worker died


class RayPool:
    """Each job takes one CPU, and travels as a value, so no file system need be shared."""

    def __init__(self, address: str, size: int | None) -> None:
        _check_address(address)
        os.environ.update(_PRIVATE)
        try:
            import ray
        except ImportError:
            raise InputError("--ray needs Ray. Install pf-gym with its `ray` extra.") from None
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, RuntimeError, ValueError) as error:
            raise InputError(
                f"--ray {address}: {cause_of(error)}. "
                "Run this on a node of the cluster, with the cluster's token."
            ) from None
        self._ray, self._size = ray, size
        self._attempt = ray.remote(num_cpus=1, max_retries=_RETRIES)(attempt)
        self._running: dict[Any, Job] = {}

    def has_room(self) -> bool:
        return len(self._running) < (self._size or self._ray.cluster_resources().get("CPU", 1))

    def submit(self, job: Job) -> None:
        self._running[self._attempt.remote(job)] = job

    def collect(self) -> tuple[Job, Outcome | Failure]:
        (ready,), _ = self._ray.wait(list(self._running))
        job = self._running.pop(ready)
        try:
            return job, self._ray.get(ready)
        except self._ray.exceptions.RayError as error:
            return job, Failure(cause_of(error))

    def close(self) -> None:
        self._ray.shutdown()


def _check_address(address: str) -> None:
    """Ray would retry a dead address for minutes, and would start a cluster for `local`."""
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise InputError(f"--ray {address!r} is no address. Give the head's HOST:PORT.")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"--ray {address}: no cluster answers ({error}). Start it.") from None
