"""Fanning batches out over Dask: the user's cluster, or one on loopback for the length of a run."""

import contextlib
import logging
import multiprocessing.resource_tracker
import os
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import dask
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, as_completed

from flows._memory import WORKER_VARIABLES
from flows._signals import shielded_from_ctrl_c
from flows._steps import FanOut, Work
from tasks._assess import warm_up
from tasks._batches import Batch
from tasks._errors import RunError

_MOST_WORKERS_BY_DEFAULT = 8
_LOCAL_SETTINGS = {
    # Compiling holds the interpreter for seconds, which Dask would report as a fault.
    "distributed.admin.tick.limit": "10 minutes",
    **{f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in WORKER_VARIABLES.items()},
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


def _connect(stack: contextlib.ExitStack, scheduler: str | None, workers: int | None) -> Client:
    if scheduler:
        try:
            return stack.enter_context(Client(scheduler, set_as_default=False))
        except (OSError, ValueError) as error:
            raise RunError(f"no Dask scheduler answers at {scheduler} ({error}). Check its address.") from None
    stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
    cluster = LocalCluster(
        n_workers=workers or min(CPU_COUNT, _MOST_WORKERS_BY_DEFAULT),
        threads_per_worker=1,
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="relcore-", ignore_cleanup_errors=True)),
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


@contextlib.contextmanager
def dask_cluster(scheduler: str | None, workers: int | None, for_sampling: bool) -> Iterator[FanOut]:
    """The cluster starts, and one worker compiles the kernels for all, while the caller starts Prefect."""
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(1) as background:

        def start() -> tuple:
            if not scheduler and os.name == "posix":
                multiprocessing.resource_tracker.ensure_running()  # Its first start would lift the shield.
            with shielded_from_ctrl_c():
                client = _connect(stack, scheduler, workers)
            return client, client.submit(warm_up, for_sampling, pure=False)

        starting = background.submit(start)

        def fan_out(work: Work, batches: Sequence[Batch]) -> Iterator[Batch]:
            client, warming = starting.result()
            try:
                warming.result()
                largest_first = sorted(batches, key=lambda batch: -batch.defects)
                futures = {client.submit(work, batch, pure=False): batch for batch in largest_first}
                for future in as_completed(futures, loop=client.loop):
                    future.result()
                    yield futures[future]
            except KilledWorker:
                raise RunError("workers keep dying on one batch. They may be short of memory: try fewer.") from None

        yield fan_out
