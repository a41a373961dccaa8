"""Jobs on a Dask cluster. Its workers read the recordings and write their parts through a shared file system."""

import logging
from collections.abc import Generator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from streamtrack.archive.job import Job, Outcome
from streamtrack.errors import InputError

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 600
"""How long to wait for a first worker; a cluster that starts them on demand may have to queue for them."""


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as they finish. Dask itself hands the job of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install streamtrack again with its [cluster] extra") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    with _connect(distributed, address) as client:
        ours = version("streamtrack")
        futures = {
            client.submit(_Errand(job, ours), pure=False, priority=-place): job for place, job in enumerate(jobs)
        }
        if not client.scheduler_info()["workers"]:
            _wait_for_a_worker(client, address)
        for future in distributed.as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            job = futures[future]
            try:
                yield job, future.result()
            except distributed.KilledWorker:
                yield job, job.failed("every worker that took it died; see their logs")
            except distributed.CancelledError:
                raise InputError(f"lost the Dask scheduler at {address}; run the same command to resume") from None
            future.release()


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r} ({error}); it looks like tcp://HOST:8786") from None


def _wait_for_a_worker(client: Any, address: str) -> None:
    logging.getLogger(__name__).warning("The scheduler at %s has no workers yet; waiting for one.", address)
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
    except TimeoutError:
        raise InputError(f"no worker joined {address}; start one with `dask worker {address}`") from None


class _Errand:
    """A job, with the checks that the worker is fit to run it."""

    def __init__(self, job: Job, streamtrack_version: str) -> None:
        self._job, self._version = job, streamtrack_version

    def __call__(self) -> Outcome:
        if (theirs := version("streamtrack")) != self._version:
            raise InputError(f"a Dask worker has streamtrack {theirs}; install {self._version} on all of them")
        out: Path = self._job.part.parent
        if not out.is_dir():
            raise InputError(f"a Dask worker cannot see {out.parents[1]}; --out must be on a shared file system")
        return self._job.run()
