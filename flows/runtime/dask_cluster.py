"""A Dask cluster for the length of a run: the user's, or one of its own, on loopback and with its own certificate."""

import contextlib
import logging
import multiprocessing.resource_tracker
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.utils import get_mp_context

from flows.options import Options
from flows.runtime.dask_workers import DaskWorkers
from flows.runtime.signals import shielded_from_ctrl_c
from flows.runtime.stages import Workers, runtime
from flows.runtime.worker_check import probe_of
from tasks.assess.warm_up import WarmUp
from tasks.common.errors import InputError, RunError, printable
from tasks.storage.pieces import AnyPiece
from tasks.storage.store import Store

_log = logging.getLogger(__name__)

_CONNECT_SECONDS = 30.0
"""The longest wait for a connection. A scheduler that is up accepts one at once."""
_START_SECONDS = 300.0
"""The longest wait for a local worker to start. It takes seconds, or minutes from an install on a slow drive."""
_MOST_WORKERS_BY_DEFAULT = 8
"""Each worker takes half a gigabyte, and seconds to start."""
_LOCAL_SETTINGS = {
    # Compiling holds the interpreter for seconds, which Dask would report as a fault.
    "distributed.admin.tick.limit": "10 minutes",
    # A piece would otherwise wait for up to a second behind another, while a worker is idle.
    "distributed.scheduler.work-stealing-interval": "100 ms",
    # Watching itself would otherwise take a twelfth of a core.
    "distributed.admin.tick.interval": "1 s",
    "distributed.admin.system-monitor.interval": "5 s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # Dask always opens a web port, which asks for no certificate. With no routes, it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def _local_cluster(stack: contextlib.ExitStack, workers: int | None) -> LocalCluster:
    stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
    if (context := get_mp_context()).get_start_method() == "forkserver":
        context.set_forkserver_preload(["distributed", "flows.assessment"])  # Imported once, for all the workers.
        # The fork server would otherwise import a `flows/` or `tasks.py` of the current folder in place of ours.
        stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ.PYTHONSAFEPATH": 1}))
    if os.name == "posix":
        multiprocessing.resource_tracker.ensure_running()  # Starting it later would undo the shield from Ctrl-C.
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="relcore-", ignore_cleanup_errors=True))
    with shielded_from_ctrl_c():
        cluster = LocalCluster(
            n_workers=workers or min(CPU_COUNT, _MOST_WORKERS_BY_DEFAULT),
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            security=Security.temporary(),  # A scheduler runs any code, and every user of the host can reach loopback.
            death_timeout=_START_SECONDS,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=folder,
            silence_logs=logging.CRITICAL,
        )
    return stack.enter_context(cluster)


def _close(client: Client) -> None:
    with contextlib.suppress(Exception):  # A scheduler that is lost says no goodbye.
        client.close(timeout=5)


def _connect(stack: contextlib.ExitStack, options: Options) -> Client:
    """A client of the user's scheduler, or of a new local cluster. TLS uses the certificates in Dask's settings."""
    # These log every connection, and the tracebacks of faults that relcore reports in words.
    for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado.application", "asyncio")):
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    if not options.scheduler:
        try:
            client = Client(_local_cluster(stack, options.workers), set_as_default=False)
        except Exception as error:  # When the time is up, Dask may raise even an AssertionError.
            raise RunError(
                f"the local Dask cluster failed to start, or took over {_START_SECONDS:g} s ({error!r}). "
                "--direct does without it."
            ) from None
    else:
        try:
            client = Client(options.scheduler, set_as_default=False, timeout=min(options.patience, _CONNECT_SECONDS))
        except Exception as error:
            raise RunError(
                f"no Dask scheduler answers at {printable(options.scheduler)} ({error}). "
                "Check its address and, for tls://, the certificates in Dask's configuration."
            ) from None
    stack.callback(_close, client)
    _log.info("Dask's scheduler is at %s", client.scheduler and client.scheduler.address)
    return client


@dataclass(frozen=True)
class _StartingWorkers:
    """A cluster that may still be starting. Its first use waits for it."""

    starting: Future[DaskWorkers]
    are_other_processes: bool = True

    def do(
        self, work: Callable[[AnyPiece], None], pieces: Sequence[AnyPiece]
    ) -> Iterator[tuple[AnyPiece, InputError | None]]:
        return self.starting.result().do(work, pieces)


@contextlib.contextmanager
def dask_cluster(options: Options, scratch: Store, warm_ups: Sequence[WarmUp]) -> Iterator[Workers]:
    """Give the run's workers, and have them compile the kernels.

    A local cluster starts in the background, while the caller starts Prefect. The user's own cluster is checked first,
    so that an unfit one is refused before anything else starts.
    """
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(1) as background:
        probe = probe_of(scratch)
        progress = runtime().progress

        def start() -> DaskWorkers:
            workers = DaskWorkers(_connect(stack, options), probe, options.patience)
            if options.scheduler:
                progress.begin("Checking the cluster")
                workers.check()
            workers.warm_up(warm_ups)
            return workers

        ready = start() if options.scheduler else None
        yield _StartingWorkers(background.submit(lambda: ready or start()))
